#include <algorithm>
#include <cmath>
#include <cstddef>
#include <iomanip>
#include <string>

#include "arguments.hpp"
#include "dscovr/model/cross_validation.hpp"
#include "dscovr/model/path.hpp"
#include "workbench.hpp"

namespace dscovr::cli {
namespace {

using Task = ExitStatus (*)(Workbench&, const TrainArguments&);

ExitStatus run_task(Task task, TrainArguments arguments) {
  arguments.launch.uses_servers = is_dscovr(arguments.method.solver);
  arguments.options.solver.stop_requested = StopSignals::heard;
  return launch(arguments.launch, [&](const Job& job) {
    Workbench bench(arguments, job);
    return task(bench, arguments);
  });
}

detail::PenaltyFamily family_of(const Workbench& bench) {
  return [&bench](double strength) { return detail::make_penalty(bench.regularizer(strength)); };
}

/// One line of a table, marked if its solves ended short of the tolerance.
template <detail::Printable... Cells>
void say_row(Workbench& bench, Status status, const Cells&... cells) {
  bench.say(detail::text(std::setw(13), cells)...,
            status == Status::converged ? "" : detail::text("  ", to_string(status)));
}

ExitStatus conclude_path(Workbench& bench, Status status, const TrainArguments& arguments) {
  if (status == Status::converged) return ExitStatus::success;
  bench.warn("the tolerance was not met at every strength.\n" + advice(status, 1, arguments));
  return ExitStatus::not_converged;
}

ExitStatus train_once(Workbench& bench, const TrainArguments& /*arguments*/) {
  const ElasticNet net = bench.regularizer();
  return bench.deliver(bench.fitter().fit(*detail::make_penalty(net)), net);
}

ExitStatus train_along_path(Workbench& bench, const TrainArguments& arguments) {
  say_row(bench, Status::converged, "point", arguments.varied, "objective", "gap", "non-zeros", "passes");
  Json path = Json::array();
  Status status = Status::converged;
  double passes = 0;
  detail::fit_path(bench.fitter(), family_of(bench), arguments.validation.path, [&](const PathPoint& point) {
    say_row(bench, point.status, path.size(), point.strength, point.primal,
            detail::text(std::setprecision(2), point.gap), point.nonzeros(), std::llround(point.passes));
    if (!arguments.model_folder.empty()) bench.save(point.model, arguments.path_model(path.size()));
    path.emplace_back(describe_training(point, arguments.method.solver))[arguments.varied] = point.strength;
    status = detail::worse(status, point.status);
    passes += point.passes;
  });
  if (bench.reports()) {
    bench.write_report({{"status", to_string(status)}, {"solver", path.back()["solver"]}, {"passes", passes}},
                       {{"varied", arguments.varied}, {"path", path}}, bench.seconds());
  }
  return conclude_path(bench, status, arguments);
}

ExitStatus train_best(Workbench& bench, const TrainArguments& arguments) {
  const Metric metric = detail::chosen_metric(arguments.validation, bench.fitter().outline());
  say_row(bench, Status::converged, arguments.varied, to_string(metric), "std. error", "non-zeros", "passes");
  Json path = Json::array();
  Status status = Status::converged;
  const auto tell = [&](const ValidationPoint& point) {
    say_row(bench, point.status, point.strength, point.score,
            detail::text(std::setprecision(2), point.score_error), std::llround(point.nonzeros),
            std::llround(point.passes));
    path.push_back(describe_validation(point, arguments.varied));
    status = detail::worse(status, point.status);
  };
  const CrossValidation found =
      detail::validate_path(bench.fitter(), family_of(bench), arguments.validation, tell);

  const ValidationPoint& best = found.path[found.best];
  bench.say("best       ", arguments.varied, " = ", best.strength, ", with ", to_string(metric), " ",
            best.score);
  if (found.path.size() > 2 && status != Status::stopped && (found.best == 0 || &best == &found.path.back()))
    bench.say("           at an end of the range, so try ",
              found.best == 0 ? "a larger --from" : "a smaller --to");
  const ExitStatus refitted = bench.deliver(found.refit, bench.regularizer(best.strength),
                                            {{"varied", arguments.varied},
                                             {"metric", to_string(metric)},
                                             {"folds", arguments.validation.folds},
                                             {"best", found.best},
                                             {"path", path}});
  return refitted == ExitStatus::success ? conclude_path(bench, status, arguments) : refitted;
}

}  // namespace

ExitStatus run_train(const TrainArguments& arguments) { return run_task(train_once, arguments); }
ExitStatus run_path(const TrainArguments& arguments) { return run_task(train_along_path, arguments); }
ExitStatus run_cv(const TrainArguments& arguments) { return run_task(train_best, arguments); }

}  // namespace dscovr::cli
