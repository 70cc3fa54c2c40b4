#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <exception>
#include <iomanip>
#include <string>
#include <utility>
#include <vector>

#include "advice.hpp"
#include "internal/inference_json.hpp"
#include "model_destination.hpp"
#include "named_effects.hpp"
#include "text.hpp"
#include "workbench.hpp"

// Handing over a trained model: its file, its report and its summary. Every rank makes the same calls, and
// the first one writes.
namespace dscovr::cli {

/// Writes a model to `wanted`, or else beside it, and returns where. Only the first rank's answer counts.
inline std::string write_model(Workbench& bench, const Model& model, const std::string& wanted,
                               bool resumed) {
  const bool goes_beside = bench.job().leads() && !may_replace(wanted, model, bench.arguments(), resumed);
  std::string path = goes_beside ? free_name_beside(wanted, "interrupted") : wanted;
  save_model(model, path, bench.format(), bench.job().team);
  if (goes_beside) {
    const bool finished = model.provenance && model.provenance->status == to_string(Status::converged);
    bench.console.warn(
        text(finished ? "other contents have appeared during the run" : "the run is unfinished", ", so ",
             wanted, " is left as it was. The new model is in ", path, ".\n--force replaces the old file."));
  }
  return path;
}

inline void summarise(Workbench& bench, const Training& training, const ElasticNet& net,
                      const std::string& path) {
  const TrainArguments& arguments = bench.arguments();
  Console& console = bench.console;
  console.say("problem    ", arguments.problem.loss, " loss, l2 = ", net.l2(), ", l1 = ", net.l1(),
              arguments.options.solver.intercept ? "" : ", no intercept");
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
  console.say("model      ", path, ", with ", training.nonzeros(), " non-zero weights",
              training.model.inference ? " and their standard errors, which 'dscovr inspect' shows" : "");
}

inline void report_training(Workbench& bench, const Training& training, const ElasticNet& net,
                            const std::string& model, const Json& more, double solve_seconds) {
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
    if (training.model.inference) {
      lists["inference"] = describe_inference(*training.model.inference);
      for (std::size_t k = 0; training.model.outputs() > 1 && k < training.model.labels.size(); ++k)
        lists["class_names"].push_back(class_name(training.model, k));
    }
    lists["history"] = history_of(training);
    bench.write_report(std::move(report), lists, solve_seconds);
  });
}

/// Writes the model before the report, whose failure must not cost the training. `cut_short` says that a
/// signal came before the strength was settled.
inline ExitStatus deliver(Workbench& bench, const Training& training, const ElasticNet& net,
                          Json more = Json::object(), bool cut_short = false) {
  const TrainArguments& arguments = bench.arguments();
  const double solve_seconds = bench.seconds();
  const std::string path =
      write_model(bench, training.model, arguments.model, training.resumed_from_pass > 0);
  try {
    if (!arguments.report.empty()) {
      for (const auto& [term, effect] : named_effects(training.model, bench.job().team))
        more["largest_effects"].push_back({{"term", term}, {"effect", effect}});
    }
    if (bench.reports()) report_training(bench, training, net, path, more, solve_seconds);
  } catch (const std::exception& error) {
    fail(cause_of(error), "\nThe model is in ", path, ", with the status ", to_string(training.status),
         ". Only the report is missing.");
  }
  summarise(bench, training, net, path);
  if (training.converged()) return ExitStatus::success;
  const Result& worst = *std::ranges::max_element(training.runs, {}, [](const Result& run) {
    return std::pair{!run.converged(), run.gap};
  });
  const double gap = worst.gap;
  const double tolerance = arguments.options.solver.tolerance;
  const std::string shortfall =
      cut_short
          ? "not every strength was tried"
          : text("the tolerance of ", tolerance, " was not met: the gap is ", std::setprecision(3), gap,
                 gap > tolerance || gap <= worst.target ? ""
                                                        : text(", but must reach ", std::setprecision(3),
                                                               worst.target, " beside so small a gain"));
  bench.console.warn(shortfall + ". The best model so far was written.\n" +
                     advice(training.status, gap, arguments));
  return ExitStatus::not_converged;
}

}  // namespace dscovr::cli
