#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "dscovr/model/encoding.hpp"
#include "dscovr/support/range.hpp"
#include "dscovr/support/row_vector.hpp"
#include "dscovr/table/columns/levels.hpp"
#include "dscovr/transport/team.hpp"

namespace dscovr::detail::tables {

/// Binned numbers are cut at their deciles.
inline constexpr std::uint32_t bin_count = 10;

/// A column's cells once their type is settled. Nothing in them depends on a mean or a quantile.
struct Cells {
  Levels levels{};  ///< The column's terms. A quantity has its value or its bins, and then any gap.
  /// A quantity has one for each row, which is NaN for a gap. Vectors have one for each of `codes`.
  RowVector<double> numbers{};
  RowVector<std::uint32_t> codes{};  ///< They are the levels of all rows in turn. A quantity has none.
  /// If rows may have several codes, where those of each begin, and then their end.
  RowVector<std::size_t> starts{};

  /// The places of a row's codes.
  [[nodiscard]] Range items(std::size_t row) const {
    return starts.empty() ? Range{row, row + 1} : Range{starts[row], starts[row + 1]};
  }

  /// Replaces the levels, given the new code of each old one.
  void recode(Levels others, std::span<const std::uint32_t> new_codes) {
    levels = std::move(others);
    for (std::uint32_t& code : codes) code = new_codes[code];
  }
};

/// The number of a quantity's terms apart from its gap, whose code this is.
inline std::uint32_t gap_code(const EncodedColumn& column) {
  return column.edges ? std::max(bin_count, static_cast<std::uint32_t>(column.edges->size()) + 1) : 1;
}

/// Every bin has a term, even if ties leave it empty, since a fold's quantiles may differ.
inline Cells quantity_cells(const EncodedColumn& column, RowVector<double> numbers) {
  Cells cells{Levels(column.name), std::move(numbers)};
  if (!column.edges) cells.levels.add_value();
  while (cells.levels.size() < gap_code(column)) cells.levels.add(std::to_string(cells.levels.size() + 1));
  if (std::ranges::any_of(cells.numbers, [](double number) { return std::isnan(number); }))
    cells.levels.add("");
  return cells;
}

/// Gives all ranks the same levels under the same codes. It is collective.
inline void share_levels(const EncodedColumn& column, Cells& cells, Team& team) {
  if (team.ranks() == 1) return;
  if (column.is_quantity()) {
    if (largest(team, cells.levels.size()) > gap_code(column)) cells.levels.add("");
    return;
  }
  Levels all(column.name);
  for (std::size_t root = 0; root < team.ranks(); ++root) {
    std::vector<std::string> news;
    for (std::uint32_t code = 0; root == team.rank() && code < cells.levels.size(); ++code) {
      if (!all.contains(cells.levels[code])) news.emplace_back(cells.levels[code]);
    }
    broadcast(team, news, root);
    for (const std::string& level : news) all.add(level);
  }
  std::vector<std::uint32_t> new_codes;
  for (std::uint32_t code = 0; code < cells.levels.size(); ++code)
    new_codes.push_back(all.add(cells.levels[code]));
  cells.recode(std::move(all), new_codes);
}

}  // namespace dscovr::detail::tables
