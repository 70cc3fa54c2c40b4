#pragma once

#include <cmath>
#include <cstdint>
#include <filesystem>
#include <string>
#include <system_error>
#include <vector>
#include "dscovr/support/out_of_memory.hpp"

namespace dscovr::detail {

/// It is NaN if a size is unknown, as that of a pipe is.
inline double bytes_of_files(const std::vector<std::filesystem::path>& files) {
  double bytes = 0;
  for (const std::filesystem::path& file : files) {
    std::error_code unknown;
    const std::uintmax_t size = std::filesystem::file_size(file, unknown);
    bytes += unknown ? std::nan("") : static_cast<double>(size);
  }
  return bytes;
}

/// Such as " (6.02 GB on disk)", for a message. It is empty for pipes.
inline std::string size_on_disk(const std::vector<std::filesystem::path>& files) {
  const double bytes = bytes_of_files(files);
  return bytes > 0 ? " (" + bytes_text(bytes) + " on disk)" : "";
}

}  // namespace dscovr::detail
