#pragma once

#include <algorithm>
#include <cmath>
#include <string_view>

#include "dscovr/loss/gamma_deviance.hpp"
#include "dscovr/loss/loss.hpp"
#include "dscovr/loss/poisson.hpp"
#include "dscovr/support/error.hpp"
#include "dscovr/support/math.hpp"

namespace dscovr {

/// Half of the deviance of an amount whose variance goes as m^power, where m = e^score is the prediction.
/// Between Poisson's power of 1 and the gamma's of 2, it suits a sum of claims, which is often 0.
///
/// With a = 2 - power, b = power - 1, d = score - ln(label) and E(x) = e^x - 1 - x, it is label^a (E(a d) / a
/// + E(-b d) / b). For the label 0 it is m^a / a.
class Tweedie {
 public:
  static constexpr std::string_view name = "tweedie";
  static constexpr bool differentiable = true;
  static constexpr bool half_deviance = true;
  static constexpr Link link = Link::log;

  Tweedie() = default;
  explicit Tweedie(double power) : a_(2 - power), b_(power - 1) {
    detail::require(power >= 1 && power <= 2, "Tweedie's power must be from 1 to 2, but is ", power);
  }

  [[nodiscard]] LossParameter named_parameter() const {
    return {"power", 1 + b_, "--power",
            "For tweedie: the variance goes as the mean to this power, from 1 to 2"};
  }
  static double smoothness() { return detail::infinity; }
  [[nodiscard]] LabelDomain label_domain() const {
    return a_ > 0 ? LabelDomain::non_negative : LabelDomain::positive;
  }

  [[nodiscard]] double curvature_at_fit(double label) const { return label > 0 ? std::pow(label, a_) : 0; }

  [[nodiscard]] ConstantTerms best_constant_terms(double label, double offset) const {
    return {label * std::exp(-b_ * offset), std::exp(a_ * offset)};
  }

  /// The label 0 has a loss of 1 / a times its slope, and so as many times the rounding.
  [[nodiscard]] double score_rounding(double label) const {
    return label > 0 ? 2 * GammaDeviance::score_rounding(label)
                     : 16 * detail::unit_roundoff / std::max(a_, detail::tiny);
  }

  [[gnu::always_inline]] double value(double score, double label) const {
    const double log_label = detail::logarithm_of_any(label);
    const double d = score - log_label;
    const double at_fit = detail::exponential(a_ * log_label);
    const double rising = a_ * score;
    const double falling = log_label - b_ * score;
    const double loss = excess(at_fit, a_ * d, rising) / std::max(a_, detail::tiny) +
                        excess(at_fit, -b_ * d, falling) / std::max(b_, detail::tiny);
    const bool overflows = (rising > highest_exponent) | ((falling > highest_exponent) & (label > 0));
    return detail::select(overflows, detail::infinity,
                          detail::select(label > 0, loss, detail::exponential(rising) / a_));
  }

  [[gnu::always_inline]] double derivative(double score, double label) const {
    // At a power of 1, the least slope must be exactly the edge of the conjugate's domain.
    const double falling =
        detail::select(b_ > 0, detail::exponential(detail::logarithm_of_any(label) - b_ * score), label);
    return detail::exponential(a_ * score) - detail::select(label > 0, falling, 0);
  }

  [[nodiscard]] double conjugate(double dual, double label) const {
    if (a_ == 0) return GammaDeviance::conjugate(dual, label);
    if (label == 0) return dual < 0 ? detail::infinity : dual * (detail::logarithm(dual) - 1) / a_;
    if (b_ == 0) return Poisson::conjugate(dual, label);
    const double score = score_for(dual, 0, label);
    const double loss = value(score, label);
    return std::isfinite(loss) ? dual * score - loss : detail::infinity;
  }

  [[nodiscard]] double conjugate_prox(double point, double step, double label) const {
    if (a_ == 0) return GammaDeviance::conjugate_prox(point, step, label);
    if (b_ == 0 || label == 0) return Poisson::conjugate_prox(point, step / a_, label);
    return derivative(score_for(point, step, label), label);
  }

 private:
  static constexpr double highest_exponent = 300;  // Beyond it, the square of a slope would soon overflow.

  /// scale E(x), where scale e^x is e^exponent.
  [[gnu::always_inline]] static double excess(double scale, double x, double exponent) {
    return detail::select(std::abs(x) < detail::reach_of_excess, scale * detail::exponential_excess(x),
                          detail::exponential(exponent) - scale - scale * x);
  }

  /// Solves slope(score) + step * score = target, for a positive label. Swapping a and b mirrors the loss.
  [[nodiscard]] double score_for(double target, double step, double label) const {
    const double fit = detail::logarithm_of_any(label);
    const double scale = detail::exponential(-a_ * fit);
    const double height = (target - step * fit) * scale;
    return height >= 0 ? fit + rise_to(height, step * scale, a_, b_)
                       : fit - rise_to(-height, step * scale, b_, a_);
  }

  /// The d >= 0 with e^(a d) - e^(-b d) + step d = height. That side is first concave and then convex, so
  /// Newton's method overshoots at most twice.
  static double rise_to(double height, double step, double a, double b) {
    constexpr int most_iterations = 60;  // Near a power of 1 or 2, the concave part takes up to 37 of them.
    constexpr double last_move = 1e-8;   // The next would be its square.
    const double highest = std::min(std::log1p(height) / a, step > 0 ? height / step : detail::infinity);
    double d = std::min(highest, height / (1 + step));
    for (int iteration = 0; iteration < most_iterations; ++iteration) {
      const double rising = std::expm1(a * d);
      const double falling = std::expm1(-b * d);
      const double move =
          (height - (rising - falling) - step * d) / (a * (1 + rising) + b * (1 + falling) + step);
      d = std::clamp(d + move, 0.0, highest);
      if (!(std::abs(move) > last_move * std::min(d, 1.0))) break;
    }
    return d;
  }

  double a_ = 0.5;
  double b_ = 0.5;
};

}  // namespace dscovr
