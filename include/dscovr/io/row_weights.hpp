#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "dscovr/io/side_file.hpp"
#include "dscovr/support/row_vector.hpp"

namespace dscovr {

/// Reads one finite, non-negative number from each line, for data with so many rows if that is known.
/// Compression, `encoding`, blank lines, comments and "-" are as for `read_libsvm`. Throws `Error` with the
/// file, the line and the cause.
inline RowVector<double> read_row_weights(const std::filesystem::path& file,
                                          std::optional<std::size_t> rows = {},
                                          const std::string& encoding = {}) {
  using namespace detail::reading;
  RowVector<double> weights;
  for_each_line(file, encoding, [&](std::string_view line, std::uint64_t /*number*/) {
    std::string_view rest = line;
    const std::string_view cell = take_first_cell(rest);
    if (cell.empty()) return;
    if (!take_word(rest).empty())
      throw BadLine(0, detail::text("expected one weight but found ", detail::excerpt(line)));
    if (weights.size() == rows)
      throw BadLine(0, detail::text("there are more weights than the ", *rows, " rows of the data"));
    weights.push_back(non_negative_in(bare_cell(cell), "weight"));
  });
  detail::require(!weights.empty(), name_of(file), ": looks like an empty file: it holds no weights");
  detail::require(weights.size() >= rows.value_or(0), name_of(file), " has ", weights.size(),
                  " weights, but the data has ", rows.value_or(0), " rows");
  return weights;
}

}  // namespace dscovr
