#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "dscovr/table/columns/census.hpp"
#include "dscovr/table/columns/list_cells.hpp"
#include "dscovr/table/columns/quantity_reader.hpp"

namespace dscovr::detail::tables {

/// Reads one column in two steps: a census, from which its type is decided, and then its cells as that type.
///
/// The census keeps its work. A column of plain numbers is parsed once. Any other is reduced to its distinct
/// texts, and each of those is looked at once.
class ColumnReader {
 public:
  ColumnReader(const Table& table, std::string name) : source_(table, std::move(name)) {}

  [[nodiscard]] const SourceColumn& source() const { return source_; }

  Census take_census() {
    Census census;
    if (is_scalar() && !read_plain_numbers(census)) census = census_of_texts();
    for (const auto& [cells, rows, is_untyped] : source_.chunks) {
      const auto count = static_cast<double>(rows.size());
      const bool is_list = cells.type() == CellType::list && cells.child().is_scalar();
      if (!cells.is_scalar() && !is_list && !holds_vectors(cells))
        source_.fail_at(rows.begin,
                        "its type is nested or unusual, and has no encoding. Flatten the column, or leave it "
                        "out with --ignore");
      if (!cells.is_scalar()) census.present += count;
      census.typed_text += cells.type() == CellType::text && !is_untyped ? count : 0;
      census.typed_vectors += holds_vectors(cells) ? count : 0;
      census.typed_levels += is_list || cells.type() == CellType::dictionary ? count : 0;
    }
    return census_ = census;
  }

  /// Reads the cells as the column says, and sets the length of its vectors. It can be called once.
  Cells read(EncodedColumn& column, const Notation& notation, std::string_view remedy) {
    if (column.is_quantity()) return quantity_cells(column, read_quantities(column.kind, notation, remedy));
    if (column.kind == ColumnKind::vectors) return VectorReader(source_, column.length).read();
    return column.kind == ColumnKind::words || !is_scalar() ? read_sets(source_, column.kind)
                                                            : read_levels(column.holds_codes);
  }

  /// One value for each row, which is NaN for a gap. Any other cell is an error that ends with the `remedy`.
  RowVector<double> read_quantities(ColumnKind kind, const Notation& notation, std::string_view remedy) {
    const QuantityReader reader(kind, notation);
    const Votes& own = kind == ColumnKind::numbers ? census_.numbers : census_.dates;
    const bool is_parsed = numbers_.size() == source_.table.rows() && own.total() == census_.present &&
                           (own.total() == own.either || notation.decimal_comma == false);
    if (!is_parsed) parse_texts(reader, kind, remedy);
    if (std::ranges::count_if(census_.currencies, [](double cells) { return cells > 0; }) > 1)
      fail(source_.table.name(), ", column ", quoted_text(source_.name),
           ": its amounts are in several currencies. ", remedy);
    for (std::size_t row = 0; row < numbers_.size(); ++row) {
      if (std::abs(numbers_[row]) > largest_cell)
        source_.fail_at(row, "the number is infinite, or past the limit of ", largest_cell,
                        ". Correct the cell, or empty it");
      if (kind == ColumnKind::dates) numbers_[row] /= seconds_per_day;
    }
    texts_.reset();
    return std::move(numbers_);
  }

  /// One level for each row. Among codes, the missing words are gaps too.
  Cells read_levels(bool holds_codes) {
    Cells cells = std::move(texts());
    const auto level_of = [&](std::uint32_t code) {
      return holds_codes && is_missing_word(cells.levels[code]) ? "" : canonical_level(cells.levels[code]);
    };
    const std::vector<std::uint32_t> codes = sequence<std::uint32_t>(cells.levels.size());
    if (std::ranges::all_of(codes, [&](std::uint32_t code) { return level_of(code) == cells.levels[code]; }))
      return cells;
    Levels levels(source_.name);
    std::vector<std::uint32_t> new_codes(codes.size());
    for (const std::uint32_t code : codes) new_codes[code] = levels.add(level_of(code));
    cells.recode(std::move(levels), new_codes);
    return cells;
  }

 private:
  [[nodiscard]] bool is_scalar() const {
    return std::ranges::all_of(source_.chunks, [](const Chunk& chunk) { return chunk.cells.is_scalar(); });
  }

  /// It gives up at the first cell that is neither a gap, nor typed, nor a number with a decimal point.
  bool read_plain_numbers(Census& census) {
    RowVector<double> numbers;
    numbers.reserve(source_.table.rows());
    std::string buffer;
    for (const auto& [cells, rows, is_untyped] : source_.chunks) {
      const bool is_typed = cells.is_number() || cells.is_temporal();
      for (std::size_t at = 0; at < rows.size(); ++at) {
        const std::optional<double> value =
            is_typed ? cells.number(at)
                     : census.add_cell(source_.text_of(cells, at, rows.begin + at, buffer));
        if (!value) return false;
        if (is_typed) census.add_typed(*value, cells.type() == CellType::integer, cells.is_temporal());
        numbers.push_back(*value);
      }
    }
    numbers_ = std::move(numbers);
    return true;
  }

  /// The cells as their distinct trimmed texts.
  Cells& texts() {
    if (texts_) return *texts_;
    numbers_ = RowVector<double>();
    Cells& cells = texts_.emplace(Cells{Levels(source_.name)});
    cells.codes.reserve(source_.table.rows());
    std::string buffer;
    source_.for_each_cell([&](const ArrowColumn& column, std::size_t at, std::size_t row) {
      if (!column.is_scalar()) source_.fail_at(row, "the cell has several values, where one is expected");
      cells.codes.push_back(cells.levels.add(source_.text_of(column, at, row, buffer)));
    });
    return cells;
  }

  Census census_of_texts() {
    const Cells& cells = texts();
    std::vector<double> counts(cells.levels.size());
    for (const std::uint32_t code : cells.codes) ++counts[code];
    Census census;
    for (std::uint32_t code = 0; code < counts.size(); ++code)
      census.add_text(cells.levels[code], counts[code]);
    return census;
  }

  void parse_texts(const QuantityReader& reader, ColumnKind kind, std::string_view remedy) {
    const Cells& cells = texts();
    std::vector<std::optional<double>> values(cells.levels.size());
    for (std::uint32_t code = 0; code < values.size(); ++code) {
      const std::string_view text = cells.levels[code];
      const bool is_truth = kind == ColumnKind::numbers && (spells(text, "true") || spells(text, "false"));
      values[code] = is_truth ? (spells(text, "true") ? 1 : 0) : reader(text);
    }
    numbers_.resize(cells.codes.size());
    source_.for_each_cell([&](const ArrowColumn& column, std::size_t at, std::size_t row) {
      // A typed cell is not subject to the notation of other parts' texts.
      const bool is_typed = kind == ColumnKind::numbers ? column.is_number() : column.is_temporal();
      const std::optional<double> value = is_typed ? column.number(at) : values[cells.codes[row]];
      if (!value) source_.fail_at(row, reader.objection(cells.levels[cells.codes[row]], remedy));
      numbers_[row] = *value;
    });
  }

  SourceColumn source_;
  Census census_;  // It counts this rank's cells.
  RowVector<double> numbers_;
  std::optional<Cells> texts_;
};

}  // namespace dscovr::detail::tables
