#pragma once

#include <cmath>
#include <string_view>

#include "dscovr/loss/loss.hpp"
#include "dscovr/support/math.hpp"

namespace dscovr {

/// e^score - label * score, plus the constant that makes a perfect fit 0. That is half of the deviance. The
/// label is a count or any other number that is not negative, and the prediction is e^score.
struct Poisson {
  static constexpr std::string_view name = "poisson";
  static constexpr bool differentiable = true;
  static constexpr bool half_deviance = true;
  static constexpr bool known_dispersion = true;
  static constexpr Link link = Link::log;

  static double smoothness() { return detail::infinity; }
  static LabelDomain label_domain() { return LabelDomain::non_negative; }
  static double curvature_at_fit(double label) { return label; }

  /// The best constant rate is the total count over the total exposure.
  static ConstantTerms best_constant_terms(double label, double offset) { return {label, std::exp(offset)}; }

  /// The exponential and the label's logarithm are each off by a few last digits.
  static double score_rounding(double label) {
    return 4 * detail::unit_roundoff * (1 + (label > 0 ? std::abs(detail::logarithm(label)) : 0));
  }

  /// With d = score - ln(label), it is label (e^d - 1 - d). Near a fit that cancels, so a series takes over.
  [[gnu::always_inline]] static double value(double score, double label) {
    const double d = score - detail::logarithm(label);
    const double loss = detail::select(std::abs(d) < near, label * detail::exponential_excess(d),
                                       detail::exponential(score) - label - label * d);
    return detail::select(score > highest_score, detail::infinity, loss);
  }

  [[gnu::always_inline]] static double derivative(double score, double label) {
    return detail::exponential(score) - label;
  }

  static double curvature(double derivative, double label) { return derivative + label; }

  /// With m = label + dual, it is m ln(m) - label ln(label) - dual. Near a fit, ln(m / label) keeps its
  /// digits.
  [[gnu::always_inline]] static double conjugate(double dual, double label) {
    const double mean = label + dual;
    const double log_label = detail::logarithm(label);
    const double close = dual * log_label + (mean * detail::log_ratio(dual / (mean + label)) - dual);
    const double far = mean * detail::logarithm(mean) - label * log_label - dual;
    return detail::select(mean < 0, detail::infinity,
                          detail::select(std::abs(dual) < 2 * near * label, close, far));
  }

  /// Solves m + step ln(m) = point + label. That is convex in ln(m), so Newton's method descends to the root.
  static double conjugate_prox(double point, double step, double label) {
    constexpr int most_iterations = 8;  // Each doubles the digits.
    constexpr double last_move = 1e-8;
    const double target = (point + label) / step - detail::logarithm(step);
    double log_omega = detail::above_log_omega(target);
    for (int iteration = 1;; ++iteration) {
      const double omega = detail::exponential(log_omega);
      const double move = (target - log_omega - omega) / (1 + omega);
      if (iteration == most_iterations || !(std::abs(move) > last_move))
        return step * omega * (1 + move) - label;
      log_omega += move;
    }
  }

 private:
  static constexpr double near = detail::reach_of_excess;
  static constexpr double highest_score = 300;  // Beyond it, the square of a slope would soon overflow.
};

}  // namespace dscovr
