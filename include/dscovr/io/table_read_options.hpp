#pragma once

#include <cstddef>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "dscovr/support/usable_cpus.hpp"
#include "dscovr/table/table.hpp"

namespace dscovr {

/// The most bytes that one row of a CSV file may have.
inline constexpr std::size_t max_row_bytes = std::size_t{1} << 26;

/// How `read_table` and `stream_table` read.
struct TableReadOptions {
  /// By default the start of each file shows whether it is a comma, a semicolon, a tab or a vertical bar.
  std::optional<char> separator{};
  /// Without a header, the columns of a CSV file are named 1, 2 and so on.
  bool has_header = true;
  std::string encoding{};  ///< It is as in `ReadOptions`.
  /// Names that the header is known to have, such as the label's. They tell it from a title above it.
  std::vector<std::string> expected_columns{};
  /// If it is set, it is shown each file's columns as a table without rows, and names those that need not be
  /// held. They keep their names, and their cells are empty.
  std::function<std::vector<std::string>(const Table& header)> unwanted{};
  /// If it is set, it names so many columns of a file without a header.
  std::function<std::vector<std::string>(std::size_t columns)> name_columns{};
  std::size_t threads = detail::usable_cpus();  ///< The result does not depend on it.
  StorageOptions storage{};  ///< `stream_table` has no use for it, and only `encode_files` uses its cache.
};

}  // namespace dscovr
