#pragma once

#include <cstddef>
#include <iostream>
#include <string>
#include <string_view>

#include "arguments.hpp"
#include "dscovr/model/training.hpp"
#include "dscovr/support/meter.hpp"
#include "internal/file_checks.hpp"
#include "internal/text_output.hpp"
#include "progress.hpp"
#include "text.hpp"

namespace dscovr::cli {

/// What to do about a warning of the library, in the program's options.
inline std::string remedy_for(Warning::Topic topic) {
  switch (topic) {
    case Warning::Topic::labels:
      return "For regression, use --loss squared or --loss huber.";
    case Warning::Topic::huber_threshold:
      return "Set it with --huber-delta, or use --loss squared, or rescale the labels.";
    case Warning::Topic::small_classes:
      return "Use fewer --folds, or merge the small classes.";
    case Warning::Topic::shared_queries:
      return "Use --fold-groups qid.";
    case Warning::Topic::fold_groups:
      return "A file for --fold-groups holds only the group's name on each line.";
    case Warning::Topic::standard_errors:
      return "A term has none if other columns add up to it, or if its rows can be fitted perfectly. Try "
             "--ignore.";
    case Warning::Topic::empty_model:
      break;
  }
  return "The columns may say nothing about the labels. If a class is rare, try --class-weights balanced.";
}

/// What a training command tells its user. Only the first rank prints.
class Console {
 public:
  Console(const TrainArguments& arguments, const Job& job)
      : arguments_(arguments),
        leads_(job.leads()),
        progress_(speaks(), arguments.options.solver, arguments.cluster.has_value()) {}

  [[nodiscard]] bool speaks() const { return leads_ && !arguments_.quiet; }

  template <Streamable... Parts>
  void say(const Parts&... parts) {
    progress_.clear();
    if (!speaks()) return;
    const bool taken = is_standard_output(arguments_.model) || is_standard_output(arguments_.report);
    (taken ? std::cerr : std::cout) << printable(text(parts...)) + "\n" << std::flush;
  }

  void warn(const std::string& warning) {
    progress_.clear();
    if (leads_) complain("warning: " + warning);
  }

  void show_progress(const Record& record, std::size_t task, std::size_t tasks) {
    progress_.show(record, task, tasks);
  }

  /// It is empty if nothing would be shown. The console must outlive the data that gets it.
  [[nodiscard]] StageCallback stage_callback() {
    if (!progress_.is_shown()) return nullptr;
    return [this](std::string_view stage, double share) { progress_.show_stage(stage, share); };
  }

 private:
  const TrainArguments& arguments_;
  bool leads_;
  ProgressLine progress_;
};

}  // namespace dscovr::cli
