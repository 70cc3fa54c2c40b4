#pragma once

#include <filesystem>
#include <nlohmann/json.hpp>
#include <string>
#include <string_view>
#include "dscovr/io/formats/document.hpp"
#include "dscovr/support/error.hpp"

namespace dscovr::cli {

/// Reads a file or a pipe that holds one JSON object, such as a report of the program. Anything else throws
/// an `Error` that says "PATH is not a usable `kind`", and what the file seems to be.
inline nlohmann::json read_json_object(const std::filesystem::path& path,
                                       std::string_view kind = "JSON file") {
  const auto is_object = [](std::string_view start) { return start.starts_with('{'); };
  const std::string contents = detail::DocumentFile(path).read_all(is_object);
  try {
    const std::string_view start = detail::document_start(contents);
    if (!is_object(start)) detail::fail(detail::describe_foreign_document(start));
    return detail::parse_json_document(contents);
  } catch (const Error& error) {
    detail::fail(detail::printable(path.string()), " is not a usable ", kind, ": ", error.what());
  }
}

}  // namespace dscovr::cli
