#pragma once

#include <sys/stat.h>
#include <unistd.h>

#include <cstddef>
#include <filesystem>
#include <fstream>
#include <string>
#include <string_view>
#include <system_error>
#include <vector>

#include "dscovr/io/atomic_file.hpp"

// Checks on the files that a command will write, made before it spends any time.
namespace dscovr::cli {

inline bool is_standard_output(const std::string& path) {
  struct stat named {};
  struct stat standard {};
  return ::stat(path.c_str(), &named) == 0 && ::fstat(STDOUT_FILENO, &standard) == 0 &&
         named.st_dev == standard.st_dev && named.st_ino == standard.st_ino;
}

/// Each output must be writable, and neither an input nor another output.
inline void check_outputs(const std::vector<std::string>& outputs, const std::vector<std::string>& inputs) {
  const auto place = [](const std::string& path) {
    std::error_code ignored;
    return std::filesystem::weakly_canonical(std::filesystem::absolute(detail::final_link_target(path)),
                                             ignored);
  };
  for (std::size_t at = 0; at < outputs.size(); ++at) {
    const std::string& output = outputs[at];
    detail::check_writable(output);
    for (const std::string& input : inputs)
      detail::check_distinct(output, input == "-" ? "/dev/stdin" : input);
    for (std::size_t before = 0; before < at; ++before) {
      detail::require(place(output) != place(outputs[before]) || std::filesystem::is_other(output),
                      "cannot write ", output, ": it is named as two of the outputs");
    }
  }
}

/// Without this, `dscovr train shard-*` with the model forgotten would replace the last shard.
inline void check_holds_no_data(const std::string& model) {
  if (!std::filesystem::is_regular_file(model) || is_standard_output(model)) return;
  std::string start(256, '\0');
  std::ifstream(model, std::ios::binary).read(start.data(), std::ssize(start));
  bool is_data = start.find_first_of("+-0123456789") == 0 && start.find(':') != std::string::npos;
  for (const std::string_view archive : {"\x1F\x8B", "BZh", "\xFD\x37zXZ", "\x28\xB5\x2F\xFD"})
    is_data = is_data || start.starts_with(archive);
  detail::require(!is_data, "the last file is the model to write, but ", model, " looks like data");
}

}  // namespace dscovr::cli
