#pragma once

#include <cstddef>

#include "dscovr/certificate/point.hpp"
#include "dscovr/objective/objective.hpp"

namespace dscovr::detail {

/// Gives a point duals whose weights are about 0, for a loss of one score without a conjugate. Its duals must
/// be slopes at known scores, and those at a score of 0 would give weights as large as 1 / lambda. So each
/// row takes a very stiff step from 0, which ends near the score where its loss is least.
inline void set_duals_near_zero(const Objective& objective, Point& point) {
  constexpr double shrinking =
      1e3;  // The weights then give scores that are so many times smaller than those.
  const double strength =
      objective.penalty.lambda > 0 ? objective.penalty.lambda : objective.typical_stiffness();
  const double stiffness = shrinking * objective.mean_squared_norm / strength;
  point.duals.resize(objective.rows());
  point.dual_scores.resize(objective.rows());
  for (std::size_t row = 0; row < objective.rows(); ++row) {
    const DualValue found = step_dual(objective.loss, 0, 0, objective.datafit.labels[row], stiffness);
    point.duals[row] = found.dual;
    point.dual_scores[row] = found.dual_score;
  }
}

}  // namespace dscovr::detail
