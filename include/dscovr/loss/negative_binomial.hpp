#pragma once

#include <cmath>
#include <string_view>

#include "dscovr/loss/logistic.hpp"
#include "dscovr/loss/loss.hpp"
#include "dscovr/loss/poisson.hpp"
#include "dscovr/support/error.hpp"
#include "dscovr/support/math.hpp"

namespace dscovr {

/// Half of the deviance of a count whose variance is m + dispersion m^2, where m = e^score is the prediction.
/// It suits counts that vary more than Poisson's.
///
/// With r = 1 / dispersion, it is the logistic loss of `label` successes and r failures at the logit score -
/// ln(r), less its least value.
class NegativeBinomial {
 public:
  static constexpr std::string_view name = "negative-binomial";
  static constexpr bool differentiable = true;
  static constexpr bool half_deviance = true;
  static constexpr bool known_dispersion = true;
  static constexpr Link link = Link::log;

  NegativeBinomial() = default;
  explicit NegativeBinomial(double dispersion)
      : dispersion_(dispersion), failures_(1 / dispersion), log_failures_(std::log(failures_)) {
    constexpr double widest = 1e12;
    detail::require(dispersion >= 1 / widest && dispersion <= widest, "the dispersion must be from ",
                    1 / widest, " to ", widest, ", but is ", dispersion,
                    dispersion == 0 ? ": without any, use the poisson loss" : "");
  }

  [[nodiscard]] LossParameter named_parameter() const {
    return {"dispersion", dispersion_, "--dispersion",
            "For negative-binomial: a mean m has the variance m + this m^2"};
  }
  /// The bound on the curvature grows with the label.
  static double smoothness() { return detail::infinity; }
  static LabelDomain label_domain() { return LabelDomain::non_negative; }
  [[nodiscard]] double curvature_at_fit(double label) const { return curvature(0, label); }

  /// Away from a fit, the logarithms are multiplied by up to ten times the slope.
  [[nodiscard]] double score_rounding(double label) const {
    return 8 * Poisson::score_rounding(label) + 32 * detail::unit_roundoff * std::abs(log_failures_);
  }

  /// The prediction expects label + slope successes and r - slope failures, and each kind has a Poisson loss.
  [[gnu::always_inline]] double value(double score, double label) const {
    const double slope = derivative(score, label);
    const double logit = score - log_failures_;
    const double log_total =
        detail::logarithm(label + failures_) - detail::log_one_plus(detail::exponential(-std::abs(logit)));
    return miss(label, slope, log_total - detail::at_least(-logit, 0) - detail::logarithm(label)) +
           miss(failures_, -slope, log_total - detail::at_least(logit, 0) - log_failures_);
  }

  [[gnu::always_inline]] double derivative(double score, double label) const {
    const auto [above, below] = detail::exponential_fraction(score - log_failures_);
    return failures_ * (above / (above + below)) - label * (below / (above + below));
  }

  [[nodiscard]] double curvature(double derivative, double label) const {
    return (label + derivative) * (failures_ - derivative) / (label + failures_);
  }

  [[gnu::always_inline]] double conjugate(double dual, double label) const {
    return Poisson::conjugate(dual, label) + failures_ * Poisson::conjugate(-dual / failures_, 1);
  }

  [[nodiscard]] double conjugate_prox(double point, double step, double label) const {
    const double trials = label + failures_;
    const double shifted = point - step * log_failures_;
    const double logit = label + shifted <= trials / 2
                             ? detail::logit_for((label + shifted) / trials, step / trials)
                             : -detail::logit_for((failures_ - shifted) / trials, step / trials);
    return derivative(logit + log_failures_, label);
  }

 private:
  /// The Poisson loss of a count at the mean count + change, which is e^`log_ratio` times the count.
  [[gnu::always_inline]] static double miss(double count, double change, double log_ratio) {
    constexpr double near = 0.9 * detail::reach_of_excess;  // The logarithm is then within that reach.
    return detail::select(
        std::abs(change) < near * count,
        count * detail::exponential_excess(detail::log_ratio(change / (2 * count + change))),
        change - count * log_ratio);
  }

  double dispersion_ = 1;
  double failures_ = 1;
  double log_failures_ = 0;
};

}  // namespace dscovr
