#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "dscovr/objective/objective.hpp"

namespace dscovr::detail {

/// Whether the regularizer holds a weight, or a group, at 0 for as long as its gradient is small.
inline bool is_sparse(const Penalty& penalty) {
  const auto formula = penalty.formula();
  return formula && formula->l1 > 0 && formula->lower <= 0 && formula->upper >= 0;
}

/// Each column's gradient over the strength of a sparse regularizer. A weight of 0 meets the KKT conditions
/// up to a ratio of 1, and violates them beyond it. The columns that have a weight, the *support*, count as
/// infinite, as do the unpenalised ones. All columns of a group have the same ratio.
class KktRatios {
 public:
  KktRatios(const Objective& objective, Values weights, Values gradient) : objective_(objective) {
    const PenaltyFormula formula = *objective.penalty.regularizer.formula();
    const Penalty::Groups groups = objective.design.columns.groups();
    const auto note = [&](Range columns, double ratio) {
      if (ratio < least_ratio) return;
      for (std::size_t column = columns.begin; column < columns.end; ++column)
        candidates_.push_back({static_cast<std::uint32_t>(column), ratio});
    };
    const auto is_zero = [&](Range entries) {
      for (const double weight : view(weights, entries)) {
        if (weight != 0) return false;
      }
      return true;
    };
    for_each_group(groups, [&](std::size_t first, std::size_t size) {
      const Range entries = Range{first, first + size}.times(objective.outputs);
      const Values slopes = view(gradient, entries);
      note({first, first + size},
           is_zero(entries)
               ? std::sqrt(inner_product(slopes, slopes) / static_cast<double>(entries.size())) / formula.l1
               : infinity);
    });
    const std::size_t outputs = objective.outputs;
    for (std::size_t column = groups.size(); column < objective.design.columns.penalised(); ++column) {
      const Bounds bounds = formula.has_bounds() ? objective.penalty.bounds(column * outputs) : Bounds{};
      const double to_rise = bounds.upper > 0 ? -1 / formula.l1 : 0;
      const double to_fall = bounds.lower < 0 ? 1 / formula.l1 : 0;
      const double ratio =
          outputs == 1 ? std::max(to_rise * gradient[column], to_fall * gradient[column])
                       : objective.penalty.steepness(gradient, column, formula.by_column) / formula.l1;
      const double factor = objective.penalty.factors[column * outputs];
      note({column, column + 1}, factor > 0 && is_zero(Range{column, column + 1}.times(outputs))
                                     ? (factor == 1 ? ratio : ratio / factor)
                                     : infinity);
    }
  }

  /// The columns of all ranks with at least this ratio.
  [[nodiscard]] double count_from(double least) const {
    const auto own = std::ranges::count_if(
        candidates_, [&](Candidate one) { return one.ratio >= least && objective_.shard.owns(one.column); });
    return objective_.shard.total(objective_.team, static_cast<double>(own));
  }

  [[nodiscard]] double support() const { return count_from(infinity); }

  /// The highest, on any rank, outside some ascending columns.
  [[nodiscard]] double highest_outside(std::span<const std::uint32_t> columns) const {
    double highest = 0;
    for (const auto [column, ratio] : candidates_) {
      if (ratio > highest && !std::ranges::binary_search(columns, column)) highest = ratio;
    }
    return objective_.shard.largest(objective_.team, highest);
  }

  /// The support, and about so many `more` of the columns with the highest ratios, ascending. All holders of
  /// a column agree.
  [[nodiscard]] std::vector<std::uint32_t> working_set(double more, double least = least_ratio) const {
    const ColumnShard& shard = objective_.shard;
    std::vector<double> own;
    for (const auto [column, ratio] : candidates_) {
      if (ratio < infinity && shard.owns(column)) own.push_back(-ratio);
    }
    // A hash picks the owners, so each rank's own columns are a fair sample.
    auto room =
        static_cast<std::size_t>(more / static_cast<double>(shard.is_whole() ? 1 : objective_.team.ranks())) +
        1;
    least = shard.largest(objective_.team,
                          own.size() > room ? std::max(least, -nth_smallest(own, room - 1)) : least);
    const bool may_cut_ties = shard.is_whole() && !objective_.penalty.regularizer.groups();
    std::vector<std::uint32_t> chosen;
    for (const auto [column, ratio] : candidates_) {
      if (ratio > least || (ratio == least && (!may_cut_ties || room > 0))) chosen.push_back(column);
      if (ratio == least && room > 0) --room;
    }
    return chosen;
  }

 private:
  /// Columns below it are not likely to be needed soon.
  static constexpr double least_ratio = 0.5;

  struct Candidate {
    std::uint32_t column;
    double ratio;
  };

  const Objective& objective_;
  std::vector<Candidate> candidates_;
};

}  // namespace dscovr::detail
