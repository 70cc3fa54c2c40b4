#pragma once

#include <cstddef>
#include <fstream>
#include <string>
#include <string_view>

#include "dscovr/io/model_file.hpp"
#include "internal/file_checks.hpp"
#include "internal/stored_models.hpp"
#include "text.hpp"

// Without --force, an output replaces only an earlier output of its own kind. Data comes in more formats than
// could be listed, so it is our own files that are recognised.
namespace dscovr::cli {

/// The start of a file, with room for the notes that come before a report's telling keys.
inline std::string head_of(const std::string& path) {
  constexpr std::size_t head_bytes = std::size_t{1} << 20;
  std::string head(head_bytes, '\0');
  std::ifstream file(path, std::ios::binary);
  file.read(head.data(), head_bytes);
  head.resize(static_cast<std::size_t>(file.gcount()));
  return head;
}

inline bool holds_report(const std::string& path) {
  const std::string head = head_of(path);
  return head.starts_with("{\n \"") && (head.find("\n \"read_seconds\": ") != std::string::npos ||
                                        head.find("\n \"measured_rows\": ") != std::string::npos);
}

inline bool holds_figure(const std::string& path) {
  const std::string head = head_of(path);
  const std::string_view first_line = std::string_view(head).substr(0, head.find('\n'));
  return first_line.starts_with(R"(<svg xmlns="http://www.w3.org/2000/svg" width=)") &&
         first_line.ends_with(R"( font-family="sans-serif">)");
}

/// `kind` names what was to be written, such as "a model".
[[noreturn]] inline void refuse_to_replace(const std::string& path, std::string_view kind) {
  fail("cannot write ", kind, " to ", path, ": the file ",
       looks_like_data(path) ? "looks like data" : "holds something else, which may be data",
       ".\nCheck the order of the arguments, or replace it with --force.");
}

/// Without this, `dscovr train shard-*` with the model forgotten would replace the last shard.
inline void check_replaces_only_model(const std::string& path) {
  if (would_replace_contents(path) && !holds_model(path)) refuse_to_replace(path, "a model");
}

inline void check_replaces_only_report(const std::string& path) {
  if (would_replace_contents(path) && !holds_report(path)) refuse_to_replace(path, "a report");
}

inline void check_replaces_only_figure(const std::string& path) {
  if (would_replace_contents(path) && !holds_figure(path)) refuse_to_replace(path, "a figure");
}

}  // namespace dscovr::cli
