#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <iomanip>
#include <string>
#include <utility>
#include <vector>

#include "advice.hpp"
#include "text.hpp"
#include "workbench.hpp"

// Handing over a trained model: its file, its report and its summary. Every rank makes the same calls, and
// the first one writes.
namespace dscovr::cli {

/// Whether a signal has left an output without weights, or far from its optimum.
inline bool is_unfinished(const Training& training, const Job& job) {
  constexpr double nearly_done = 0.01;  // A model this close predicts much as the optimum does.
  for (std::size_t output = 0; output < training.model.outputs(); ++output) {
    const Result& run = training.runs[output % training.runs.size()];  // A joint loss has one for all.
    if (run.status != Status::stopped) continue;
    const bool begun =
        std::ranges::any_of(training.model.weights[output], [](double weight) { return weight != 0; });
    if (job.total(begun ? 1 : 0) == 0 || run.gap > nearly_done) return true;
  }
  return false;
}

/// Where a model goes. An unfinished one never replaces a file.
class ModelDestination {
 public:
  ModelDestination(const std::string& wanted, bool unfinished)
      : wanted_(wanted),
        path_(unfinished && would_replace_contents(wanted) ? free_name_beside(wanted) : wanted) {}

  [[nodiscard]] const std::string& path() const { return path_; }

  void write(Workbench& bench, const Training& training) const {
    save_model(training.model, path_, bench.format(), bench.job().team);
    if (path_ != wanted_) {
      bench.console.warn(text("the run was interrupted, so ", wanted_,
                              " is left as it was. The unfinished model is in ", path_));
    }
  }

 private:
  std::string wanted_;
  std::string path_;
};

inline void summarise(Workbench& bench, const Training& training, const ElasticNet& net,
                      const std::string& path) {
  const TrainArguments& arguments = bench.arguments();
  Console& console = bench.console;
  console.say("problem    ", arguments.problem.loss, " loss, l2 = ", net.l2(), ", l1 = ", net.l1());
  if (!console.speaks()) return;
  if (training.resumed_from_pass > 0)
    console.say("resumed    from pass ", std::round(training.resumed_from_pass));
  console.say("solver     ", solver_of(training, arguments.method.solver));
  std::vector<std::string> notes = notes_of(training);
  notes.resize(std::min<std::size_t>(notes.size(), 6));  // The report has them all.
  for (const std::string& note : notes) console.say("           ", note);
  console.say("status     ", to_string(training.status), " after ", std::llround(training.passes),
              " passes and ", std::setprecision(3), training.seconds,
              arguments.cluster ? " simulated s" : " s");
  console.say("objective  ", std::setprecision(10), training.primal, ", relative gap ", std::setprecision(2),
              training.gap);
  console.say("model      ", path, ", with ", training.nonzeros(), " non-zero weights");
}

inline void report_training(Workbench& bench, const Training& training, const ElasticNet& net,
                            const std::string& model, const Json& more) {
  const double solve_seconds = bench.seconds();
  std::size_t checks = 0;
  for (const Result& run : training.runs) checks += run.history.size();
  const std::string activity = text("writing the report, with its ", checks, " checks of about 1 kB each");
  explaining_memory(activity, "do without --report", [&] {
    Json report = describe_training(training, bench.arguments().method.solver);
    report["l2"] = net.l2();
    report["l1"] = net.l1();
    report["resumed_from_pass"] = training.resumed_from_pass;
    report["model"] = model;
    Json lists = more;
    lists["history"] = history_of(training);
    bench.write_report(std::move(report), lists, solve_seconds);
  });
}

/// Writes the report and then the model, so that no failure comes after the model has been replaced.
/// `cut_short` says that a signal came before the strength was settled.
inline ExitStatus deliver(Workbench& bench, const Training& training, const ElasticNet& net,
                          const Json& more = Json::object(), bool cut_short = false) {
  const TrainArguments& arguments = bench.arguments();
  const ModelDestination destination(arguments.model, cut_short || is_unfinished(training, bench.job()));
  if (bench.reports()) report_training(bench, training, net, destination.path(), more);
  destination.write(bench, training);
  summarise(bench, training, net, destination.path());
  if (training.converged()) return ExitStatus::success;
  const double gap = std::ranges::max_element(training.runs, {}, &Result::gap)->gap;
  const std::string shortfall = cut_short ? "not every strength was tried"
                                          : text("the tolerance of ", arguments.options.solver.tolerance,
                                                 " was not met: the gap is ", std::setprecision(3), gap);
  bench.console.warn(shortfall + ". The best model so far was written.\n" +
                     advice(training.status, gap, arguments));
  return ExitStatus::not_converged;
}

}  // namespace dscovr::cli
