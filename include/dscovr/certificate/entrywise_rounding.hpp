#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <vector>

#include "dscovr/certificate/point.hpp"
#include "dscovr/certificate/rounding.hpp"

namespace dscovr::detail {

/// What `RoundingBounds::of_data` bounds by norms, from the entries themselves: row j's score moves by at
/// most e sum_c |x_jc w_c|, and v_c by at most e sum_j share_j |a_j x_jc|. That is far less where w is spread
/// over many columns. It costs a pass, and needs one score a row and values that are stored as they were
/// given.
inline Sensitivity entrywise_sensitivity(CostCounter& costs, const Point& point) {
  const Objective& objective = costs.objective;
  const double error = objective.design.rounding_error;
  const double shift = objective.design.centring().shift(point.weights);
  std::vector<std::vector<double>> sums(costs.team.threads(), std::vector<double>(objective.columns()));
  std::vector<double> below(objective.rows());
  std::vector<double> above(objective.rows());
  std::vector<double> moves(objective.rows());
  costs.team.each_worker([&](std::size_t worker) {
    return objective.stored.visit(
        [&, own = costs.rows_of(worker), sum = sums[worker % sums.size()].data()](auto rows) {
          double work = 0;
          for (std::size_t index = own.begin; index < own.end; ++index) {
            const auto [columns, values, size] = rows[index];
            if (index + 2 < own.end) prefetch(rows[index + 2]);
            double score = shift + objective.offset(index);
            double terms = 0;
            for (std::size_t at = 0; at < size; ++at) {
              const double term = values[at] * point.weights[columns[at]];
              score += term;
              terms += std::abs(term);
            }
            const double factor = error * objective.shares[index] * std::abs(point.duals[index]);
            for (std::size_t at = 0; at < size && factor > 0; ++at)
              sum[columns[at]] += factor * std::abs(values[at]);
            moves[index] = error * terms;
            below[index] = score - moves[index];
            above[index] = score + moves[index];
            work += 2.0 * size;
          }
          return work;
        });
  });
  costs.passes += 1;
  costs.reduce(sums);
  for (std::vector<double>* side : {&below, &above})
    objective.loss.derivatives(objective.batch(), *side, *side);
  std::array<double, 2> of_rows{};
  for (std::size_t row = 0; row < moves.size(); ++row) {
    if (objective.shares[row] == 0) continue;
    of_rows[0] += objective.shares[row] * moves[row] * moves[row];
    of_rows[1] += objective.shares[row] * moves[row] * std::max(-below[row], above[row]);
  }
  costs.team.sum(of_rows);
  std::vector<double> sizes = point.weights;
  for (double& size : sizes) size = std::abs(size);
  return {objective.norm(objective.penalised(point.weights)),
          std::sqrt(of_rows[0]),
          of_rows[1],
          {.length = objective.norm(sums[0]),
           .largest = objective.shard.largest(costs.team, sums[0].empty() ? 0 : std::ranges::max(sums[0])),
           .along_weights = objective.dot(sums[0], sizes)}};
}

}  // namespace dscovr::detail
