#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "dscovr/io/side_file.hpp"
#include "dscovr/support/error.hpp"
#include "dscovr/support/row_vector.hpp"

namespace dscovr {

/// What a file of group names holds.
struct RowGroups {
  RowVector<std::uint64_t> ids{};  ///< One for each row, for `ValidationOptions::groups`.
  std::string heading{};           ///< The first line, if it was taken for a column's heading.
};

namespace detail::reading {

/// A file's lines that are not blank, each as a position in `names`.
struct NamedLines {
  std::vector<std::string> names;
  RowVector<std::uint64_t> ids;
  std::uint64_t gaps = 0;  ///< The blank lines between names.
  std::uint64_t first_gap = 0;

  /// It refuses the file as soon as no heading or comments could explain its length.
  NamedLines(const std::filesystem::path& file, std::size_t rows, const std::string& encoding) {
    constexpr std::size_t most_further_comments = 1000;  // Each row may have one too.
    std::size_t comments = 0;
    std::unordered_map<std::string, std::uint64_t> known;
    std::uint64_t last_named = 0;
    for_each_line(file, encoding, [&](std::string_view line, std::uint64_t number) {
      const std::string_view name = bare_cell(line);
      if (name.empty()) return;
      if (gaps == 0) first_gap = last_named + 1;
      if (!ids.empty()) gaps += number - last_named - 1;
      last_named = number;
      const auto [place, is_new] = known.try_emplace(std::string(name), names.size());
      if (is_new) names.push_back(place->first);
      ids.push_back(place->second);
      comments += is_comment(ids.back()) ? 1 : 0;
      if (ids.size() - comments > rows + 1 || comments > rows + most_further_comments)
        throw BadLine(0, text("there are more group names than the ", rows, " rows of the data"));
    });
  }

  /// Excel may name its separator in a first line.
  [[nodiscard]] bool is_comment(std::uint64_t id) const { return names[id][0] == '#' || names[id] == "sep="; }

  /// LightGBM and XGBoost list the sizes of consecutive groups.
  [[nodiscard]] bool look_like_sizes(std::size_t rows) const {
    double sum = 0;
    for (const std::uint64_t id : ids) sum += static_cast<double>(to_index(names[id]).value_or(rows + 1));
    return sum == static_cast<double>(rows);
  }
};

}  // namespace detail::reading

/// Reads one group name from each line, for data with so many rows. Compression, `encoding` and "-" are as
/// for `read_libsvm`, and blank lines are skipped. If there are more lines than rows, so are those that start
/// with '#', and then a first line whose name never recurs. Throws `Error` unless that leaves one for each
/// row.
inline RowGroups read_row_groups(const std::filesystem::path& file, std::size_t rows,
                                 const std::string& encoding = {}) {
  using namespace detail::reading;

  const NamedLines lines(file, rows, encoding);
  RowGroups groups{lines.ids};
  RowVector<std::uint64_t>& ids = groups.ids;
  if (ids.size() > rows) std::erase_if(ids, [&](std::uint64_t id) { return lines.is_comment(id); });
  const bool may_have_heading = !ids.empty() && std::ranges::count(ids, ids.front()) == 1;
  // A heading must not make up for an empty cell, which would shift the names before that by a row.
  const std::size_t cells = ids.size() + lines.gaps;
  if (lines.gaps > 0 && (cells == rows || (may_have_heading && cells == rows + 1))) {
    detail::fail(name_of(file), ", line ", lines.first_gap,
                 ": the group's name is missing; if the line stands for no row, remove it");
  }
  if (may_have_heading && ids.size() == rows + 1) {
    groups.heading = lines.names[ids.front()];
    ids.erase(ids.begin());
  }
  if (ids.size() == rows) return groups;
  detail::fail(name_of(file), " has ", lines.ids.size(), " group names, but the data has ", rows,
               " rows: ", lines.look_like_sizes(rows) ? "it looks like a list of the groups' sizes; " : "",
               "write each row's group on a line of its own, and nothing else");
}

}  // namespace dscovr
