#pragma once

#include <cmath>
#include <concepts>
#include <numbers>

#include "dscovr/support/random.hpp"

// Slow numerical methods that know nothing of the closed forms which they check.
namespace dscovr::testing {

/// Where a convex function is least on [low, high]. It may be infinite except around `feasible`.
template <std::invocable<double> Function>
double convex_minimizer(const Function& function, double low, double high, double feasible = 0) {
  double best = feasible;
  double least = function(best);
  for (int round = 0; round < 200; ++round) {  // Golden section, which keeps the best point bracketed.
    const bool upward = high - best > best - low;
    const double probe = std::lerp(best, upward ? high : low, 2 - std::numbers::phi);
    if (const double value = function(probe); value < least) {
      (upward ? low : high) = best;
      best = probe;
      least = value;
    } else {
      (upward ? high : low) = probe;
    }
  }
  return best;
}

/// argmin_x function(x) + (x - point)^2 / (2 step), for a result within +-1000.
template <std::invocable<double> Function>
double numerical_prox(const Function& function, double point, double step, double feasible = 0) {
  // Without its constant term, which would drown the differences in rounding.
  const auto objective = [&](double x) { return step * function(x) + x * (x / 2 - point); };
  return convex_minimizer(objective, -1000, 1000, feasible);
}

/// The largest slope * x - function(x) for |x| <= reach.
template <std::invocable<double> Function>
double numerical_conjugate(const Function& function, double slope, double reach, double feasible = 0) {
  const auto objective = [&](double x) { return function(x) - slope * x; };
  return -objective(convex_minimizer(objective, -reach, reach, feasible));
}

/// Whether that grows with the reach, as it does where the conjugate is infinite.
template <std::invocable<double> Function>
bool conjugate_is_unbounded(const Function& function, double slope, double feasible = 0) {
  return numerical_conjugate(function, slope, 1e7, feasible) >
         numerical_conjugate(function, slope, 1e4, feasible) + 1;
}

template <std::invocable<double> Function>
double central_difference(const Function& function, double x) {
  constexpr double half_width = 1e-6;
  return (function(x + half_width) - function(x - half_width)) / (2 * half_width);
}

inline double log_uniform(detail::Random& random, double low, double high) {
  return std::exp(std::lerp(std::log(low), std::log(high), random.uniform()));
}

}  // namespace dscovr::testing
