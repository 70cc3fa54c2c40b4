#pragma once

#include <algorithm>
#include <filesystem>
#include <string>
#include <utility>

#include "dscovr/io/libsvm.hpp"
#include "solver/task.hpp"

namespace dscovr::testing {

/// For classification, the largest label stands against the rest.
inline Task read_task(const std::filesystem::path& file, const std::string& loss, double l2) {
  Dataset data = read_libsvm(file, {.threads = 1});
  const double positive = std::ranges::max(data.labels);
  if (!is_regression(loss)) {
    for (double& label : data.labels) label = label == positive ? 1 : -1;
  }
  return {.x = std::move(data.features), .y = std::move(data.labels), .loss = loss, .l2 = l2};
}

}  // namespace dscovr::testing
