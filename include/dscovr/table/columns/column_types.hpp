#pragma once

#include <algorithm>
#include <optional>
#include <span>
#include <string>

#include "dscovr/model/encoding.hpp"
#include "dscovr/table/columns/census.hpp"

// From the censuses of a table's columns to what each is, and how its numbers and dates are written.
namespace dscovr::detail::tables {

struct InferredKind {
  ColumnKind kind;
  const char* reason = nullptr;  ///< It says why cells that look like numbers are categories.
};

inline ColumnKind quantity_kind(const Census& census) {
  if (census.numbers.total() >= census.dates.total()) return ColumnKind::numbers;
  return census.with_time > 0 ? ColumnKind::times : ColumnKind::dates;
}

/// Where most cells are numbers, the column is, and any other cell is then an error that the user must
/// settle.
inline InferredKind infer_kind(const Census& census) {
  constexpr double many_strays = 10;  // So many beside single digits are a level, as in 0, 1, 2 and 3+.
  constexpr double notable_share = 0.1;
  if (census.typed_vectors > 0) return {ColumnKind::vectors};
  if (census.typed_levels > 0 || census.is_hexadecimal()) return {ColumnKind::categories};
  const double numbers = census.numbers.total();
  const double strays = census.present - std::max(numbers, census.dates.total());
  if (2 * strays >= census.present ||
      (strays >= many_strays && census.one_digit == numbers && numbers > strays)) {
    const bool is_mixed = census.present - strays > notable_share * census.present;
    return {ColumnKind::categories,
            is_mixed ? "some of its cells are numbers or dates, but too many are not" : nullptr};
  }
  if (numbers == 0 || census.integers < numbers) return {quantity_kind(census)};
  if (census.codes > 0) return {ColumnKind::categories, "its integers have leading zeros or over 15 digits"};
  // A data frame also holds numbers as text if a word such as ? stands among them.
  if (census.typed_text > 0 && census.typed_quantities + census.missing_words + strays == 0)
    return {ColumnKind::categories, "its integers are stored as text"};
  return {quantity_kind(census)};
}

/// Decides how each column is written: by the user's word, else by the column's own cells, else by those of
/// the other columns.
class NotationChooser {
 public:
  /// The censuses are those of the table's columns of numbers and dates.
  NotationChooser(const Notation& given, bool has_semicolons, std::span<const Census> censuses)
      : given_(given), has_semicolons_(has_semicolons) {
    for (const Census& census : censuses) table_ += census;
  }

  /// What the training found for the column comes last.
  [[nodiscard]] Notation operator()(const Census& census, const Notation& trained = {}) const {
    Notation chosen{choose(given_.decimal_comma, census.numbers, table_.numbers),
                    choose(given_.day_first, census.dates, table_.dates)};
    if (!chosen.decimal_comma && !could_have_decimal_commas(census)) chosen.decimal_comma = false;
    if (!chosen.decimal_comma && trained.decimal_comma) chosen.decimal_comma = *trained.decimal_comma;
    if (!chosen.day_first && trained.day_first) chosen.day_first = *trained.day_first;
    return chosen;
  }

  /// The part of a column's notation that it has needed, which may then settle a doubt in later data.
  [[nodiscard]] Notation worth_keeping(const Census& census) const {
    Notation kept = (*this)(census);
    if (census.numbers.total() == census.numbers.either || !could_have_decimal_commas(census))
      kept.decimal_comma.reset();
    if (census.dates.total() == census.dates.either) kept.day_first.reset();
    return kept;
  }

 private:
  [[nodiscard]] bool could_have_decimal_commas(const Census& census) const {
    return has_semicolons_ || census.with_commas > 0;
  }

  /// A column that shows both conventions takes the commoner one, and a cell of the other is then an error.
  static std::optional<bool> choose(std::optional<bool> given, const Votes& column, const Votes& table) {
    if (given) return given;
    if (column.only[0] + column.only[1] > 0) return column.only[1] > column.only[0];
    return (table.only[0] > 0) != (table.only[1] > 0) ? std::optional(table.only[1] > 0) : std::nullopt;
  }

  Notation given_;
  bool has_semicolons_;
  Census table_;
};

}  // namespace dscovr::detail::tables
