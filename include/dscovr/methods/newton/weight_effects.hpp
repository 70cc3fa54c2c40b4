#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

#include "dscovr/methods/run.hpp"

namespace dscovr::detail {

/// A weight's effect on the scores is its size times the root mean square of its column.
class WeightEffects {
 public:
  explicit WeightEffects(Run& run) : objective_(run.objective), mean_squares_(objective_.columns()) {
    const ColumnSums sums(objective_.x, objective_.shard, run.network);
    run.costs.passes += 0.5;
    for (std::size_t column = 0; column < mean_squares_.size(); ++column)
      mean_squares_[column] = sums.squares(column) / objective_.design.all_rows;
  }

  [[nodiscard]] double mean_square(std::size_t column) const { return mean_squares_[column]; }

  /// A weight that an L1 term should hold at 0 can be left with the rounding errors of the others. This sets
  /// those to 0 whose effect is below `rounding` times the largest.
  void drop_rounding_errors(std::vector<double>& weights, double rounding) const {
    const auto effect = [&](std::size_t at) {
      return std::abs(weights[at]) * std::sqrt(mean_squares_[at / objective_.outputs]);
    };
    double largest_effect = 0;
    for (std::size_t at = 0; at < weights.size(); ++at) largest_effect = std::max(largest_effect, effect(at));
    for (std::size_t at = 0; at < objective_.penalised_count(); ++at) {
      if (objective_.penalty.factors[at] > 0 && effect(at) < rounding * largest_effect) weights[at] = 0;
    }
  }

 private:
  const Objective& objective_;
  std::vector<double> mean_squares_;
};

}  // namespace dscovr::detail
