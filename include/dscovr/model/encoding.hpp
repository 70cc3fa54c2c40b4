#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <functional>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "dscovr/support/error.hpp"
#include "dscovr/support/excerpt.hpp"

namespace dscovr {

/// What a table's column is taken for.
enum class ColumnKind {
  numbers,     ///< It has one weight, and an indicator for its gaps.
  dates,       ///< It counts as numbers, in days since 1970.
  times,       ///< It counts as numbers, in seconds since 1970, since midnight, or of a duration.
  categories,  ///< Each level has a weight. A cell that is a list has a level for each item.
  words,       ///< Each word has a weight, which counts once in a cell.
  vectors,     ///< Each place in a list of numbers has a weight.
};

/// The names of the kinds, in their order.
inline constexpr std::array<std::string_view, 6> column_kind_names{"numbers",    "dates", "times",
                                                                   "categories", "words", "vectors"};

/// The kind's name.
constexpr std::string_view to_string(ColumnKind kind) {
  return column_kind_names.at(static_cast<std::size_t>(kind));
}

/// How numbers and dates are written. A member is absent where nothing has shown it.
struct Notation {
  std::optional<bool> decimal_comma{};  ///< Whether 1,234 is a little over 1.
  std::optional<bool> day_first{};      ///< Whether 03/04/2026 is in April.

  bool operator==(const Notation&) const = default;
};

/// How one of a table's columns is turned into terms, each of which has a weight.
struct EncodedColumn {
  std::string name{};
  ColumnKind kind = ColumnKind::numbers;
  double mean = 0;  ///< It fills the gaps among numbers, and centres them in a cross.
  std::optional<std::vector<double>>
      edges{};               ///< If numbers are binned, the upper ends of all bins but the last.
  std::size_t length = 0;    ///< Each of the vectors has so many numbers.
  bool holds_codes = false;  ///< Whether the levels are numbers, among which `NA` is a gap.
  bool is_ignored = false;   ///< Whether it has no terms apart from those of its crosses.
  Notation notation{};       ///< It settles the cells that later data leaves in doubt.

  /// Whether a cell is one number, date or time.
  [[nodiscard]] bool is_quantity() const { return kind <= ColumnKind::times; }
  /// Whether that quantity is a term's value, and is not put in a bin.
  [[nodiscard]] bool is_continuous() const { return is_quantity() && !edges; }
  /// Whether it is a category, or is put in bins.
  [[nodiscard]] bool has_levels() const { return kind == ColumnKind::categories || edges; }

  bool operator==(const EncodedColumn&) const = default;
};

/// All that a model needs to read a table as its training did.
struct Encoding {
  std::vector<EncodedColumn> columns{};
  std::vector<std::array<std::size_t, 2>> crosses{};  ///< Each has two positions in `columns`.
  std::string label{};                                ///< This and the next two name a column, or are empty.
  std::string offset_column{};
  std::string exposure_column{};
  /// If the training data had no header, its number of columns, which are then named 1, 2, and so on.
  std::size_t unnamed_columns = 0;
  std::string weight_column{};  ///< If data to predict has it, it weighs the measures.

  bool operator==(const Encoding&) const = default;
};

/// Throws an `Error` that names the cause unless the encoding's fields agree and its numbers are finite.
inline void validate(const Encoding& encoding) {
  std::set<std::string_view> names;
  for (const EncodedColumn& column : encoding.columns) {
    const std::vector<double> edges = column.edges.value_or(std::vector<double>{});
    detail::require(names.insert(column.name).second, "'encoding' has the column ",
                    detail::quoted_text(column.name), " twice");
    detail::require(std::isfinite(column.mean) && (!column.edges || column.is_quantity()) &&
                        std::ranges::all_of(edges, [](double edge) { return std::isfinite(edge); }) &&
                        std::ranges::adjacent_find(edges, std::greater_equal{}) == edges.end(),
                    "'encoding' has a faulty mean or faulty edges for the column ",
                    detail::quoted_text(column.name));
  }
  for (const auto& [first, second] : encoding.crosses)
    detail::require(std::max(first, second) < encoding.columns.size(),
                    "'encoding' crosses a column that it lacks");
}

}  // namespace dscovr
