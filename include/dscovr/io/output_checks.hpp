#pragma once

#include <filesystem>
#include <set>
#include <system_error>
#include <vector>
#include "dscovr/io/streams/atomic_file.hpp"
#include "dscovr/support/error.hpp"

// What to find out about a file before any time goes into what it will hold.
namespace dscovr {

/// Throws `Error` unless each output can be written, and is neither an input, nor in an input's folder, nor
/// another output under whatever name or link. An input may be "-", for standard input. It changes no file.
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
      const bool is_within =
          fs::is_directory(input, ignored) && *place(output).lexically_relative(place(input)).begin() != "..";
      detail::require(!is_within, "cannot write ", output.string(), ": it lies in the input ", input.string(),
                      ", and would be taken for a part of the data");
    }
    detail::require(places.insert(place(output)).second || fs::is_other(output), "cannot write ",
                    output.string(), ": it is named as two of the outputs");
  }
}

}  // namespace dscovr
