#pragma once

#include <cfloat>
#include <cmath>

// Quadruple precision, with the few functions that the tests need. libquadmath has them only for GCC.
namespace dscovr::testing::quad {

#if LDBL_MANT_DIG >= 113
using Quad = long double;
#else
__extension__ using Quad = __float128;
#endif

inline Quad abs(Quad x) { return x < 0 ? -x : x; }
inline Quad max(Quad a, Quad b) { return a < b ? b : a; }

inline Quad sqrt(Quad x) {
  if (x == 0) return 0;
  const Quad root = std::sqrt(static_cast<long double>(x));
  return (root + x / root) / 2;
}

// The logistic loss cancels nothing once its score is known, so extended precision is enough for these.
inline Quad exp(Quad x) { return std::exp(static_cast<long double>(x)); }
inline Quad expm1(Quad x) { return std::expm1(static_cast<long double>(x)); }
inline Quad log1p(Quad x) { return std::log1p(static_cast<long double>(x)); }
inline Quad log(Quad x) { return std::log(static_cast<long double>(x)); }

}  // namespace dscovr::testing::quad
