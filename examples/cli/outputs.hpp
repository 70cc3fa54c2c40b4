#pragma once

#include <cstddef>
#include <filesystem>
#include <string>
#include <system_error>
#include <vector>

#include "arguments.hpp"
#include "dscovr/io/checkpoint.hpp"
#include "dscovr/io/output_checks.hpp"
#include "internal/checkpoints.hpp"
#include "overwrite.hpp"
#include "text.hpp"

// Checks on the files that a command will write, made before it spends any time.
namespace dscovr::cli {

inline void check_training_outputs(const TrainArguments& arguments) {
  std::vector models{arguments.model};
  if (!arguments.model_folder.empty()) {
    std::error_code told_by_the_check;
    std::filesystem::create_directories(arguments.model_folder, told_by_the_check);
    const PathOptions& path = arguments.validation.path;
    for (std::size_t point = 0; point < (path.strengths.empty() ? path.points : path.strengths.size());
         ++point) {
      const std::string model = arguments.path_model(point);
      if (point == 0 || model == arguments.report || std::filesystem::exists(model, told_by_the_check))
        models.push_back(model);
    }
  }
  std::vector outputs{arguments.report, arguments.checkpoint};
  outputs.insert(outputs.begin(), models.begin(), models.end());
  std::erase(outputs, "");
  check_outputs(as_paths(outputs), as_paths(arguments.data.inputs()));
  // A model may replace the one that it started from, but nothing else may.
  for (const std::string& other : {arguments.report, arguments.checkpoint}) {
    if (!other.empty() && !arguments.warm_start.empty()) check_outputs({other}, {arguments.warm_start});
  }
  if (!arguments.force) {
    for (const std::string& model : models) check_replaces_only_model(model);
    check_replaces_only_report(arguments.report);
  }
  if (!arguments.checkpoint.empty()) check_checkpoint_unused(arguments.checkpoint);
}

/// For model.json and the word "interrupted", that is model.interrupted.json, or else
/// model.interrupted-2.json, and so on.
inline std::string free_name_beside(const std::filesystem::path& path, const char* word) {
  for (std::size_t attempt = 1;; ++attempt) {
    std::filesystem::path name = path;
    name.replace_extension(text(word, attempt > 1 ? text("-", attempt) : "", path.extension().string()));
    std::error_code ignored;
    if (!std::filesystem::exists(std::filesystem::symlink_status(name, ignored))) return name;
  }
}

}  // namespace dscovr::cli
