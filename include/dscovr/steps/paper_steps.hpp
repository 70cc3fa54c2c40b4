#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>

#include "dscovr/steps/step_rule.hpp"
#include "dscovr/support/error.hpp"

namespace dscovr {
namespace detail {

/// The paper's delta = sqrt(kappa / (1 + m)) - 1, for kappa = R^2 / (lambda nu), or 0 without acceleration.
inline double paper_delta(const Geometry& geometry) {
  require(geometry.strong_convexity > 0 && std::isfinite(geometry.smoothness),
          "the paper's steps need a smooth loss and an L2 term: use the automatic steps");
  if (!geometry.accelerated) return 0;
  const double kappa = geometry.radius * geometry.radius * geometry.smoothness / geometry.strong_convexity;
  return std::max(std::sqrt(kappa / (1 + static_cast<double>(geometry.norms.grid.row_blocks))) - 1, 0.0);
}

}  // namespace detail

/// The steps of the paper's experiments, with its eta_p and eta_d: 20 and 20, or 10 and 40 under
/// acceleration. They suit text with nearly uncorrelated columns, and may diverge on other data.
class PaperSteps {
 public:
  PaperSteps() = default;
  PaperSteps(double eta_p, double eta_d) : eta_p_(eta_p), eta_d_(eta_d) {
    detail::require(eta_p > 0 && eta_d > 0 && std::isfinite(eta_p + eta_d),
                    "eta_p and eta_d must be positive and finite");
  }

  /// As they were given, or nothing for the paper's.
  [[nodiscard]] std::optional<double> eta_p() const { return eta_p_; }
  [[nodiscard]] std::optional<double> eta_d() const { return eta_d_; }

  void start(const Geometry& geometry) {
    const double delta = detail::paper_delta(geometry);
    const double lambda = geometry.strong_convexity;
    const double nu = 1 / geometry.smoothness;
    const double radius = geometry.radius;
    const auto m = static_cast<double>(geometry.norms.grid.row_blocks);
    const auto n = static_cast<double>(geometry.norms.grid.column_blocks);
    if (geometry.accelerated) {  // (57)
      steps_.primal = eta_p_.value_or(accelerated_eta_p) * std::sqrt(nu / (m * lambda)) / radius;
      steps_.dual = eta_d_.value_or(accelerated_eta_d) * std::sqrt(m * lambda * nu) / (n * radius);
    } else {  // (56)
      steps_.primal = eta_p_.value_or(plain_eta) * nu / (radius * radius);
      steps_.dual = eta_d_.value_or(plain_eta) * lambda * nu / (radius * radius);
    }
    steps_.primal_pull = steps_.primal * delta * lambda;
    steps_.dual_pull = steps_.dual * delta;
    schedule_.round = round_passes;
    if (geometry.estimator.needs_stages())
      schedule_.stage = geometry.accelerated ? accelerated_stage : plain_stage;
  }

  [[nodiscard]] Schedule schedule() const { return schedule_; }
  [[nodiscard]] Steps steps(const Visit& /*visit*/) const { return steps_; }

 private:
  // The settings of the paper's experiments.
  static constexpr double plain_eta = 20;
  static constexpr double accelerated_eta_p = 10;
  static constexpr double accelerated_eta_d = 40;
  static constexpr double round_passes = 0.2;
  static constexpr double plain_stage = 10;
  static constexpr double accelerated_stage = 1;

  std::optional<double> eta_p_;
  std::optional<double> eta_d_;
  Steps steps_;
  Schedule schedule_;
};

}  // namespace dscovr
