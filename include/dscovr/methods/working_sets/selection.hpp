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

/// How hard the gradient presses on the columns of a sparse regularizer. A weight of 0 is optimal up to a
/// pressure of 1. The columns that have a weight, the *support*, count as infinite, as do the free ones, and
/// a group's all count the same.
class Pressures {
 public:
  Pressures(const Objective& objective, Values weights, Values gradient) : objective_(objective) {
    const PenaltyFormula formula = *objective.penalty.formula();
    const Penalty::Groups groups = objective.design.columns.groups();
    const auto note = [&](Range columns, double pressure) {
      if (pressure < least_pressure) return;
      for (std::size_t column = columns.begin; column < columns.end; ++column)
        pressed_.push_back({static_cast<std::uint32_t>(column), pressure});
    };
    const auto is_zero = [&](Range entries) {
      for (const double weight : view(weights, entries)) {
        if (weight != 0) return false;
      }
      return true;
    };
    for_each_group(groups, [&](std::size_t first, std::size_t size) {
      const Range entries = Range{first, first + size}.times(objective.width);
      const Values slopes = view(gradient, entries);
      note({first, first + size},
           is_zero(entries)
               ? std::sqrt(inner_product(slopes, slopes) / static_cast<double>(entries.size())) / formula.l1
               : infinity);
    });
    const double to_rise = formula.upper > 0 ? -1 / formula.l1 : 0;
    const double to_fall = formula.lower < 0 ? 1 / formula.l1 : 0;
    const std::size_t width = objective.width;
    for (std::size_t column = groups.size(); column < objective.design.columns.penalised(); ++column) {
      const double pressure = width == 1
                                  ? std::max(to_rise * gradient[column], to_fall * gradient[column])
                                  : objective.steepness(gradient, column, formula.by_column) / formula.l1;
      const double factor = objective.factors[column * width];
      note({column, column + 1}, factor > 0 && is_zero(Range{column, column + 1}.times(width))
                                     ? (factor == 1 ? pressure : pressure / factor)
                                     : infinity);
    }
  }

  /// The columns of all ranks with at least this pressure.
  [[nodiscard]] double count_from(double least) const {
    const auto own = std::ranges::count_if(
        pressed_, [&](Pressed one) { return one.pressure >= least && objective_.shard.owns(one.column); });
    return objective_.shard.total(objective_.team, static_cast<double>(own));
  }

  [[nodiscard]] double support() const { return count_from(infinity); }

  /// The highest, on any rank, outside some ascending columns.
  [[nodiscard]] double highest_outside(std::span<const std::uint32_t> columns) const {
    double highest = 0;
    for (const auto [column, pressure] : pressed_) {
      if (pressure > highest && !std::ranges::binary_search(columns, column)) highest = pressure;
    }
    return objective_.shard.largest(objective_.team, highest);
  }

  /// The support, and about so many `more` of the most pressed columns, ascending. All holders of a column
  /// agree.
  [[nodiscard]] std::vector<std::uint32_t> working_set(double more, double least = least_pressure) const {
    const ColumnShard& shard = objective_.shard;
    std::vector<double> own;
    for (const auto [column, pressure] : pressed_) {
      if (pressure < infinity && shard.owns(column)) own.push_back(-pressure);
    }
    // A hash picks the owners, so each rank's own columns are a fair sample.
    auto room =
        static_cast<std::size_t>(more / static_cast<double>(shard.is_whole() ? 1 : objective_.team.ranks())) +
        1;
    least = shard.largest(objective_.team,
                          own.size() > room ? std::max(least, -nth_smallest(own, room - 1)) : least);
    const bool may_cut_ties = shard.is_whole() && !objective_.penalty.groups();
    std::vector<std::uint32_t> chosen;
    for (const auto [column, pressure] : pressed_) {
      if (pressure > least || (pressure == least && (!may_cut_ties || room > 0))) chosen.push_back(column);
      if (pressure == least && room > 0) --room;
    }
    return chosen;
  }

 private:
  /// Columns below it are not likely to be needed soon.
  static constexpr double least_pressure = 0.5;

  struct Pressed {
    std::uint32_t column;
    double pressure;
  };

  const Objective& objective_;
  std::vector<Pressed> pressed_;
};

}  // namespace dscovr::detail
