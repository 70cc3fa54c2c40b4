#pragma once

#include <cstdlib>
#include <filesystem>
#include <optional>

#include "catch.hpp"

// What some tests need from outside. Such a test carries the tag that is named here, and returns at once if
// the thing is missing. ctest runs each tag apart, and counts it as skipped when it sees the warning.
namespace dscovr::testing {

/// For tests tagged [data].
inline std::optional<std::filesystem::path> data_folder() {
  if (const char* const folder = std::getenv("DSCOVR_DATA"); folder != nullptr && *folder != 0) return folder;
  WARN("Skipped: DSCOVR_DATA does not name the data folder");
  return std::nullopt;
}

/// For tests tagged [liblinear].
inline bool has_liblinear() {
  if (std::system("command -v liblinear-predict >/dev/null") == 0) return true;
  WARN("Skipped: liblinear-tools is not installed");
  return false;
}

}  // namespace dscovr::testing
