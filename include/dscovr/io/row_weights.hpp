#pragma once

#include <cstdint>
#include <filesystem>
#include <string_view>
#include <vector>

#include "dscovr/io/side_file.hpp"

namespace dscovr {

/// Reads one finite, non-negative number from each line. Compression, encodings, blank lines, comments
/// and "-" are as for `read_libsvm`. Throws `Error` with the file, the line and the cause.
inline std::vector<double> read_row_weights(const std::filesystem::path& file) {
  using namespace detail::reading;
  std::vector<double> weights;
  for_each_line(file, [&](std::string_view line, std::uint64_t /*number*/) {
    std::string_view rest = line;
    const std::string_view cell = take_first_cell(rest);
    if (cell.empty()) return;
    if (!take_word(rest).empty())
      throw BadLine(0, detail::text("expected one weight but found ", detail::excerpt(line)));
    weights.push_back(non_negative_in(bare_cell(cell), "weight"));
  });
  detail::require(!weights.empty(), name_of(file), ": looks like an empty file: it holds no weights");
  return weights;
}

}  // namespace dscovr
