#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <vector>

#include "dscovr/certificate/point.hpp"
#include "dscovr/certificate/rounding.hpp"
#include "dscovr/design/magnitudes.hpp"

namespace dscovr::detail {

/// What `RoundingBounds::of_data` bounds by norms, from the entries themselves: row j's score moves by at
/// most e sum_c |x_jc w_c|, and v_c by at most e sum_j share_j |a_j x_jc|. That is far less where w is spread
/// over many columns. It costs a pass, and needs one score a row and values that are stored as they were
/// given.
inline Sensitivity entrywise_sensitivity(const Objective& objective, const Point& point) {
  const double error = objective.design.rounding_error;
  RowVector<double> factors(objective.rows());
  for (std::size_t row = 0; row < factors.size(); ++row)
    factors[row] = error * objective.datafit.sample_weights[row] * std::abs(point.duals[row]);
  auto [below, moves, of_columns] = Magnitudes(objective.x, point.weights, factors, objective.costs);
  rescale(moves, error);
  if (!objective.datafit.offsets.empty()) add_scaled(below, 1, objective.datafit.offsets);
  RowVector<double>& above = factors;
  combine(above, 1, below, 1, moves);
  add_scaled(below, -1, moves);
  for (RowVector<double>* side : {&below, &above})
    objective.loss.derivatives(objective.datafit.batch(), *side, *side);
  std::array<double, 2> of_rows{};
  for (std::size_t row = 0; row < moves.size(); ++row) {
    if (objective.datafit.sample_weights[row] == 0) continue;
    of_rows[0] += objective.datafit.sample_weights[row] * moves[row] * moves[row];
    of_rows[1] += objective.datafit.sample_weights[row] * moves[row] * std::max(-below[row], above[row]);
  }
  objective.team.sum(of_rows);
  std::vector<double> sizes = point.weights;
  for (double& size : sizes) size = std::abs(size);
  return {objective.norm(objective.penalised(point.weights)),
          std::sqrt(of_rows[0]),
          of_rows[1],
          {.length = objective.norm(of_columns),
           .largest =
               objective.shard.largest(objective.team, of_columns.empty() ? 0 : std::ranges::max(of_columns)),
           .along_weights = objective.dot(of_columns, sizes)}};
}

}  // namespace dscovr::detail
