#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "dscovr/design/gram_matrix.hpp"
#include "dscovr/design/row_sample.hpp"
#include "dscovr/objective/objective.hpp"

namespace dscovr::detail {

/// A penalty's strength at each place of a Hessian, by the columns' factors.
inline std::vector<double> strengths_at(const GramColumns& columns, const Objective& objective,
                                        double strength) {
  std::vector<double> found;
  for (const std::uint32_t column : columns.columns())
    found.push_back(strength * objective.penalty.factor(column));
  return found;
}

/// X' diag(curvatures) X on some columns, from about so many rows.
///
/// A sample says little of a rare column, so its diagonal is raised by the share of one more row. If any
/// column is hardly seen at all, all rare ones get at least their true diagonal.
template <Scalar Value>
SquareMatrix<Value> sampled_hessian(const Objective& objective, const GramColumns& columns, Values curvatures,
                                    double rows) {
  constexpr double rare = 30;  // rows
  constexpr double hardly_seen = 2;
  const RowSample sample(objective.design, curvatures, rows, objective.team);
  GramMatrix<Value> gram(objective.x, columns, sample, objective.costs);
  SquareMatrix<Value>& hessian = gram.sum;
  const Values counts = view(gram.counts).first(sample.is_whole ? 0 : columns.first_filled());
  const bool needs_diagonal = std::ranges::any_of(counts, [](double count) { return count < hardly_seen; });
  const std::vector<double> diagonal = needs_diagonal
                                           ? columns.gather(objective.x.uncentred_gram_diagonal(
                                                 WeightedRows::positive(curvatures), objective.costs))
                                           : std::vector<double>(counts.size());
  for (std::size_t place = 0; place < counts.size(); ++place) {
    if (counts[place] >= rare) continue;
    hessian[place][place] = static_cast<Value>(
        std::max(hessian[place][place] * (1 + 1 / std::max(counts[place], 1.0)), diagonal[place]));
  }
  hessian.copy_upper_to_lower();
  return std::move(hessian);
}

}  // namespace dscovr::detail
