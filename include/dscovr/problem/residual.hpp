#pragma once

#include <cstddef>
#include <vector>

#include "dscovr/problem/certificate.hpp"

namespace dscovr::detail {

/// A measure of progress that, unlike a gap from a rescaled dual, is smooth and falls as the squared error.
/// It adds the rows' Fenchel-Young residuals to the squared length of a proximal gradient step. It certifies
/// nothing.
inline double optimality_residual(Ledger& ledger, const Point& point, const Evaluation& evaluation) {
  const Objective& objective = ledger.objective;
  const RowBatch rows = objective.batch({0, objective.x.rows()});
  const double conjugates =
      total(ledger.team, objective.loss.conjugate(rows, point.duals, point.anchors, 1, 1));
  const double of_rows =
      evaluation.loss + conjugates - as_eigen(point.weights).dot(as_eigen(evaluation.gradient));

  const double trace =
      total(ledger.team, as_eigen(objective.shares).dot(as_eigen(objective.design.row_norms)));
  const double lambda = objective.penalty.strong_convexity();
  const double strength = lambda > 0 ? lambda : 1e-4 * objective.curvature_scale() * trace + 1e-100;
  std::vector<double> stepped = point.weights;
  as_eigen(stepped) -= as_eigen(evaluation.gradient) / strength;
  objective.prox(stepped, 1 / strength);
  // The rows' part drowns in rounding long before the gap of an L1 problem is closed.
  const double floor = 1e-14 * evaluation.loss;
  return (of_rows < floor ? 0 : of_rows - floor) +
         2 * strength * (as_eigen(stepped) - as_eigen(point.weights)).squaredNorm();
}

}  // namespace dscovr::detail
