#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>

namespace dscovr::detail {

/// The step at which a convex function along a line is about least, given its slope at any step below
/// `longest`.
template <std::invocable<double> Slope>
double minimise_along(const Slope& slope_at, double longest) {
  constexpr double flat = 0.1;  // as a part of the first slope
  constexpr int most_trials = 80;
  const double first = slope_at(0.0);
  if (!(first < 0)) return 0;
  double low = 0;
  double high = longest;
  double step = std::min(1.0, 0.99 * longest);
  for (int trial = 0; trial < most_trials && high - low > flat / 100 * low; ++trial) {
    const double slope = slope_at(step);
    // A slight rise at the end is made up for if the function still fell steeply half way there.
    if (std::abs(slope) <= -flat * first && (slope <= 0 || slope_at(step / 2) <= flat * first)) return step;
    (slope < 0 ? low : high) = step;
    // The scale of the step is found first, and then its digits.
    step = low == 0 ? high / (2 << std::min(trial, 10))
                    : std::min(std::sqrt(low * high), low * (2 << std::min(trial, 10)));
  }
  return low;
}

}  // namespace dscovr::detail
