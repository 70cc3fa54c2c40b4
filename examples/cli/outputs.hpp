#pragma once

#include <cstddef>
#include <filesystem>
#include <string>
#include <system_error>
#include <vector>

#include "arguments.hpp"
#include "dscovr/io/checkpoint.hpp"
#include "dscovr/io/input_checks.hpp"
#include "dscovr/io/output_checks.hpp"
#include "text.hpp"

// Checks on the files that a command will write, made before it spends any time.
namespace dscovr::cli {

/// Without this, `dscovr train shard-*` with the model forgotten would replace the last shard.
inline void check_holds_no_data(const std::string& model) {
  if (!std::filesystem::is_regular_file(model) || is_standard_output(model)) return;
  require(!looks_like_data(model), "the last file is the model to write, but ", model, " looks like data");
}

inline void check_training_outputs(const TrainArguments& arguments) {
  std::vector outputs{arguments.model, arguments.report, arguments.checkpoint};
  if (!arguments.model_folder.empty()) {
    std::error_code told_by_the_check;
    std::filesystem::create_directories(arguments.model_folder, told_by_the_check);
    outputs.push_back(arguments.path_model(0));
  }
  std::erase(outputs, "");
  check_outputs(as_paths(outputs), as_paths(arguments.data.inputs()));
  check_holds_no_data(arguments.model);
  // A model may replace the one that it started from, but nothing else may.
  for (const std::string& other : {arguments.report, arguments.checkpoint}) {
    if (!other.empty() && !arguments.warm_start.empty()) check_outputs({other}, {arguments.warm_start});
  }
  if (!arguments.checkpoint.empty()) check_checkpoint_unused(arguments.checkpoint);
}

/// For model.json, that is model.interrupted.json, or else model.interrupted-2.json, and so on.
inline std::string free_name_beside(const std::filesystem::path& path) {
  for (std::size_t attempt = 1;; ++attempt) {
    std::filesystem::path name = path;
    name.replace_extension(
        text("interrupted", attempt > 1 ? text("-", attempt) : "", path.extension().string()));
    std::error_code ignored;
    if (!std::filesystem::exists(std::filesystem::symlink_status(name, ignored))) return name;
  }
}

}  // namespace dscovr::cli
