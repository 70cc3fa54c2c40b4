#pragma once

#include <unistd.h>

#include <cstddef>
#include <filesystem>
#include <memory>
#include <string>
#include <string_view>
#include <system_error>
#include <utility>

#include "dscovr/io/libsvm/foreign_formats.hpp"
#include "dscovr/io/streams/atomic_file.hpp"
#include "dscovr/io/streams/line_reader.hpp"
#include "dscovr/io/streams/size_on_disk.hpp"
#include "dscovr/io/streams/text_source.hpp"
#include "dscovr/io/streams/words.hpp"
#include "dscovr/support/error.hpp"

// What can be told of a file without reading all of it.
namespace dscovr::cli {

using detail::bytes_of_files;

using detail::reading::can_be_read_twice;

inline constexpr std::size_t bytes_looked_at = std::size_t{1} << 16;  // They hold a long heading of comments.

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

/// Whether a file is an archive, or text whose first word outside comments is a label. It reads the file's
/// start, so it is not for pipes.
inline bool looks_like_data(const std::filesystem::path& file) {
  using namespace detail::reading;
  std::string start(bytes_looked_at, '\0');
  try {
    auto bytes = std::make_unique<PeekedSource>(std::make_unique<FileSource>(file));
    if (compression_of(bytes->head()) != Compression::none) return true;
    start.resize(decode_text(std::move(bytes), name_of(file), {})->fill(start));
  } catch (const Error&) {
    return false;  // Nor could it be read as data.
  }
  for (std::string_view lines = start; !lines.empty();) {
    std::string_view line = take_line(lines);
    const std::string_view word = take_first_word(line);
    // The first rows may have no entries.
    if (!word.empty())
      return to_finite_number(word.substr(0, word.find(','))) &&
             (contains(line, ':') || contains(lines, ':'));
  }
  return false;
}

/// Whether data that is not LIBSVM text may be a table, with any title above it. A pipe is not read.
inline bool may_be_table(const std::filesystem::path& file, const std::string& encoding) {
  using namespace detail::reading;
  constexpr int longest_title = 20;  // It is in lines.
  if (!can_be_read_twice(file)) return !is_standard_input(file) && std::filesystem::is_directory(file);
  std::string start(bytes_looked_at, '\0');
  try {
    start.resize(open_text(file, encoding)->fill(start));
  } catch (const Error&) {
    return false;  // The reader has a better message.
  }
  std::string_view lines = start;
  for (int line = 0; line < longest_title && !lines.empty(); ++line) {
    if (const auto format = foreign_format_of(lines)) return format->remedy == read_as_table;
    if (has_entries(take_line(lines))) break;
  }
  return false;
}

}  // namespace dscovr::cli
