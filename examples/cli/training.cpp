#include <cmath>
#include <cstddef>
#include <exception>
#include <iomanip>
#include <string>
#include <utility>

#include "arguments.hpp"
#include "delivery.hpp"
#include "fold_groups.hpp"
#include "internal/checkpoints.hpp"
#include "internal/worse_status.hpp"
#include "path_folder.hpp"
#include "text.hpp"
#include "workbench.hpp"

namespace dscovr::cli {
namespace {

using Task = ExitStatus (*)(Workbench&, const TrainArguments&);

ExitStatus run_task(Task task, TrainArguments arguments) {
  arguments.launch.uses_servers = is_dscovr(arguments.method.solver);
  arguments.launch.data = arguments.data.files;
  arguments.launch.may_idle = arguments.method.solver == "auto" && arguments.options.solver.move_rows;
  arguments.options.solver.stop_requested = StopSignals::heard;
  return launch(arguments.launch, [&](const Job& job) {
    Workbench bench(arguments, job);
    return task(bench, arguments);
  });
}

/// Calls `body` with the family of regularizers that a path or a cross-validation varies.
template <std::copy_constructible Body>
auto with_family(const Workbench& bench, const Body& body) {
  return bench.with_grouping([&](auto grouped) {
    return body([&bench, grouped](double strength) { return grouped(bench.regularizer(strength)); });
  });
}

/// One line of a table, marked if its solves ended short of the tolerance.
template <Streamable... Cells>
void say_row(Workbench& bench, Status status, const Cells&... cells) {
  bench.console.say(text(std::setw(13), cells)...,
                    status == Status::converged ? "" : text("  ", to_string(status)));
}

ExitStatus conclude_path(Workbench& bench, Status status, const TrainArguments& arguments) {
  if (status == Status::converged) return ExitStatus::success;
  bench.console.warn("the tolerance was not met at every strength.\n" + advice(status, 1, arguments));
  return ExitStatus::not_converged;
}

/// Release 0.1.0's default l2 was 1 / rows, whatever the weights. A run that it began keeps that objective.
ElasticNet regularizer_to_resume_with(Workbench& bench, const TrainArguments& arguments) {
  constexpr double rounding = 1e-10;  // of a sum of weights
  const ElasticNet wanted = bench.regularizer();
  const ProblemArguments& problem = arguments.problem;
  const double by_rows = 1 / static_cast<double>(bench.input().rows);
  if (arguments.checkpoint.empty() || problem.l2 || problem.l1 || problem.cost ||
      std::abs(wanted.l2() / by_rows - 1) <= rounding)
    return wanted;
  const bool found = bench.job().leads() && checkpoint_l2(arguments.checkpoint) == by_rows;
  if (bench.job().total(found ? 1 : 0) == 0) return wanted;
  bench.console.warn(text("the checkpoint has l2 = 1 / rows, so the run goes on with that.\n",
                          "Remove it to train with the default, 1 / total weight = ", wanted.l2(), "."));
  return L2{by_rows};
}

ExitStatus train_once(Workbench& bench, const TrainArguments& arguments) {
  const ElasticNet net = regularizer_to_resume_with(bench, arguments);
  return deliver(bench,
                 bench.with_grouping([&](auto grouped) { return bench.session().train(grouped(net)); }), net);
}

ExitStatus train_along_path(Workbench& bench, const TrainArguments& arguments) {
  Json path = Json::array();
  Status status = Status::converged;
  double passes = 0;
  double resumed = 0;
  bool has_replaced = false;  // If not, the folder still holds the earlier path, and nothing of this one.
  const auto clear_folder = [&](bool finished) {
    if (has_replaced && bench.job().leads())
      clear_stale_models(arguments, path.size(), finished, bench.console);
  };
  const auto receive = [&](const PathPoint& point) {
    if (path.empty())
      say_row(bench, Status::converged, "point", arguments.varied, "objective", "gap", "non-zeros", "passes");
    say_row(bench, point.status, path.size(), point.strength, point.primal,
            text(std::setprecision(2), point.gap), point.nonzeros(), std::llround(point.passes));
    resumed += point.resumed_from_pass;
    if (!arguments.model_folder.empty()) {
      const std::string wanted = arguments.path_model(path.size());
      has_replaced = write_model(bench, point.model, wanted, resumed > 0) == wanted || has_replaced;
    }
    path.emplace_back(describe_training(point, arguments.method.solver))[arguments.varied] = point.strength;
    status = worse_status(status, point.status);
    passes += point.passes;
  };
  try {
    with_family(bench, [&](const auto& family) {
      bench.session().train_path(family, arguments.validation.path, receive);
    });
  } catch (const std::exception&) {
    clear_folder(false);
    throw;
  }
  clear_folder(status == Status::converged);
  if (resumed > 0) bench.console.say("resumed    from pass ", std::round(resumed));
  if (bench.reports()) {
    bench.write_report({{"status", to_string(status)},
                        {"solver", path.back()["solver"]},
                        {"passes", passes},
                        {"resumed_from_pass", resumed}},
                       {{"varied", arguments.varied}, {"path", path}}, bench.seconds());
  }
  return conclude_path(bench, status, arguments);
}

/// Prints a line for each strength as it is scored.
CrossValidation validate_aloud(Workbench& bench, const TrainArguments& arguments) {
  ValidationOptions validation = arguments.validation;
  validation.groups = read_fold_groups(bench);
  const Metric metric = metric_for(validation, bench.loss());
  bool headed = false;
  Observer observer = bench.observer();
  observer.on_validation_point = [&](const ValidationPoint& point) {
    if (!std::exchange(headed, true)) {
      say_row(bench, Status::converged, arguments.varied, to_string(metric), "std. error", "non-zeros",
              "passes", "mean loss");
    }
    say_row(bench, point.status, point.strength, point.score, text(std::setprecision(2), point.score_error),
            std::llround(point.nonzeros), std::llround(point.passes), point.held_out_loss);
  };
  bench.session().observe(std::move(observer));
  return with_family(bench,
                     [&](const auto& family) { return bench.session().cross_validate(family, validation); });
}

void tell_choice(Console& console, const CrossValidation& found, const std::string& varied) {
  const ValidationPoint& best = found.path[found.top];
  if (found.added > 0)
    console.say("range      widened by ", found.added, found.added > 1 ? " strengths" : " strength");
  console.say("best       ", varied, " = ", best.strength, ", with ", to_string(found.metric), " ",
              best.score);
  if (found.cut_off)
    console.say("           at an end of the range, so try ",
                found.top == 0 ? "a larger --from" : "a smaller --to");
  if (const ValidationPoint& chosen = found.path[found.best]; found.best != found.top)
    console.say("chosen     ", varied, " = ", chosen.strength, ", with ", to_string(found.metric), " ",
                chosen.score, ", which is within one standard error");
}

ExitStatus train_best(Workbench& bench, const TrainArguments& arguments) {
  CrossValidation found = validate_aloud(bench, arguments);
  tell_choice(bench.console, found, arguments.varied);
  Json path = Json::array();
  Status status = Status::converged;
  for (const ValidationPoint& point : found.path) {
    path.push_back(describe_validation(point, arguments.varied));
    status = worse_status(status, point.status);
  }
  if (found.interrupted) found.refit.status = Status::stopped;
  // A model is not finished if the search for its strength is not.
  if (auto& made = found.refit.model.provenance)
    made->status = to_string(worse_status(found.refit.status, status));
  const ExitStatus refitted = deliver(bench, found.refit, bench.regularizer(found.path[found.best].strength),
                                      {{"varied", arguments.varied},
                                       {"metric", to_string(found.metric)},
                                       {"folds", arguments.validation.folds},
                                       {"best", found.best},
                                       {"top", found.top},
                                       {"path", path}},
                                      found.interrupted);
  return refitted == ExitStatus::success ? conclude_path(bench, status, arguments) : refitted;
}

}  // namespace

ExitStatus run_train(const TrainArguments& arguments) { return run_task(train_once, arguments); }
ExitStatus run_path(const TrainArguments& arguments) { return run_task(train_along_path, arguments); }
ExitStatus run_cv(const TrainArguments& arguments) { return run_task(train_best, arguments); }

}  // namespace dscovr::cli
