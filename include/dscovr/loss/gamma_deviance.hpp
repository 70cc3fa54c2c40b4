#pragma once

#include <cmath>
#include <string_view>

#include "dscovr/loss/loss.hpp"
#include "dscovr/loss/poisson.hpp"
#include "dscovr/support/math.hpp"

namespace dscovr {

/// label / m - 1 - ln(label / m) with the prediction m = e^score. That is half of the deviance of the gamma
/// distribution, which suits positive amounts whose spread grows with their mean.
///
/// It equals the Poisson loss of the count 1 at the score ln(label) - score, and takes its formulas from
/// there.
struct GammaDeviance {
  static constexpr std::string_view name = "gamma";
  static constexpr bool differentiable = true;
  static constexpr bool half_deviance = true;
  static constexpr Link link = Link::log;

  static double smoothness() { return detail::infinity; }
  static LabelDomain label_domain() { return LabelDomain::positive; }
  static double curvature_at_fit(double /*label*/) { return 1; }

  /// The best constant is the mean of the labels, each divided by its exposure.
  static ConstantTerms best_constant_terms(double label, double offset) {
    return {label * std::exp(-offset), 1};
  }

  /// The label's logarithm, its difference from the score and the exponential each lose a few last digits.
  static double score_rounding(double label) {
    return 4 * detail::unit_roundoff * (4 + std::abs(detail::logarithm_of_any(label)));
  }

  [[gnu::always_inline]] static double value(double score, double label) {
    return Poisson::value(detail::logarithm_of_any(label) - score, 1);
  }

  [[gnu::always_inline]] static double derivative(double score, double label) {
    return -Poisson::derivative(detail::logarithm_of_any(label) - score, 1);
  }

  static double curvature(double derivative, double /*label*/) { return 1 - derivative; }

  [[gnu::always_inline]] static double conjugate(double dual, double label) {
    return dual * detail::logarithm_of_any(label) + Poisson::conjugate(-dual, 1);
  }

  static double conjugate_prox(double point, double step, double label) {
    return -Poisson::conjugate_prox(step * detail::logarithm_of_any(label) - point, step, 1);
  }
};

}  // namespace dscovr
