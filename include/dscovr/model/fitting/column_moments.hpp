#pragma once

#include <cmath>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "dscovr/data/matrix.hpp"
#include "dscovr/design/column_map.hpp"
#include "dscovr/kernel/vectors.hpp"
#include "dscovr/model/predict.hpp"
#include "dscovr/model/train_options.hpp"
#include "dscovr/transport/team.hpp"

namespace dscovr::detail {

inline ColumnIds column_ids_of(const Dataset& data, const TrainOptions& options) {
  return options.own_columns ? ColumnIds(data.indices) : std::nullopt;
}

/// Shows `body` the row, the column and the value of each non-zero.
template <std::invocable<std::size_t, std::uint32_t, double> Body>
void for_each_entry(const Matrix& x, bool normalize_rows, const Body& body) {
  x.for_each_row([&](std::size_t index, const auto& row) {
    const double divisor = normalize_rows ? normalizing_divisor(row) : 1;
    for (std::size_t at = 0; at < row.size; ++at) {
      require(row.columns[at] < x.columns(), "row ", index, " has a column out of range");
      body(index, row.columns[at], row.values[at] / divisor);
    }
  });
}

/// Each column's mean and variance, by the row weights and over all ranks. It costs a pass: deviations are
/// taken from the mean in a second sweep, so that a large mean cannot swamp a small spread.
struct ColumnMoments {
  ColumnShard shard;
  std::vector<double> means;
  std::vector<double> variances;  ///< 0 for a column that is constant up to rounding.
  std::vector<double> fill;       ///< The share of the rows that have an entry.

  /// Without weights, every row has 1.
  ColumnMoments(const Matrix& x, ColumnIds ids, std::span<const double> weights, bool normalize_rows,
                Team& team)
      : shard(ids && team.ranks() > 1 ? ColumnShard(team, *ids) : ColumnShard(x.columns())),
        means(x.columns()),
        variances(x.columns()),
        fill(x.columns()) {
    const double all = total(team, weights.empty() ? static_cast<double>(x.rows()) : sum_of(weights));
    const auto weight = [&](std::size_t row) { return weights.empty() ? 1 : weights[row]; };
    for_each_entry(x, normalize_rows, [&](std::size_t row, std::uint32_t column, double value) {
      if (value == 0) return;
      means[column] += weight(row) / all * value;
      fill[column] += weight(row);
    });
    shard.add_up(team, means);
    shard.add_up(team, fill);
    for_each_entry(x, normalize_rows, [&](std::size_t row, std::uint32_t column, double value) {
      if (value == 0) return;
      const double deviation = value - means[column];
      variances[column] += weight(row) / all * deviation * deviation;
    });
    shard.add_up(team, variances);
    // What rounding can leave in a long sum of weights, and of a constant column's deviations.
    constexpr double share_rounding = 1e-12;
    constexpr double mean_rounding = 1e-9;
    for (std::size_t column = 0; column < means.size(); ++column) {
      const double empty = 1 - (fill[column] /= all);
      const double mean = means[column];
      if (empty > share_rounding) variances[column] += empty * mean * mean;
      if (std::sqrt(variances[column]) <= mean_rounding * std::abs(mean)) variances[column] = 0;
    }
  }
};

/// The factors that give each column a standard deviation of 1. A constant column is left alone.
inline std::vector<double> standardising_scales(const ColumnMoments& moments) {
  std::vector<double> scales;
  for (const double variance : moments.variances) {
    require(std::isfinite(variance), "a column's values are not finite, or too large to scale");
    scales.push_back(variance > 0 ? 1 / std::sqrt(variance) : 1);
  }
  return scales;
}

}  // namespace dscovr::detail
