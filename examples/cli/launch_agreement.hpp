#pragma once

#include <filesystem>
#include <span>
#include <string>
#include <system_error>
#include <utility>
#include <vector>

#include "dscovr/transport/agreement.hpp"

namespace dscovr::cli {

/// Each option of a command line, with the words that follow it.
inline void add_command_line(Agreement& agreement, std::span<const std::string> words) {
  std::vector<std::pair<std::string, std::string>> options{{"the command and its files", ""}};
  for (const std::string& word : words) {
    std::string value = word;
    if (word.starts_with("--") || (word.size() == 2 && word[0] == '-' && word[1] >= 'a')) {
      const std::size_t equals = word.find('=');
      options.emplace_back(word.substr(0, equals), "");
      value = equals == std::string::npos ? "" : word.substr(equals + 1);
    }
    std::string& values = options.back().second;
    values.append(values.empty() ? "" : " ").append(value);
  }
  for (auto& [name, values] : options) {
    // A rank may have as many threads as suit its machine. Any further words are files.
    if (name == "--threads") values.erase(0, values.find(' '));
    if (name != "--threads" || !values.empty()) agreement.add(name, values.empty() ? "given" : values);
  }
}

/// The ranks cut the data into parts by its size, so one with another copy would leave out rows or repeat
/// them.
inline void add_file_sizes(Agreement& agreement, std::span<const std::string> files) {
  for (const std::string& file : files) {
    std::error_code unknown;
    const auto bytes = std::filesystem::file_size(file, unknown);
    agreement.add("the size of " + file, unknown ? "unknown" : std::to_string(bytes) + " bytes");
  }
}

}  // namespace dscovr::cli
