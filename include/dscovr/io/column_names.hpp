#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <map>
#include <optional>
#include <string>
#include <string_view>

#include "dscovr/io/side_file.hpp"

namespace dscovr {

/// Reads the columns' names by their indices. Either every line is `INDEX NAME`, after any heading, or each
/// line is one name, and the first is that of `first_index`. The file is read as `read_row_groups` reads.
/// Throws `Error` with the file, the line and the cause.
inline std::map<std::uint64_t, std::string> read_column_names(const std::filesystem::path& file,
                                                              std::uint64_t first_index = 1) {
  using namespace detail::reading;
  std::map<std::uint64_t, std::string> by_line;
  std::map<std::uint64_t, std::string> by_index;
  std::size_t plain_lines = 0;  // that have no index, apart from a heading
  std::uint64_t repeating_line = 0;
  for_each_line(file, [&](std::string_view line, std::uint64_t number) {
    if (contains(line, '\0')) throw BadLine(0, "expected a column's name, but this is not text");
    if (bare_cell(line).empty()) return;
    by_line.emplace(first_index + number - 1, bare_cell(line));
    const auto [first, name] = split_first_cell(line);
    const std::optional<std::uint64_t> index = to_index_cell(first);
    if (index && !name.empty()) {
      if (!by_index.emplace(*index, name).second && repeating_line == 0) repeating_line = number;
    } else if (!by_index.empty() || (by_line.size() > 1 && !by_line.begin()->second.starts_with('#'))) {
      plain_lines += first.starts_with('#') ? 0 : 1;
    }
  });
  detail::require(!by_line.empty(), name_of(file), ": looks like an empty file: it holds no names");
  if (plain_lines > 0 || by_index.empty()) return by_line;
  detail::require(repeating_line == 0, name_of(file), ", line ", repeating_line,
                  ": this index has been given a name before");
  return by_index;
}

}  // namespace dscovr
