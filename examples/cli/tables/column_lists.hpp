#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <iterator>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "../internal/table_helpers.hpp"
#include "../internal/text_output.hpp"
#include "../text.hpp"
#include "dscovr/table/table.hpp"

// A column's name may hold the comma or the colon that otherwise parts two names.
namespace dscovr::cli {

inline std::vector<std::string> split_at_commas(std::string_view word) {
  std::vector<std::string> pieces;
  while (!word.empty()) {
    const std::string_view piece = word.substr(0, word.find(','));
    word.remove_prefix(std::min(piece.size() + 1, word.size()));
    if (!trimmed(piece).empty()) pieces.emplace_back(trimmed(piece));
  }
  return pieces;
}

inline std::vector<std::string> column_names(std::span<const std::string> words, const Table& table) {
  std::vector<std::string> names;
  for (const std::string& word : words)
    std::ranges::copy(table.has_column(word) ? std::vector{word} : split_at_commas(word),
                      std::back_inserter(names));
  return names;
}

inline std::optional<std::array<std::string, 2>> known_cross(const std::string& word, const Table& table) {
  for (std::size_t colon = word.find(':'); colon != std::string::npos; colon = word.find(':', colon + 1)) {
    std::array sides{std::string(trimmed(word.substr(0, colon))),
                     std::string(trimmed(word.substr(colon + 1)))};
    if (table.has_column(sides[0]) && table.has_column(sides[1])) return sides;
  }
  return std::nullopt;
}

inline std::vector<std::array<std::string, 2>> crossed_columns(std::span<const std::string> words,
                                                               const Table& table) {
  std::vector<std::array<std::string, 2>> crosses;
  for (const std::string& word : words) {
    for (const std::string& piece : known_cross(word, table) ? std::vector{word} : split_at_commas(word)) {
      const std::optional<std::array<std::string, 2>> known = known_cross(piece, table);
      require(known || std::ranges::count(piece, ':') == 1, "--cross takes two columns, as A:B, and not ",
              quoted_text(piece));
      const std::size_t colon = piece.find(':');
      crosses.push_back(known.value_or(std::array{
          piece.substr(0, colon), piece.substr(colon + 1)}));  // The encoder names the unknown one.
    }
  }
  return crosses;
}

}  // namespace dscovr::cli
