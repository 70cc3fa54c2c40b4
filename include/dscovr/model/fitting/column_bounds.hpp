#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <map>
#include <memory>
#include <span>
#include <vector>

#include "dscovr/model/preprocessing.hpp"
#include "dscovr/problem/penalty.hpp"

// The user's bounds are on a model's weights, while a solve sees those of scaled columns.
namespace dscovr::detail {

using ColumnBounds = std::map<std::uint64_t, Bounds>;

/// The bounds for a solve on columns with these `indices`, which any `preprocessing` has made and any
/// `scales` multiply. All ranks get the same. It is collective.
inline ColumnBounds scaled_bounds(const ColumnBounds& given, std::span<const std::uint64_t> indices,
                                  const Preprocessing* preprocessing, std::span<const double> scales,
                                  Team& team) {
  if (given.empty()) return {};
  std::vector<double> sums;  // Each index has its holders' scales, and their number.
  for (const auto& listed : given) {
    const auto at =
        static_cast<std::size_t>(std::ranges::lower_bound(indices, listed.first) - indices.begin());
    const bool is_held = at < indices.size() && indices[at] == listed.first;
    sums.push_back(!is_held ? 0
                            : (preprocessing != nullptr ? preprocessing->scale_at(at) : 1) *
                                  (scales.empty() ? 1 : scales[at]));
    sums.push_back(is_held ? 1 : 0);
  }
  team.sum(sums);
  ColumnBounds scaled;
  for (std::size_t at = 0; const auto& [index, bounds] : given) {
    const double scale = sums[at] / std::max(sums[at + 1], 1.0);
    at += 2;
    if (scale > 0 && bounds != Bounds{}) scaled[index] = {bounds.lower / scale, bounds.upper / scale};
    require(scale > 0 || bounds.contains(0), "the bounds from ", bounds.lower, " to ", bounds.upper,
            " leave out 0, but their column is constant or in no row, and so gets no weight");
  }
  return scaled;
}

/// The penalty's elastic net within these bounds, which replace any that it has had.
inline std::unique_ptr<Penalty> with_bounds(const Penalty& penalty, const ColumnBounds& bounds) {
  const PenaltyFormula formula = penalty.formula().value_or(PenaltyFormula{});
  require(formula.has_column_bounds || (penalty.as_elastic_net() && !penalty.has_own_factors()),
          "bounds on columns need L1, L2 or ElasticNet, without groups");
  return make_penalty(BoundedNet({formula.l2, formula.l1}, bounds));
}

/// Puts the weights back on the bounds that the rounding of their scales has moved them from.
inline void snap_to_bounds(Model& model, const ColumnBounds& bounds) {
  constexpr double rounding = 16 * unit_roundoff;
  for (std::size_t k = 0; !bounds.empty() && k < model.weights.size(); ++k) {
    model.weights[k].change_nonzeros([&](std::size_t at, double weight) {
      const auto found = bounds.find(model.indices[at]);
      if (found == bounds.end()) return weight;
      for (const double bound : {found->second.lower, found->second.upper}) {
        if (std::abs(weight - bound) <= rounding * std::abs(weight)) return bound;
      }
      return weight;
    });
  }
}

}  // namespace dscovr::detail
