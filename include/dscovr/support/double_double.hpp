#pragma once

#include <cmath>
#include <cstddef>
#include <span>
#include <vector>

#include "dscovr/support/strict_math.hpp"
#include "dscovr/transport/team.hpp"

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
  std::vector<double> high;
  std::vector<double> low;

  explicit PreciseVector(std::size_t size = 0) : high(size), low(size) {}
  /// No `remainders` stand for zeros.
  explicit PreciseVector(std::span<const double> values, std::span<const double> remainders = {})
      : high(values.begin(), values.end()), low(remainders.begin(), remainders.end()) {
    low.resize(high.size());
  }

  [[nodiscard]] std::size_t size() const { return high.size(); }
  [[nodiscard]] DoubleDouble operator[](std::size_t at) const { return exact_sum(high[at], low[at]); }
  void set(std::size_t at, DoubleDouble value) {
    high[at] = value.high;
    low[at] = value.low;
  }
  void add(std::size_t at, DoubleDouble value) { set(at, (*this)[at] + value); }
};

/// Adds up one vector for each thread, on all ranks, into the first. `add_up` does so for the ranks' doubles.
///
/// A team sums in doubles. So each rank first splits off the leading bits, on a grid that all share and that
/// is coarse enough for their sum to be exact (Rump, Ogita and Oishi, 2008).
template <std::invocable<std::span<double>> Sum>
void sum_precisely(Team& team, std::span<PreciseVector> by_thread, const Sum& add_up) {
  PreciseVector& sums = by_thread.front();
  for (const PreciseVector& other : by_thread.subspan(1)) {
    for (std::size_t at = 0; at < sums.size(); ++at) sums.add(at, other[at]);
  }
  std::vector<double> sizes(sums.size());
  for (std::size_t at = 0; at < sums.size(); ++at) sizes[at] = std::abs(sums.high[at]);
  add_up(sizes);
  for (std::size_t at = 0; at < sums.size() && team.ranks() > 1; ++at) {
    const double grid = sizes[at] > 0 ? std::ldexp(4.0, std::ilogb(sizes[at])) : 0;
    const double leading = (grid + sums.high[at]) - grid;
    sums.set(at, {leading, (sums.high[at] - leading) + sums.low[at]});
  }
  add_up(sums.high);
  add_up(sums.low);
}

inline void sum_precisely(Team& team, std::span<PreciseVector> by_thread) {
  sum_precisely(team, by_thread, [&](std::span<double> values) { team.sum(values); });
}

}  // namespace dscovr::detail
