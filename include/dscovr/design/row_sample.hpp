#pragma once

#include <algorithm>
#include <cstddef>

#include "dscovr/design/design.hpp"
#include "dscovr/kernel/sweep.hpp"
#include "dscovr/support/math.hpp"

namespace dscovr::detail {

/// About so many rows of all ranks, each with a chance that follows its part in the trace of X' D X. Their
/// weights make up for that, so the sum of their outer products is unbiased. It is collective.
struct RowSample : WeightedRows {
  bool is_whole = true;

  RowSample() = default;

  /// `curvatures` are the diagonal of D.
  RowSample(const Design& design, Values curvatures, double wanted, Team& team)
      : WeightedRows(wanted >= design.all_rows ? positive(curvatures) : WeightedRows{}),
        is_whole(wanted >= design.all_rows) {
    if (is_whole) return;
    const Values norms = design.row_norms;
    const auto chance = [&](std::size_t row, double scale) {
      return at_most(scale * curvatures[row] * norms[row], 1);
    };
    double scale = wanted / trace(design, curvatures, team);
    // The chances that are cut off at 1 leave room for others.
    for (int round = 0; round < 2; ++round) {
      const double expected = sweep_sum(design.instruction_set, norms.size(),
                                        [=](std::size_t row) { return chance(row, scale); });
      scale *= wanted / std::max(total(team, expected), 1.0);
    }
    double due = 0.5;
    for (std::size_t row = 0; row < norms.size(); ++row) {
      const double own = chance(row, scale);
      due += own;
      if (due < 1) continue;
      due -= 1;
      add(row, curvatures[row] / own);
    }
  }

  /// The trace of X' D X, which is kept above 0.
  static double trace(const Design& design, Values curvatures, Team& team) {
    return std::max(total(team, inner_product(curvatures, design.row_norms)), tiny * tiny);
  }
};

}  // namespace dscovr::detail
