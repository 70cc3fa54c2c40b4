#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "dscovr/methods/newton/hessian.hpp"

namespace dscovr::detail {

/// About so many rows of all ranks, each with a chance that follows its part in the Hessian's trace. Their
/// weights make up for that, so the sum of their outer products is unbiased.
struct RowSample {
  std::vector<WeightedRow> rows;
  bool is_whole;

  /// `curvatures` include the rows' shares.
  RowSample(const Objective& objective, Values curvatures, double wanted)
      : is_whole(wanted >= objective.design.all_rows) {
    const Values norms = objective.design.row_norms;
    const auto chance = [&](std::size_t row, double scale) {
      return at_most(scale * curvatures[row] * norms[row], 1);
    };
    double scale = 0;
    if (!is_whole)
      scale = wanted / std::max(total(objective.team, inner_product(curvatures, norms)), tiny * tiny);
    // The chances that are cut off at 1 leave room for others.
    for (int round = 0; round < 2 && !is_whole; ++round) {
      const double expected =
          sweep_sum(objective.set, norms.size(), [=](std::size_t row) { return chance(row, scale); });
      scale *= wanted / std::max(total(objective.team, expected), 1.0);
    }
    double due = 0.5;
    for (std::uint32_t row = 0; row < norms.size(); ++row) {
      const double own = is_whole ? (curvatures[row] > 0 ? 1 : 0) : chance(row, scale);
      due += own;
      if (due < 1) continue;
      due -= 1;
      rows.push_back({row, curvatures[row] / own});
    }
  }
};

/// sum_j curvature_j stored_jc^2 at each place.
inline std::vector<double> stored_diagonal(CostCounter& costs, const HessianColumns& columns,
                                           Values curvatures) {
  std::vector<std::vector<double>> sums(costs.team.threads(), std::vector<double>(columns.size() + 1));
  costs.team.each_worker([&](std::size_t worker) {
    return costs.objective.stored.visit([&, own = costs.rows_of(worker)](auto rows) {
      double* const sum = sums[worker % sums.size()].data();
      const std::uint32_t* const places = columns.places().data();
      double work = 0;
      for (std::size_t index = own.begin; index < own.end; ++index) {
        const auto row = rows[index];
        for (std::size_t at = 0; at < row.size; ++at) {
          const std::size_t place = places[row.columns[at]];
          if (place < columns.size()) sum[place] += curvatures[index] * row.values[at] * row.values[at];
        }
        work += row.size;
      }
      return work;
    });
  });
  costs.passes += 0.5;
  costs.reduce(sums);
  return std::move(sums[0]);
}

/// X' diag(curvatures) X on some columns, from about so many rows.
///
/// A sample says little of a rare column, so its diagonal is raised by the share of one more row. If any
/// column is hardly seen at all, all rare ones get at least their true diagonal.
template <Scalar Value>
SquareMatrix<Value> sampled_hessian(CostCounter& costs, const HessianColumns& columns, Values curvatures,
                                    double rows) {
  constexpr double rare = 30;  // rows
  constexpr double hardly_seen = 2;
  const RowSample sample(costs.objective, curvatures, rows);
  GramMatrix<Value> gram(costs, columns, sample.rows);
  SquareMatrix<Value>& hessian = gram.sum;
  const Values counts = view(gram.counts).first(sample.is_whole ? 0 : columns.first_filled());
  const bool needs_diagonal = std::ranges::any_of(counts, [](double count) { return count < hardly_seen; });
  const std::vector<double> diagonal =
      needs_diagonal ? stored_diagonal(costs, columns, curvatures) : std::vector<double>(counts.size());
  for (std::size_t place = 0; place < counts.size(); ++place) {
    if (counts[place] >= rare) continue;
    hessian[place][place] = static_cast<Value>(
        std::max(hessian[place][place] * (1 + 1 / std::max(counts[place], 1.0)), diagonal[place]));
  }
  hessian.copy_upper_to_lower();
  return std::move(hessian);
}

}  // namespace dscovr::detail
