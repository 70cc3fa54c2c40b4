#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <concepts>
#include <cstdint>
#include <filesystem>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "dscovr/io/side_file.hpp"
#include "dscovr/regularizer/regularizer.hpp"

namespace dscovr {
namespace detail::reading {

/// A cell that is empty, or says that it is, stands for `none`.
inline std::optional<double> to_bound(std::string_view cell, double none) {
  constexpr auto missing = std::to_array<std::string_view>({"", "-", "NA", "None", "none"});
  if (std::ranges::find(missing, cell) != missing.end()) return none;
  const std::optional<double> number = to_number(cell);
  return number && std::isnan(*number) ? none : number;
}

/// What comes before a line's last two cells, and those.
inline std::optional<std::array<std::string_view, 3>> split_last_two(std::string_view line,
                                                                     std::string_view separators) {
  const bool are_blanks = contains(separators, ' ');
  // A spreadsheet pads its rows with empty cells, but an upper bound may be empty too.
  while (line.ends_with(separators) && std::ranges::count(line, separators.front()) > 2)
    line.remove_suffix(1);
  std::array<std::string_view, 3> cells;
  for (std::size_t cell = 2; cell > 0; --cell) {
    if (are_blanks) line = line.substr(0, line.find_last_not_of(separators) + 1);
    const std::size_t split = line.find_last_of(separators);
    if (split == std::string_view::npos) return std::nullopt;
    cells[cell] = bare_cell(line.substr(split + 1));
    line = line.substr(0, split);
  }
  cells[0] = bare_cell(line);
  if (cells[0].ends_with(':')) cells[0] = bare_cell(cells[0].substr(0, cells[0].size() - 1));
  return cells[0].empty() ? std::nullopt : std::optional(cells);
}

/// `key_of` reads a line's first cell.
template <std::totally_ordered Key, std::invocable<std::string_view> KeyOf>
std::map<Key, Bounds> read_bounds_by(const std::filesystem::path& file, const std::string& encoding,
                                     const KeyOf& key_of) {
  std::map<Key, Bounds> all;
  bool may_be_heading = true;
  for_each_line(file, encoding, [&](std::string_view line, std::uint64_t /*number*/) {
    if (without_comment(line).empty()) return;
    line = line.substr(0, line.find(" # "));
    const bool is_first = std::exchange(may_be_heading, false);
    for (const std::string_view separators : {" \t", ";", "\t", ","}) {
      const auto cells = split_last_two(line, separators);
      if (!cells) continue;
      const auto& [name, low, high] = *cells;
      if (is_first && is_heading(low) && is_heading(high)) return;
      const std::optional<double> lower = to_bound(low, Bounds{}.lower);
      const std::optional<double> upper = to_bound(high, Bounds{}.upper);
      if (!lower || !upper) continue;
      const Bounds bounds{*lower, *upper};
      if (*lower > *upper || *lower == Bounds{}.upper || *upper == Bounds{}.lower)
        throw BadLine(0, text("no weight lies from ", *lower, " to ", *upper));
      if (all.try_emplace(key_of(name), bounds).first->second != bounds)
        throw BadLine(0, quoted_text(name) + " has been given other bounds before");
      return;
    }
    throw BadLine(0, text("expected a column, its lowest weight and its highest, as in 'age 0 inf', with "
                          "decimal points, but found ",
                          excerpt(line)));
  });
  require(!all.empty(), name_of(file), ": looks like an empty file: it holds no bounds");
  return all;
}

}  // namespace detail::reading

/// Reads lines of `NAME LOW HIGH`, for `TableOptions::bounds`. Blanks, commas or semicolons may part the
/// cells, and a name may hold spaces. A bound may be `inf`, `-inf` or empty. The file is read as
/// `read_row_weights` reads, and may begin with a heading. Throws `Error` with the file, the line and the
/// cause.
inline std::map<std::string, Bounds> read_named_bounds(const std::filesystem::path& file,
                                                       const std::string& encoding = {}) {
  return detail::reading::read_bounds_by<std::string>(
      file, encoding, [](std::string_view name) { return std::string(name); });
}

/// The same for lines of `INDEX LOW HIGH`, and `TrainOptions::bounds`.
inline std::map<std::uint64_t, Bounds> read_bounds(const std::filesystem::path& file,
                                                   const std::string& encoding = {}) {
  using namespace detail::reading;
  return read_bounds_by<std::uint64_t>(file, encoding, [](std::string_view cell) {
    if (const std::optional<std::uint64_t> index = to_index_cell(cell)) return *index;
    throw BadLine(0, detail::text("expected a column's index, but found ", detail::excerpt(cell)));
  });
}

}  // namespace dscovr
