#pragma once

#include <string_view>

#include "dscovr/loss/loss.hpp"
#include "dscovr/support/error.hpp"
#include "dscovr/support/math.hpp"

namespace dscovr {

/// The pinball loss max(q (label - score), (1 - q) (score - label)), whose best score is the labels'
/// q-quantile. It is not smooth, so it needs a method with dual steps, or Newton's.
class Quantile {
 public:
  static constexpr std::string_view name = "quantile";
  static constexpr bool of_residual = true;
  static constexpr Metric default_metric = Metric::loss;

  /// The default is the median.
  Quantile() = default;

  explicit Quantile(double quantile) : quantile_(quantile) {
    const bool is_percentile = 1 < quantile && quantile < 100;
    detail::require(0 < quantile && quantile < 1, "the quantile must lie strictly between 0 and 1, but is ",
                    quantile,
                    is_percentile ? detail::text("; for that percentile, give ", quantile / 100) : "");
  }

  [[nodiscard]] double quantile() const { return quantile_; }
  [[nodiscard]] LossParameter named_parameter() const {
    return {"quantile", quantile_, "--quantile", "Between 0 and 1, for the quantile loss"};
  }

  static double smoothness() { return detail::infinity; }

  [[nodiscard]] double value(double score, double label) const {
    return (score - label) * derivative(score, label);
  }

  [[nodiscard]] double derivative(double score, double label) const {
    return detail::select(score < label, -quantile_, 0) + detail::select(score > label, 1 - quantile_, 0);
  }

  [[nodiscard]] Ramp ramp(double label) const { return {label, -quantile_, 1 - quantile_}; }

  [[nodiscard]] double conjugate(double dual, double label) const {
    return detail::select(dual != detail::clamp(dual, -quantile_, 1 - quantile_), detail::infinity,
                          dual * label);
  }

  [[nodiscard]] double conjugate_prox(double point, double step, double label) const {
    return detail::clamp(point - step * label, -quantile_, 1 - quantile_);
  }

 private:
  double quantile_ = 0.5;
};

}  // namespace dscovr
