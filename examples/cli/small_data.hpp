#pragma once

#include <algorithm>
#include <cstddef>
#include <string>
#include <vector>

#include "dscovr/transport/network_costs.hpp"
#include "internal/file_checks.hpp"

namespace dscovr::cli {

/// Whether one machine would have trained on these files by the time that so many `machines` have set up the
/// problem together. A pipe or a folder has no size, and is not small.
inline bool is_too_small_to_share(const std::vector<std::string>& files, const NetworkCosts& costs,
                                  std::size_t machines) {
  constexpr double sums_of_set_up = 130;  // It includes moving the rows to one rank, and the last check.
  constexpr double work_per_byte =
      1.5;  // Text has 16 bytes for a non-zero, and an easy problem takes a dozen passes.
  constexpr double most_bytes = 32e6;  // Beyond this, sharing the reading may pay by itself.
  const double bytes = bytes_of_files({files.begin(), files.end()});
  return bytes <=
         std::min(sums_of_set_up * costs.sum_seconds(machines) * costs.work_per_second / work_per_byte,
                  most_bytes);
}

}  // namespace dscovr::cli
