#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <limits>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "dscovr/io/side_file.hpp"
#include "dscovr/support/row_vector.hpp"

namespace dscovr {

/// Reads offsets in step with the data, so that neither needs to be held whole. The file has one finite
/// number on each line, is read as `read_row_weights` reads, and may begin with a heading. Its calls throw
/// `Error` with the file, the line and the cause, also for a number larger than `limit` in size.
class OffsetReader {
 public:
  explicit OffsetReader(const std::filesystem::path& file,
                        double limit = std::numeric_limits<double>::infinity(),
                        const std::string& encoding = {})
      : file_(file, encoding), limit_(limit) {}

  /// The offsets of so many more rows, or fewer if the file ends.
  RowVector<double> next(std::size_t rows) {
    RowVector<double> offsets;
    const auto take = [&](std::string_view line, std::uint64_t /*number*/) {
      if (const std::optional<double> offset = offset_in(line)) offsets.push_back(*offset);
    };
    while (offsets.size() < rows && file_.read_line(take)) {
    }
    count_ += offsets.size();
    return offsets;
  }

  /// Checks that the file has held an offset for each of the data's rows, and holds no more.
  void finish(std::size_t rows) {
    using detail::require;
    const std::size_t taken = count_;
    const bool has_more = !next(1).empty();
    require(!has_more, file_.name(), ", line ", file_.lines_read(), ": there are more offsets than the ",
            rows, " rows of the data");
    require(taken > 0, file_.name(), ": looks like an empty file: it holds no offsets");
    require(taken >= rows, file_.name(), ", line ", file_.lines_read(), ": the file ends after ", taken,
            " offsets, but the data has ", rows, " rows");
  }

 private:
  std::optional<double> offset_in(std::string_view line) {
    using namespace detail::reading;
    const std::string_view cell = bare_cell(without_comment(line));
    if (cell.empty() || (std::exchange(may_be_heading_, false) && is_heading(cell))) return std::nullopt;
    if (cell.find_first_of(" \t;") != std::string_view::npos)
      throw BadLine(0, detail::text("expected one offset but found ", detail::excerpt(line)));
    const double offset = number_in(cell, "offset");
    if (std::abs(offset) > limit_)
      throw BadLine(0, detail::text("the offset ", detail::excerpt(cell),
                                    " is too large for a logarithm: give the logarithm of the exposure"));
    return offset;
  }

  detail::reading::SideFile file_;
  double limit_;
  std::size_t count_ = 0;
  bool may_be_heading_ = true;
};

/// Reads a whole file as `OffsetReader` does, for data with so many rows if that is known.
inline RowVector<double> read_offsets(const std::filesystem::path& file, std::optional<std::size_t> rows = {},
                                      double limit = std::numeric_limits<double>::infinity(),
                                      const std::string& encoding = {}) {
  OffsetReader reader(file, limit, encoding);
  RowVector<double> offsets = reader.next(rows.value_or(std::numeric_limits<std::size_t>::max()));
  reader.finish(rows.value_or(offsets.size()));
  return offsets;
}

}  // namespace dscovr
