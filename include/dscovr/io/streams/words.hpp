#pragma once

#include <fast_float/fast_float.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <system_error>

#include "dscovr/support/excerpt.hpp"

namespace dscovr::detail::reading {

inline constexpr std::string_view byte_order_mark = "\xef\xbb\xbf";
inline constexpr std::string_view no_break_space = "\xc2\xa0";

constexpr bool is_space(char c) { return c == ' ' || c == '\t' || c == '\v' || c == '\f'; }
constexpr bool is_digit(char c) { return c >= '0' && c <= '9'; }
constexpr bool ends_word(char c) { return is_space(c) || c == '\n' || c == '\r' || c == '#'; }
constexpr bool contains(std::string_view whole, char c) { return whole.find(c) != std::string_view::npos; }

inline constexpr std::string_view encoding_advice =
    "If the file is text other than UTF-8, name its encoding, as in --encoding UTF-16LE or --encoding CP1252";

/// Whether a message about some text should give `encoding_advice`. UTF-16 shows zero bytes, and a code page
/// sequences that UTF-8 does not have.
inline bool needs_encoding(std::string_view bytes) {
  while (!bytes.empty()) {
    const std::size_t length = printable_character_length(bytes);
    if (length == 0 && (bytes[0] == '\0' || static_cast<unsigned char>(bytes[0]) >= 0x80)) return true;
    bytes.remove_prefix(std::max<std::size_t>(length, 1));
  }
  return false;
}

/// Removes the next word from `rest` and returns it. It is empty at a comment and at the end of the line.
inline std::string_view take_word(std::string_view& rest) {
  while (!rest.empty() && is_space(rest.front())) rest.remove_prefix(1);
  std::size_t size = 0;
  while (size < rest.size() && !ends_word(rest[size])) ++size;
  const std::string_view word = rest.substr(0, size);
  rest.remove_prefix(size);
  return word;
}

/// Any line may begin with a byte-order mark, since files that have one get concatenated.
inline std::string_view take_first_word(std::string_view& line) {
  while (line.starts_with(byte_order_mark)) line.remove_prefix(byte_order_mark.size());
  return take_word(line);
}

/// The error that a spreadsheet has left at the start of `rest` in place of a number, or nothing. Taking it
/// for a comment would drop a row.
inline std::string_view spreadsheet_error_at(std::string_view rest) {
  static constexpr auto errors =
      std::to_array<std::string_view>({"#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!"});
  for (const std::string_view error : errors) {
    if (rest.starts_with(error) && (rest.size() == error.size() || ends_word(rest[error.size()])))
      return error;
  }
  return {};
}

/// The first word of a line, where a label or a weight belongs.
inline std::string_view take_first_cell(std::string_view& line) {
  const std::string_view word = take_first_word(line);
  return word.empty() ? spreadsheet_error_at(line) : word;
}

/// The number that all of `word` spells, which may be infinite or NaN.
inline std::optional<double> to_number(std::string_view word) {
  if (word.starts_with('+') && !word.starts_with("+-")) word.remove_prefix(1);
  double number = 0;
  const auto [end, error] = fast_float::from_chars(word.data(), word.data() + word.size(), number);
  if (error == std::errc::invalid_argument || end != word.data() + word.size()) return std::nullopt;
  return number;
}

inline std::optional<double> to_finite_number(std::string_view word) {
  const std::optional<double> number = to_number(word);
  return number && std::isfinite(*number) ? number : std::nullopt;
}

inline std::optional<std::uint64_t> to_index(std::string_view word) {
  if (word.starts_with('+')) word.remove_prefix(1);
  std::uint64_t index = 0;
  const auto [end, error] = std::from_chars(word.data(), word.data() + word.size(), index);
  if (error != std::errc{} || end != word.data() + word.size()) return std::nullopt;
  return index;
}

/// Ends a sentence about a word that `to_finite_number` refused.
inline std::string why_not_a_finite_number(std::string_view word) {
  if (word.empty()) return "is missing";
  if (to_number(word)) {
    return std::any_of(word.begin(), word.end(), is_digit) ? "is too large for a double" : "is not finite";
  }
  std::string with_point(word);
  std::replace(with_point.begin(), with_point.end(), ',', '.');
  if (to_number(with_point)) return "has a comma; write numbers with a decimal point and no separators";
  const bool is_ascii = std::all_of(word.begin(), word.end(), [](char c) { return c >= ' ' && c <= '~'; });
  return is_ascii ? "is not a number" : "is not a number: it has a character that is not printable ASCII";
}

}  // namespace dscovr::detail::reading
