#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <string>
#include <system_error>

#include "dscovr/io/model_file.hpp"
#include "dscovr/io/streams/byte_source.hpp"

// What the program finds out about a model before it replaces the file.
namespace dscovr::cli {

/// Reads a model without its columns. Of a binary file it reads only the head.
inline Model load_model_outline(const std::filesystem::path& path) {
  return detail::explaining_load(path, [&] { return detail::ModelReader(path).outline(); });
}

/// Whether the start of a file has the encoding of a table, which both formats put there. A pipe is not read.
inline bool starts_like_model_of_table(const std::filesystem::path& path) {
  constexpr std::size_t telling_bytes = std::size_t{1} << 20;  // In the binary format, the labels come first.
  if (!detail::reading::can_be_read_twice(path)) return false;
  std::string head(std::min<std::uintmax_t>(telling_bytes, std::filesystem::file_size(path)), '\0');
  head.resize(detail::DocumentFile(path).read(head));
  return head.find("\"encoding\":") != std::string::npos && head.find("\"label\":") != std::string::npos;
}

/// Whether a file holds a model in any format, though perhaps a damaged one. It is not for pipes.
inline bool holds_model(const std::filesystem::path& path) {
  try {
    constexpr std::size_t telling_bytes = 64;  // They reach past the format to the loss.
    std::string head(telling_bytes, '\0');
    head.resize(detail::DocumentFile(path).read(head));
    if (head.starts_with(detail::binary_model_magic) || head.starts_with("solver_type ")) return true;
    if (head.starts_with(detail::json_model_start) && head.find(",\n  \"loss\": \"") != std::string::npos)
      return true;
    // Another tool may have laid the JSON out anew. Parsing takes several times the size, so a large file of
    // JSON data is not tried.
    constexpr std::uintmax_t most_parsed = std::uintmax_t{1} << 24;
    std::error_code ignored;
    return std::filesystem::file_size(path, ignored) <= most_parsed && !load_model_outline(path).loss.empty();
  } catch (const Error&) {
    return false;
  }
}

}  // namespace dscovr::cli
