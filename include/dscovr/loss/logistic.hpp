#pragma once

#include <algorithm>
#include <cmath>
#include <string_view>

#include "dscovr/loss/loss.hpp"
#include "dscovr/support/math.hpp"

namespace dscovr {
namespace detail {

/// The logit of the p with p + step * logit(p) = target, for a target of at most 1/2. The equation is then
/// convex in the logit, so Newton's method descends to its root without overshooting.
inline double logit_for(double target, double step) {
  constexpr int most_iterations = 100;
  double logit = std::min(0.0, target / step);
  for (int iteration = 0; iteration < most_iterations && std::isfinite(logit); ++iteration) {
    const double p = falling_sigmoid(-logit);
    const double move = (p + step * logit - target) / (p * (1 - p) + step);
    logit -= move;
    if (!(move > 1e-13 * (1 - logit))) break;
  }
  return logit;
}

}  // namespace detail

/// ln(1 + e^-t) of the margin t = label * score.
struct Logistic {
  static constexpr std::string_view name = "logistic";
  static constexpr bool classification = true;
  static constexpr Link link = Link::logit;

  static double smoothness() { return 0.25; }

  [[gnu::always_inline]] static double value(double score, double label) {
    const double margin = label * score;
    return detail::at_least(-margin, 0) + detail::log_one_plus(detail::exponential(-std::abs(margin)));
  }

  [[gnu::always_inline]] static double derivative(double score, double label) {
    return -label * detail::falling_sigmoid(label * score);
  }

  /// It has about seven digits, and takes half of the time.
  [[gnu::always_inline]] static double rough_derivative(double score, double label) {
    return -label * detail::rough_falling_sigmoid(static_cast<float>(label * score));
  }

  static double curvature(double derivative, double label) {
    const double p = -label * derivative;
    return p * (1 - p);
  }

  /// The negative entropy of p = -label * dual.
  [[gnu::always_inline]] static double conjugate(double dual, double label) {
    const double p = -label * dual;
    const double q = detail::at_most(p, 1 - p);  // ln(1 - q) must keep its digits where 1 - q rounds to 1.
    const double entropy = q * detail::logarithm(q) - (1 - q) * detail::log_one_plus(q / (1 - q));
    return detail::select(p * (1 - p) < 0, detail::infinity, entropy);
  }

  /// Solves p + step * logit(p) = -label * point. By symmetry the root is taken where logit(p) <= 0.
  static double conjugate_prox(double point, double step, double label) {
    const bool mirrored = -label * point > 0.5;
    const double p =
        detail::falling_sigmoid(-detail::logit_for(mirrored ? 1 + label * point : -label * point, step));
    return -label * (mirrored ? 1 - p : p);
  }
};

}  // namespace dscovr
