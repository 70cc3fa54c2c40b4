#pragma once

#include <unistd.h>
#include <filesystem>
#include <set>
#include <system_error>
#include <vector>
#include "dscovr/io/streams/atomic_file.hpp"
#include "dscovr/support/error.hpp"

// What to find out about a file before any time goes into what it will hold.
namespace dscovr {

/// Throws `Error` unless each output can be written, and is neither an input nor another output under
/// whatever name or link. An input may be "-", for standard input. It changes no file.
inline void check_outputs(const std::vector<std::filesystem::path>& outputs,
                          const std::vector<std::filesystem::path>& inputs = {}) {
  namespace fs = std::filesystem;
  std::error_code ignored;
  const auto place = [&](const fs::path& path) {
    return fs::weakly_canonical(fs::absolute(detail::final_link_target(path)), ignored);
  };
  std::set<fs::path> places;
  for (const fs::path& output : outputs) {
    detail::check_writable(output);
    for (const fs::path& name : inputs) {
      const fs::path input = name == "-" ? "/dev/stdin" : name;
      detail::require(!fs::is_regular_file(input, ignored) || !fs::equivalent(output, input, ignored),
                      "cannot write ", output.string(), ": it is the same file as the input ",
                      input.string());
    }
    detail::require(places.insert(place(output)).second || fs::is_other(output), "cannot write ",
                    output.string(), ": it is named as two of the outputs");
  }
}

/// Whether the path leads to the file, pipe or terminal that is this process's standard output.
inline bool is_standard_output(const std::filesystem::path& path) {
  return detail::is_open_as(path, STDOUT_FILENO);
}

/// Whether writing to the path would replace what a file holds.
inline bool would_replace_contents(const std::filesystem::path& path) {
  std::error_code ignored;
  return !detail::descriptor_named_by(detail::final_link_target(path)) &&
         std::filesystem::is_regular_file(path, ignored) && !std::filesystem::is_empty(path, ignored);
}

}  // namespace dscovr
