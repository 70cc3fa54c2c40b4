#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <optional>
#include <string>
#include <string_view>

// What all readings of a cell's text share. None of it depends on the locale, since models hold hashes of it.
namespace dscovr::detail::tables {

/// A cell's value under either of two conventions, such as the decimal point and the decimal comma.
using Readings = std::array<std::optional<double>, 2>;

constexpr bool is_digit(char c) { return c >= '0' && c <= '9'; }
constexpr char to_lower(char c) { return c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c; }
constexpr bool is_letter(char c) { return to_lower(c) >= 'a' && to_lower(c) <= 'z'; }
constexpr bool is_digits(std::string_view text) {
  return !text.empty() && std::ranges::all_of(text, is_digit);
}

/// Whether the text is a word in lower case, apart from its own case.
constexpr bool spells(std::string_view text, std::string_view word) {
  return std::ranges::equal(text, word, {}, to_lower);
}

/// Removes the prefix if it is there, and says whether it was.
constexpr bool take_prefix(std::string_view& text, std::string_view prefix) {
  const bool found = text.starts_with(prefix);
  if (found) text.remove_prefix(prefix.size());
  return found;
}

constexpr bool take_suffix(std::string_view& text, std::string_view suffix) {
  const bool found = text.ends_with(suffix);
  if (found) text.remove_suffix(suffix.size());
  return found;
}

/// Removes the leading characters that pass a test, and returns them.
constexpr std::string_view take_while(std::string_view& text, bool (*passes)(char)) {
  const std::string_view taken(text.begin(), std::ranges::find_if_not(text, passes));
  text.remove_prefix(taken.size());
  return taken;
}

constexpr std::string_view without_outer_spaces(std::string_view text) {
  constexpr auto spaces =
      std::to_array<std::string_view>({" ", "\t", "\n", "\r", "\xc2\xa0", "\xe2\x80\xaf"});
  while (std::ranges::any_of(
      spaces, [&](std::string_view space) { return take_prefix(text, space) || take_suffix(text, space); })) {
  }
  return text;
}

/// The text without the spaces at its ends, no-break ones included. Few cells have any, so the test is
/// inlined.
[[gnu::always_inline]] constexpr std::string_view trimmed(std::string_view text) {
  const auto is_visible = [](char c) { return c > ' ' && c <= '~'; };
  return text.empty() || (is_visible(text.front()) && is_visible(text.back())) ? text
                                                                               : without_outer_spaces(text);
}

/// Whether trimmed text stands for a gap among numbers or dates.
constexpr bool is_missing_word(std::string_view text) {
  constexpr auto words = std::to_array<std::string_view>(
      {"na", "n/a", "nan", "-nan", "null", "none", "?", "#n/a", "-", ".", "\\n", "nat", "<na>"});
  if (text.empty()) return true;
  return !is_digit(text.back()) &&
         std::ranges::any_of(words, [&](std::string_view word) { return spells(text, word); });
}

/// The level that trimmed text stands for. Tools write the same category as 1 or 1.0, and as TRUE or true.
inline std::string canonical_level(std::string_view text) {
  for (const std::string_view truth : {"true", "false"}) {
    if (spells(text, truth)) return std::string(truth);
  }
  std::string_view fraction = text;
  take_prefix(fraction, "-");
  const bool has_digits = !take_while(fraction, is_digit).empty();
  const std::string whole(text.substr(0, text.size() - fraction.size()));
  // A comma before three digits may part thousands.
  const bool has_mark = take_prefix(fraction, ".") || (fraction.size() != 4 && take_prefix(fraction, ","));
  if (!has_digits || !has_mark || !is_digits(fraction)) return std::string(text);
  return fraction.find_first_not_of('0') == std::string_view::npos ? whole
                                                                   : whole + "." + std::string(fraction);
}

}  // namespace dscovr::detail::tables
