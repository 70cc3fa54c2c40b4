#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "dscovr/methods/run.hpp"

// What the two forms of Newton's method share.
namespace dscovr::detail {

/// Of the difference that gives a row's curvature.
inline constexpr double curvature_reach = 1e-6;

/// Whether the Hessian is the same everywhere.
inline bool is_quadratic(const BlockLoss& loss) {
  const auto ramp = loss.ramp(1);
  return ramp && std::isinf(ramp->lowest) && std::isinf(ramp->highest);
}

/// Whether a Gram matrix that costs this much, in non-zeros, is better made in single precision. It is collective.
inline bool floats_serve(Run& run, double work) {
  constexpr double least_work = 3e6;
  constexpr double widest_scale = 1e12;  // Products of such entries stay far from a float's limits.
  const double scale = run.objective.mean_squared_norm * run.objective.curvature_scale;
  return work > least_work && scale > 1 / widest_scale && scale < widest_scale && !run.columns_are_unscaled();
}

/// Where the loss is straight its curvature says nothing of how far to go, so every row counts as a little curved.
class NewtonDamping {
 public:
  /// Times their shares, at the last check.
  [[nodiscard]] std::vector<double> curvatures(const Run& run) const {
    const Objective& objective = run.objective;
    std::vector<double> found = objective.curvatures(run.monitor.evaluation().scores, curvature_reach);
    if (!is_quadratic(objective.loss)) add_scaled(found, part_ * objective.curvature_scale, objective.shares);
    return found;
  }

  /// It falls after a full step, so that it is gone when convergence turns quadratic.
  void follow(double length) {
    constexpr double fall = 30;
    constexpr double least = 1e-12;
    part_ = std::clamp(part_ / (length == 1 ? fall : length), least, 1.0);
  }

 private:
  double part_ = 1e-4;  // of the loss's scale
};

}  // namespace dscovr::detail
