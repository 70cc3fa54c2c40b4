#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <charconv>
#include <cmath>
#include <cstddef>
#include <functional>
#include <iterator>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "dscovr/table/text/dates.hpp"
#include "dscovr/table/text/numbers.hpp"
#include "dscovr/transport/team.hpp"

namespace dscovr::detail::tables {

/// How many cells can be read under each of two conventions.
struct Votes {
  double either = 0;             ///< They have the same value under both.
  double doubtful = 0;           ///< They have different values.
  std::array<double, 2> only{};  ///< They have a value under one.

  void add(const Readings& readings, double count) {
    if (readings[0] && readings[1]) {
      (readings[0] == readings[1] ? either : doubtful) += count;
    } else {
      only[readings[0] ? 0 : 1] += count;
    }
  }

  [[nodiscard]] double total() const { return either + doubtful + only[0] + only[1]; }
};

/// Counts of what a column's cells look like. They add up over batches and ranks, so a type never depends on
/// which rows come first.
struct Census {
  double present = 0;  ///< These cells are neither empty nor a missing word.
  double missing_words = 0;
  Votes numbers{};  ///< The second convention is the decimal comma.
  Votes dates{};    ///< The second convention has the day first.
  double integers = 0;
  double one_digit = 0;
  double codes = 0;
  double with_commas = 0;  ///< These are numbers with a comma in either role.
  double with_time = 0;    ///< These are dates that are not at midnight.
  std::array<double, currency_signs.size()> currencies{};
  /// The cells of hexadecimal digits, and the sums of their widths and of the squares.
  std::array<double, 3> hexadecimal{};
  // The next four count cells by the type that their file states.
  double typed_text = 0;
  double typed_levels = 0;
  double typed_vectors = 0;
  double typed_quantities = 0;

  /// Counts trimmed text so many times. It returns the value that this has with a decimal point, NaN for a
  /// gap, and nothing for any other text.
  std::optional<double> add_text(std::string_view text, double count) {
    if (is_missing_word(text)) {
      missing_words += text.empty() ? 0 : count;
      return std::nan("");
    }
    present += count;
    const NumberText number = read_number(text);
    add_if_hexadecimal(text, count);
    if (!number.values[0] && !number.values[1]) {
      add_date(read_date(text), count);
      return std::nullopt;
    }
    numbers.add(number.values, count);
    integers += number.is_integer ? count : 0;
    one_digit += text.size() == 1 ? count : 0;
    codes += number.is_code ? count : 0;
    with_commas += !number.is_integer && text.find(',') != std::string_view::npos ? count : 0;
    if (number.currency) currencies.at(*number.currency) += count;
    return number.values[0];
  }

  /// It is `add_text` for one cell, and quick for the commonest ones, which are counts of a few digits.
  [[gnu::always_inline]] std::optional<double> add_cell(std::string_view text) {
    const bool is_count =
        !text.empty() && text.size() < shortest_hash && (text.front() != '0' || text.size() == 1);
    unsigned value = 0;
    if (!is_count ||
        std::from_chars(text.data(), text.data() + text.size(), value).ptr != text.data() + text.size())
      return add_text(text, 1);
    ++present;
    ++numbers.either;
    ++integers;
    one_digit += text.size() == 1 ? 1 : 0;
    return value;
  }

  /// Counts a cell that its file states to be a number, or the seconds of a date or a time.
  void add_typed(double value, bool is_integer, bool is_temporal) {
    constexpr double first_inexact = 1e15;  // It has more than `exact_digits`.
    if (std::isnan(value)) return;
    ++present;
    ++typed_quantities;
    if (is_temporal) return add_date({value, value}, 1);
    ++numbers.either;
    integers += is_integer ? 1 : 0;
    codes += is_integer && std::abs(value) >= first_inexact ? 1 : 0;
  }

  /// Whether all cells are hexadecimal and equally wide, as hashes are, of which some look like 158e4944.
  [[nodiscard]] bool is_hexadecimal() const {
    const auto [cells, widths, squares] = hexadecimal;
    return cells == present && integers < present && widths / cells * widths == squares;
  }

  Census& operator+=(const Census& other);

 private:
  static constexpr std::size_t shortest_hash = 6;  // Shorter cells, such as 1e5, are more often numbers.

  void add_date(const Readings& seconds, double count) {
    if (!seconds[0] && !seconds[1]) return;
    dates.add(seconds, count);
    with_time += std::fmod(seconds[0].value_or(seconds[1].value_or(0)), seconds_per_day) != 0 ? count : 0;
  }

  void add_if_hexadecimal(std::string_view text, double count) {
    const auto is_hex = [](char c) { return is_digit(c) || (to_lower(c) >= 'a' && to_lower(c) <= 'f'); };
    if (text.size() < shortest_hash || !std::ranges::all_of(text, is_hex)) return;
    const auto width = static_cast<double>(text.size());
    hexadecimal = {hexadecimal[0] + count, hexadecimal[1] + count * width,
                   hexadecimal[2] + count * width * width};
  }
};

/// A census holds nothing but doubles.
using CensusCounts = std::array<double, sizeof(Census) / sizeof(double)>;

inline Census& Census::operator+=(const Census& other) {
  auto counts = std::bit_cast<CensusCounts>(*this);
  std::ranges::transform(counts, std::bit_cast<CensusCounts>(other), counts.begin(), std::plus{});
  return *this = std::bit_cast<Census>(counts);
}

/// Replaces each census by its sum over the ranks.
inline void add_up(std::span<Census> censuses, Team& team) {
  if (team.ranks() == 1) return;
  std::vector<double> all;
  for (const Census& census : censuses)
    std::ranges::copy(std::bit_cast<CensusCounts>(census), std::back_inserter(all));
  team.sum(all);
  for (auto next = all.begin(); Census & census : censuses) {
    CensusCounts counts;
    next = std::ranges::copy_n(next, std::ssize(counts), counts.begin()).in;
    census = std::bit_cast<Census>(counts);
  }
}

}  // namespace dscovr::detail::tables
