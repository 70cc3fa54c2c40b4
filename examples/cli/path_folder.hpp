#pragma once

#include <cstddef>
#include <filesystem>
#include <string>
#include <vector>

#include "arguments.hpp"
#include "console.hpp"
#include "dscovr/io/model_file.hpp"
#include "internal/stored_models.hpp"
#include "outputs.hpp"
#include "text.hpp"

namespace dscovr::cli {

/// The models that an earlier path has left in the folder of --models, in any format, apart from the first
/// `written` of this run's format. A path numbers its models without a gap, so a 2024.json is none of them.
inline std::vector<std::string> stale_models(const TrainArguments& arguments, std::size_t written) {
  std::vector<std::string> stale;
  for (const std::string format : {"json", "binary", "liblinear"}) {
    for (std::size_t point = format == arguments.format ? written : 0;; ++point) {
      const std::string path = arguments.path_model(point, format);
      if (!std::filesystem::is_regular_file(path) || !holds_model(path)) break;
      stale.push_back(path);
    }
  }
  return stale;
}

/// Leaves no model that could be taken for this run's. A finished path replaces the whole of the earlier one,
/// and an unfinished one only sets the rest of that aside.
inline void clear_stale_models(const TrainArguments& arguments, std::size_t written, bool finished,
                               Console& console) {
  const std::vector<std::string> stale = stale_models(arguments, written);
  const bool keeps = !finished && !arguments.force;
  for (const std::string& path : stale) {
    // Not every file system can rename.
    if (keeps) std::filesystem::copy_file(path, free_name_beside(path, "earlier"));
    std::filesystem::remove(path);
  }
  if (stale.empty()) return;
  const std::string count =
      text(stale.size(), stale.size() > 1 ? " models" : " model", " of an earlier path");
  if (keeps)
    return console.warn(text("this path is unfinished, so ", count, " now have 'earlier' in their names"));
  console.say("removed    ", count, " from ", arguments.model_folder);
}

}  // namespace dscovr::cli
