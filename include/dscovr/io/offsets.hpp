#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <limits>
#include <optional>
#include <string_view>
#include <utility>
#include <vector>

#include "dscovr/io/side_file.hpp"

namespace dscovr {

/// Reads one finite number from each line, for data with so many rows if that is known. The file is read as
/// `read_row_weights` reads, and may begin with a heading. Throws `Error` with the file, the line and the
/// cause, also for a number larger than `limit` in size.
inline std::vector<double> read_offsets(const std::filesystem::path& file,
                                        std::optional<std::size_t> rows = {},
                                        double limit = std::numeric_limits<double>::infinity()) {
  using namespace detail::reading;
  std::vector<double> offsets;
  bool may_be_heading = true;
  std::uint64_t last_line = 0;
  for_each_line(file, [&](std::string_view line, std::uint64_t number) {
    last_line = number;
    const std::string_view cell = bare_cell(without_comment(line));
    if (cell.empty() || (std::exchange(may_be_heading, false) && is_heading(cell))) return;
    if (cell.find_first_of(" \t;") != std::string_view::npos)
      throw BadLine(0, detail::text("expected one offset but found ", detail::excerpt(line)));
    if (offsets.size() == rows)
      throw BadLine(0, detail::text("there are more offsets than the ", *rows, " rows of the data"));
    if (std::abs(offsets.emplace_back(number_in(cell, "offset"))) > limit)
      throw BadLine(0, detail::text("the offset ", detail::excerpt(cell),
                                    " is too large for a logarithm: give the logarithm of the exposure"));
  });
  detail::require(!offsets.empty(), name_of(file), ": looks like an empty file: it holds no offsets");
  detail::require(offsets.size() >= rows.value_or(0), name_of(file), ", line ", last_line,
                  ": the file ends after ", offsets.size(), " offsets, but the data has ", rows.value_or(0),
                  " rows");
  return offsets;
}

}  // namespace dscovr
