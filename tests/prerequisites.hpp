#pragma once

#include <cstdlib>
#include <filesystem>
#include <initializer_list>
#include <optional>

#include "catch.hpp"

// What some tests need from outside. Such a test carries the tag that is named here, and returns at once if
// the thing is missing. ctest runs each such test alone, and counts it as skipped when it sees the warning.
namespace dscovr::testing {

/// The data folder, if it has all that is `needed`. A test that calls this is tagged [data].
inline std::optional<std::filesystem::path> data_folder(std::initializer_list<const char*> needed) {
  const char* const folder = std::getenv("DSCOVR_DATA");
  for (const char* const name : needed) {
    if (folder != nullptr && *folder != 0 && std::filesystem::exists(std::filesystem::path(folder) / name))
      continue;
    WARN("Skipped: DSCOVR_DATA does not name a folder with " << name);
    return std::nullopt;
  }
  return folder;
}

/// A test that calls this is tagged [liblinear].
inline bool has_liblinear() {
  if (std::system("command -v liblinear-predict >/dev/null") == 0) return true;
  WARN("Skipped: liblinear-tools is not installed");
  return false;
}

}  // namespace dscovr::testing
