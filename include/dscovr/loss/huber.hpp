#pragma once

#include <cmath>
#include <string_view>

#include "dscovr/loss/loss.hpp"
#include "dscovr/loss/squared.hpp"
#include "dscovr/support/error.hpp"
#include "dscovr/support/math.hpp"

namespace dscovr {

/// Of the residual r = score - label: r^2 / 2 while |r| <= delta, and linear beyond.
class Huber {
 public:
  static constexpr std::string_view name = "huber";
  static constexpr bool of_residual = true;

  Huber() = default;
  explicit Huber(double delta) : delta_(delta) {
    detail::require(delta > 0 && std::isfinite(delta), "Huber's delta must be positive and finite, not ",
                    delta);
  }

  [[nodiscard]] double delta() const { return delta_; }
  [[nodiscard]] LossParameter named_parameter() const {
    return {"delta", delta_, "--huber-delta", "The residual past which the huber loss is linear"};
  }

  static double smoothness() { return 1; }

  [[nodiscard]] double value(double score, double label) const {
    const double slope = derivative(score, label);
    return slope * (score - label - slope / 2);
  }

  [[nodiscard]] double derivative(double score, double label) const {
    return detail::clamp(score - label, -delta_, delta_);
  }

  [[nodiscard]] Ramp ramp(double label) const { return {label, -delta_, delta_}; }
  [[nodiscard]] double conjugate(double dual, double label) const {
    return detail::select(std::abs(dual) > delta_, detail::infinity, Squared::conjugate(dual, label));
  }

  [[nodiscard]] double conjugate_prox(double point, double step, double label) const {
    return detail::clamp(Squared::conjugate_prox(point, step, label), -delta_, delta_);
  }

 private:
  double delta_ = 1;
};

}  // namespace dscovr
