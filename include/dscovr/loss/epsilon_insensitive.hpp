#pragma once

#include <algorithm>
#include <cmath>
#include <string_view>

#include "dscovr/loss/loss.hpp"
#include "dscovr/support/error.hpp"
#include "dscovr/support/math.hpp"

namespace dscovr {

namespace detail {

/// The residuals that cost nothing.
class InsensitiveZone {
 public:
  static constexpr bool of_residual = true;
  static constexpr Metric default_metric = Metric::loss;

  /// The default is LIBLINEAR's, 0.1.
  InsensitiveZone() = default;

  explicit InsensitiveZone(double epsilon) : epsilon_(epsilon) {
    require(epsilon >= 0 && std::isfinite(epsilon), "epsilon must be finite and not negative, but is ",
            epsilon);
  }

  [[nodiscard]] double epsilon() const { return epsilon_; }
  [[nodiscard]] LossParameter named_parameter() const {
    return {"epsilon", epsilon_, "--epsilon",
            "The residual up to which the epsilon-insensitive losses are 0"};
  }

 protected:
  [[nodiscard]] double excess(double score, double label) const {
    return soft_threshold(score - label, epsilon_);
  }

  /// The conjugate of the zone's indicator, and what its prox does before the loss's own.
  [[nodiscard]] double support(double dual, double label) const {
    return dual * label + epsilon_ * std::abs(dual);
  }
  [[nodiscard]] double shrunk(double point, double step, double label) const {
    return soft_threshold(point - step * label, step * epsilon_);
  }

 private:
  double epsilon_ = 0.1;
};

}  // namespace detail

/// max(0, |score - label| - epsilon), the loss of support vector regression. The constructor takes epsilon,
/// which is otherwise 0.1. It is not smooth, so it needs a method with dual steps, or Newton's.
struct EpsilonInsensitive : detail::InsensitiveZone {
  static constexpr std::string_view name = "epsilon-insensitive";

  using InsensitiveZone::InsensitiveZone;

  static double smoothness() { return detail::infinity; }

  [[nodiscard]] double value(double score, double label) const { return std::abs(excess(score, label)); }

  [[nodiscard]] double derivative(double score, double label) const {
    return detail::select(excess(score, label) == 0, 0, std::copysign(1.0, score - label));
  }

  [[nodiscard]] Ramp ramp(double label) const { return {label, -1, 1, epsilon()}; }

  [[nodiscard]] double conjugate(double dual, double label) const {
    return detail::select(std::abs(dual) > 1, detail::infinity, support(dual, label));
  }

  [[nodiscard]] double conjugate_prox(double point, double step, double label) const {
    return detail::clamp(shrunk(point, step, label), -1, 1);
  }
};

/// The square of `EpsilonInsensitive`, which is smooth.
struct SquaredEpsilonInsensitive : detail::InsensitiveZone {
  static constexpr std::string_view name = "squared-epsilon-insensitive";

  using InsensitiveZone::InsensitiveZone;

  static double smoothness() { return 2; }

  [[nodiscard]] double value(double score, double label) const {
    return excess(score, label) * excess(score, label);
  }

  [[nodiscard]] double derivative(double score, double label) const { return 2 * excess(score, label); }

  [[nodiscard]] Ramp ramp(double label) const {
    return {label, -detail::infinity, detail::infinity, epsilon()};
  }

  [[nodiscard]] double conjugate(double dual, double label) const {
    return support(dual, label) + dual * dual / 4;
  }

  [[nodiscard]] double conjugate_prox(double point, double step, double label) const {
    return shrunk(point, step, label) * (1 / (1 + step / 2));
  }
};

}  // namespace dscovr
