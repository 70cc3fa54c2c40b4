#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <functional>
#include <iterator>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/model/fitting/fit_once.hpp"
#include "dscovr/model/path.hpp"
#include "dscovr/model/search/strengths.hpp"

namespace dscovr::detail {

/// Carries a task's last two solutions on by `reach` times the step between them. To stay within their
/// domains, a weight never crosses 0, and a dual shrinks as its inverse grows, or grows to at most the
/// largest.
inline State extrapolate(const State& older, State newer, double reach) {
  for (Eigen::Index column = 0; column < newer.weights.size(); ++column) {
    double& weight = newer.weights[column];
    const double onward = weight + reach * (weight - older.weights[column]);
    weight = onward * weight > 0 ? onward : 0;
  }
  newer.intercept += reach * (newer.intercept - older.intercept);
  if (!newer.intercepts.empty())
    combine(newer.intercepts, 1 + reach, newer.intercepts, -reach, older.intercepts);
  // A joint loss's duals have a domain together, which no rule for single ones would respect.
  if (older.duals.empty() || newer.duals.empty() || !newer.intercepts.empty()) return newer;
  const auto [lowest, highest] = std::ranges::minmax(newer.duals);
  for (std::size_t row = 0; row < newer.duals.size(); ++row) {
    double& dual = newer.duals[row];
    const double before = older.duals[row];
    if (dual * before > dual * dual) {
      dual /= 1 + reach * (before / dual - 1);
    } else if (dual != 0) {
      dual = std::clamp(dual + reach * (dual - before), lowest, highest);
    }
  }
  return newer;
}

/// Solves at one strength after another, for each of some samples, each time starting from the last two.
class PathFollower {
 public:
  /// `first_starts` has one for each output, or none.
  PathFollower(Fitter& fitter, const PenaltyFamily& family, std::span<const Sample> samples,
               std::vector<State> first_starts)
      : fitter_(fitter), family_(family), samples_(samples), first_starts_(std::move(first_starts)) {}

  /// The runs of each sample's outputs. Those that an earlier run has `finished` are checked from its
  /// weights.
  std::vector<Result> solve(double strength, const CheckpointStore::Point* finished = nullptr) {
    const auto activity = [&] {
      const std::size_t tasks = samples_.size() * fitter_.targets().outputs();
      const std::size_t numbers = tasks * (fitter_.data().indices.size() + fitter_.targets().rows());
      return text("keeping the weights and duals of ", tasks, " solves, which take ",
                  bytes_text(static_cast<double>(numbers) * sizeof(double)), " at each of three strengths");
    };
    return explaining_memory(activity, "use fewer folds, classes or columns", [&] {
      std::vector<Task> tasks = tasks_at(strength);
      older_ = {};
      for (std::size_t at = 0; finished != nullptr && at < tasks.size(); ++at) {
        tasks[at].start = finished->outputs[at].state;
        tasks[at].earlier_end = finished->summary.status;
      }
      if (finished == nullptr) fitter_.checkpointer().begin_stage({strength});
      std::vector<Result> runs = fitter_.solve(std::move(tasks), *family_(strength), true);
      remember(strength, runs);
      return runs;
    });
  }

 private:
  /// Takes note of the runs at a strength, to start the next ones from.
  void remember(double strength, std::span<const Result> runs) {
    first_starts_ = {};
    older_ = std::exchange(newer_, {strength});
    for (const Result& run : runs) newer_.states.push_back(run.state());
  }

  struct Solutions {
    double strength = 0;
    std::vector<State> states{};
  };

  /// A strength above the last one starts cold, which is cheap there.
  std::vector<Task> tasks_at(double strength) {
    constexpr double longest_reach = 2;  // Two solutions say little about what lies further off.
    std::vector<Task> tasks = fitter_.tasks_for(samples_);
    memories_.resize(tasks.size());
    std::vector<State> saved;
    if (newer_.states.empty()) saved = fitter_.checkpointer().starts_for(strength);
    for (std::size_t at = 0; at < tasks.size(); ++at) {
      Task& task = tasks[at];
      task.memory = &memories_[at];
      if (strength > newer_.strength) *task.memory = {};
      if (strength <= newer_.strength && newer_.strength < older_.strength) {
        const double reach =
            std::log(newer_.strength / strength) / std::log(older_.strength / newer_.strength);
        task.start = extrapolate(older_.states[at], newer_.states[at], std::min(reach, longest_reach));
      } else if (strength <= newer_.strength) {
        task.start = newer_.states[at];
      } else if (at < saved.size()) {
        task.start = std::move(saved[at]);
      } else if (!first_starts_.empty()) {
        task.start = first_starts_[task.output];
        if (task.sample->rows)
          task.start->duals =
              values_at<RowVector<double>>(task.start->duals, *task.sample->rows, fitter_.targets().width());
      }
    }
    return tasks;
  }

  Fitter& fitter_;
  const PenaltyFamily& family_;
  std::span<const Sample> samples_;
  std::vector<State> first_starts_;
  std::vector<Memory> memories_;  // Each task has one.
  Solutions older_;
  Solutions newer_;
};

/// Checks what a path or a cross-validation is about to do, and opens its checkpoint. A path has no folds.
inline CheckpointHold begin_search(Fitter& fitter, const PenaltyFamily& family, const PathOptions& path,
                                   std::span<const RowVector<std::size_t>> held_out = {},
                                   Metric metric = Metric::accuracy) {
  require(!fitter.options().solver.warm_start && !fitter.options().start_from, "a path takes no warm start");
  const std::optional<std::vector<double>>& factors = fitter.design().penalty_factors;
  require(!factors || total(fitter.team(), sum_of(*factors)) > 0,
          "nothing is penalised: every column's penalty factor is 0, so the strength has no effect");
  MemoryNeeds needs{fitter.targets().outputs(), fitter.data().indices.size(), held_out.size()};
  const auto samples = static_cast<double>(std::max<std::size_t>(held_out.size(), 1));
  const auto points = static_cast<double>(path.strengths.empty() ? path.points : path.strengths.size());
  // The results, and the solutions at the last two strengths.
  needs.add(samples * std::min(points + 1, 3.0),
            needs.columns + (fitter.data().features.is_in_memory() ? fitter.targets().rows() : 0));
  if (fitter.checkpointer().is_active()) needs.add(samples + (held_out.empty() ? points : 0), needs.columns);
  check_before_training(fitter, needs);

  constexpr double unusual_strength =
      0.618;  // At 1, varying l2 beside an l1 of 1 would look like the reverse.
  const std::unique_ptr<Penalty> member = family(unusual_strength);
  TrainingProblem problem = problem_of(fitter, *member);
  problem.searches = true;
  problem.held_out = held_out;
  problem.metric = metric;
  return fitter.checkpointer().open(problem);
}

/// The strength to use for a planned one, and what the checkpoint holds of it.
struct SavedStrength {
  double strength;
  const CheckpointStore::Point* finished = nullptr;

  SavedStrength(const Fitter& fitter, const PathOptions& path, double planned) : strength(planned) {
    if (path.strengths.empty()) strength = fitter.checkpointer().as_recorded(planned);
    finished = fitter.checkpointer().finished(strength);
  }
};

/// What a checkpoint keeps of a path's point.
inline CheckpointStore::Point saved_point(double strength, std::span<const Result> runs) {
  CheckpointStore::Point point{{.strength = strength}, largest_gap(runs)};
  for (const Result& run : runs) {
    point.summary.passes += run.passes;
    point.summary.status = worse_status(point.summary.status, run.status);
    point.outputs.push_back({run, {run.weights, run.intercept, {}, run.passes, run.intercepts}});
  }
  return point;
}

/// The path on all rows. It ends early if the training is stopped.
inline void fit_path(Fitter& fitter, const PenaltyFamily& family, const PathOptions& path,
                     const std::function<void(PathPoint)>& visit) {
  validate(path);
  CheckpointHold checkpoint = begin_search(fitter, family, path);
  PathPlan plan = plan_path(fitter, family, path);
  PathFollower follower(fitter, family, {&fitter.whole(), 1}, std::move(plan.starts));
  for (std::size_t at = 0; at < plan.strengths.size() && !fitter.stopped(); ++at) {
    const double began = fitter.team().seconds();
    const auto [strength, finished] = SavedStrength(fitter, path, plan.strengths[at]);
    std::vector<Result> runs = follower.solve(strength, finished);
    if (finished == nullptr && fitter.checkpointer().is_active())
      fitter.checkpointer().after_stage(saved_point(strength, runs));
    PathPoint point{fitter.assembler().assemble(std::move(runs), fitter.whole(), *family(strength)),
                    strength};
    point.seconds = fitter.team().seconds() - began;
    point.resumed_from_pass = std::exchange(checkpoint.passes, 0);
    point.warnings = fitter.reporter.take_warnings();
    visit(std::move(point));
  }
  fitter.checkpointer().after_run();
}

}  // namespace dscovr::detail
