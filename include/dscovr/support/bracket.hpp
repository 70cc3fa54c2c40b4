#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <numeric>
#include <utility>

#include "dscovr/support/math.hpp"

namespace dscovr::detail {

/// A point, with the slope of a convex function there.
struct SlopeAt {
  double point;
  double slope;
};

/// Two points between which a convex function of one variable is least.
struct Bracket {
  SlopeAt low;
  SlopeAt high;

  [[nodiscard]] const SlopeAt& flatter() const { return std::abs(high.slope) < -low.slope ? high : low; }
  /// The function at `flatter` exceeds its least value by at most this.
  [[nodiscard]] double excess() const { return std::abs(flatter().slope) * (high.point - low.point); }
};

/// Goes from 0, where the slope is `first` and negative, until it is no longer so. Where the slope comes to 0
/// or never does, both ends are the last point.
template <std::invocable<double> Slope>
Bracket enclose_minimum(const Slope& slope_at, double first) {
  constexpr double most_growth = 16;  // A longer secant step comes from a nearly straight stretch.
  constexpr int most_steps = 60;      // They reach any double that a score may be.
  Bracket found{{0, first}, {1, slope_at(1.0)}};
  auto& [low, high] = found;
  for (int step = 0; high.slope < 0 && step < most_steps; ++step) {
    const double onward =
        high.slope > low.slope ? (high.point - low.point) * high.slope / (low.slope - high.slope) : infinity;
    low = high;
    high.point += std::min(onward, most_growth * high.point);
    high.slope = slope_at(high.point);
  }
  if (high.slope <= 0) low = high;
  return found;
}

/// Narrows a bracket until its excess is at most `excess`, or no double lies inside it. It takes secant steps
/// by the Illinois rule, and halves the bracket where a kink or an overflow keeps those from doing so.
template <std::invocable<double> Slope>
Bracket narrow_minimum(const Slope& slope_at, Bracket found, double excess) {
  constexpr int steps_to_halve = 3;  // The Illinois rule moves each end at least once in so many.
  constexpr int most_steps = 200;
  auto& [low, high] = found;
  double low_weight = -low.slope;
  double high_weight = high.slope;
  double earlier_width = infinity;
  for (int step = 0, last_side = 0; step < most_steps && found.excess() > excess; ++step) {
    const double width = high.point - low.point;
    double point = low.point + width * low_weight / (low_weight + high_weight);
    const bool is_slow = step % steps_to_halve == 0 && 2 * width > std::exchange(earlier_width, width);
    if (is_slow || !(low.point < point && point < high.point)) point = std::midpoint(low.point, high.point);
    if (point == low.point || point == high.point) break;
    const SlopeAt inner{point, slope_at(point)};
    const int side = inner.slope < 0 ? -1 : 1;
    (side < 0 ? low : high) = inner;
    (side < 0 ? low_weight : high_weight) = std::abs(inner.slope);
    if (std::exchange(last_side, side) == side) (side < 0 ? high_weight : low_weight) /= 2;
  }
  return found;
}

}  // namespace dscovr::detail
