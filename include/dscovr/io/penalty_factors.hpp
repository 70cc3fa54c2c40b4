#pragma once

#include <cstdint>
#include <filesystem>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "dscovr/io/side_file.hpp"

namespace dscovr {

/// Reads lines of `INDEX FACTOR`, for `TrainOptions::penalty_factors`. A comma, a semicolon or a colon may
/// stand between the two. The file is read as `read_row_weights` reads, and may begin with a heading. Throws
/// `Error` with the file, the line and the cause.
inline std::map<std::uint64_t, double> read_penalty_factors(const std::filesystem::path& file,
                                                            const std::string& encoding = {}) {
  using namespace detail::reading;
  std::map<std::uint64_t, double> factors;
  bool may_be_heading = true;
  for_each_line(file, encoding, [&](std::string_view line, std::uint64_t /*number*/) {
    const auto [first, second] = split_first_cell(without_comment(line));
    if (first.empty() || (std::exchange(may_be_heading, false) && is_heading(first) && !to_number(second)))
      return;
    const std::optional<std::uint64_t> index = to_index_cell(first);
    if (!index || second.empty())
      throw BadLine(
          0, detail::text("expected a column's index and its factor, but found ", detail::excerpt(line)));
    const double factor = non_negative_in(second, "factor");
    if (factors.try_emplace(*index, factor).first->second != factor)
      throw BadLine(0, detail::text("index ", *index, " has been given another factor before"));
  });
  detail::require(!factors.empty(), name_of(file), ": looks like an empty file: it holds no penalty factors");
  return factors;
}

/// Reads lines of `NAME FACTOR`, for `TableOptions::penalty_factors`. The factor is the line's last cell, so
/// a name may hold spaces. Otherwise the file is read as `read_penalty_factors` reads.
inline std::map<std::string, double> read_named_penalty_factors(const std::filesystem::path& file,
                                                                const std::string& encoding = {}) {
  using namespace detail::reading;
  std::map<std::string, double> factors;
  bool may_be_heading = true;
  for_each_line(file, encoding, [&](std::string_view line, std::uint64_t /*number*/) {
    if (without_comment(line).empty()) return;
    line = line.substr(0, line.rfind(" # "));
    const std::string_view filled = line.substr(0, line.find_last_not_of(",; \t") + 1);
    const std::size_t split =
        filled.find_last_of(contains(filled, ';') || contains(filled, '\t') ? ";\t" : ",: ");
    if (split == std::string_view::npos)
      throw BadLine(
          0, detail::text("expected a column's name and its factor, but found ", detail::excerpt(line)));
    std::string_view name = bare_cell(filled.substr(0, split));
    if (name.ends_with(':')) name = bare_cell(name.substr(0, name.size() - 1));
    const std::string_view cell = bare_cell(filled.substr(split + 1));
    if (std::exchange(may_be_heading, false) && is_heading(cell)) return;
    const double factor = non_negative_in(cell, "factor");
    if (factors.try_emplace(std::string(name), factor).first->second != factor)
      throw BadLine(0, detail::quoted_text(name) + " has been given another factor before");
  });
  detail::require(!factors.empty(), name_of(file), ": looks like an empty file: it holds no penalty factors");
  return factors;
}

}  // namespace dscovr
