#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <span>
#include <vector>

#include "dscovr/support/row_vector.hpp"
#include "dscovr/support/strict_math.hpp"

namespace dscovr::detail {

/// A number of about 32 digits, as the sum of two doubles (Dekker, 1971). `high` is the nearest double.
struct DoubleDouble {
  double high = 0;
  double low = 0;
};

[[gnu::always_inline]] inline DoubleDouble exact_sum(double a, double b) {
  const double sum = a + b;
  const double from_b = sum - a;
  return {sum, (a - (sum - from_b)) + (b - from_b)};
}

[[gnu::always_inline]] inline DoubleDouble exact_product(double a, double b) {
  const double product = a * b;
  return {product, std::fma(a, b, -product)};
}

inline DoubleDouble operator-(DoubleDouble a) { return {-a.high, -a.low}; }

inline DoubleDouble operator+(DoubleDouble a, DoubleDouble b) {
  const DoubleDouble sum = exact_sum(a.high, b.high);
  return exact_sum(sum.high, sum.low + (a.low + b.low));
}

inline DoubleDouble operator*(DoubleDouble a, DoubleDouble b) {
  const DoubleDouble product = exact_product(a.high, b.high);
  return exact_sum(product.high, product.low + (a.high * b.low + a.low * b.high));
}

inline DoubleDouble operator-(DoubleDouble a, DoubleDouble b) { return a + -b; }
inline DoubleDouble operator+(DoubleDouble a, double b) { return a + DoubleDouble{b}; }
inline DoubleDouble operator-(DoubleDouble a, double b) { return a + DoubleDouble{-b}; }
inline DoubleDouble operator*(DoubleDouble a, double b) { return a * DoubleDouble{b}; }
inline bool operator<(DoubleDouble a, DoubleDouble b) {
  return a.high < b.high || (a.high == b.high && a.low < b.low);
}

inline DoubleDouble operator/(DoubleDouble a, DoubleDouble b) {
  const double quotient = a.high / b.high;
  return exact_sum(quotient, (a - b * quotient).high / b.high);
}

/// high + low += factor * value, leaving in `low` whatever rounding takes from `high`.
[[gnu::always_inline]] inline void accumulate(double& high, double& low, DoubleDouble factor, double value) {
  const DoubleDouble product = exact_product(factor.high, value);
  const DoubleDouble sum = exact_sum(high, product.high);
  high = sum.high;
  low += sum.low + (product.low + factor.low * value);
}

/// Double-doubles with their halves kept apart, so that loops over them vectorise.
struct PreciseVector {
  RowVector<double> high;
  RowVector<double> low;

  /// These two stay in memory, since they may be used in any order.
  explicit PreciseVector(std::size_t size = 0) : PreciseVector(size, {}, {}, false) {}
  /// No `remainders` stand for zeros.
  explicit PreciseVector(std::span<const double> values, std::span<const double> remainders = {})
      : PreciseVector(values.size(), values, remainders, false) {}

  /// These two may lie on disk with the rows.
  static PreciseVector of_rows(std::size_t size) { return {size, {}, {}, true}; }
  static PreciseVector of_rows(std::span<const double> values, std::span<const double> remainders = {}) {
    return {values.size(), values, remainders, true};
  }

  [[nodiscard]] std::size_t size() const { return high.size(); }
  [[nodiscard]] DoubleDouble operator[](std::size_t at) const { return exact_sum(high[at], low[at]); }
  void set(std::size_t at, DoubleDouble value) {
    high[at] = value.high;
    low[at] = value.low;
  }
  void add(std::size_t at, DoubleDouble value) { set(at, (*this)[at] + value); }

 private:
  PreciseVector(std::size_t size, std::span<const double> values, std::span<const double> remainders,
                bool may_spill)
      : high(size, RowAllocator<double>(may_spill)), low(size, RowAllocator<double>(may_spill)) {
    std::ranges::copy(values, high.begin());
    std::ranges::copy(remainders, low.begin());
  }
};

}  // namespace dscovr::detail
