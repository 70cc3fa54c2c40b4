#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <string>
#include <string_view>

#include "internal/text_output.hpp"
#include "option_group.hpp"

namespace dscovr::cli {

/// Whether a spreadsheet would evaluate the text. A number with a sign is no formula.
inline bool starts_formula(std::string text) {
  text.erase(0, text.find_first_not_of(" \t\n"));
  if (text.empty() || std::string_view("=+-@").find(text.front()) == std::string_view::npos) return false;
  std::ranges::replace(text, ',', '.');
  const std::optional<double> number = to_number<double>(text);
  return !number || !std::isfinite(*number);
}

/// Text as one cell of a CSV file, which stays text in a spreadsheet and in a terminal. It is also quoted for
/// the separators that a spreadsheet in another locale would use.
inline std::string csv_cell(std::string_view text) {
  std::string cell = printable(text, /*kept=*/"\n\t");
  if (starts_formula(cell)) cell.insert(0, "'");
  if (cell.find_first_of(",;\"\n\t") == std::string::npos) return cell;
  std::string quoted = "\"";
  for (const char c : cell) quoted.append(c == '"' ? 2 : 1, c);
  return quoted + '"';
}

}  // namespace dscovr::cli
