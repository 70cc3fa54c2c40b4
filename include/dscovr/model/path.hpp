#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <functional>
#include <iterator>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/model/fitter.hpp"
#include "dscovr/model/strengths.hpp"

namespace dscovr {

/// One model of a regularisation path.
struct PathPoint : Training {
  double strength = 0;
};

namespace detail {

/// Carries a task's last two solutions on by `reach` times the step between them. To stay within their
/// domains, a weight never crosses 0, and a dual shrinks geometrically or grows to at most the largest.
inline State extrapolate(const State& older, State newer, double reach) {
  for (Eigen::Index column = 0; column < newer.weights.size(); ++column) {
    double& weight = newer.weights[column];
    const double onward = weight + reach * (weight - older.weights[column]);
    weight = onward * weight > 0 ? onward : 0;
  }
  newer.intercept += reach * (newer.intercept - older.intercept);
  if (older.duals.empty() || newer.duals.empty()) return newer;
  const auto [lowest, highest] = std::ranges::minmax(newer.duals);
  for (std::size_t row = 0; row < newer.duals.size(); ++row) {
    double& dual = newer.duals[row];
    const double before = older.duals[row];
    if (dual * before > dual * dual) {
      dual *= std::pow(dual / before, reach);
    } else if (dual != 0) {
      dual = std::clamp(dual + reach * (dual - before), lowest, highest);
    }
  }
  return newer;
}

/// Follows the path once for each set of row weights, and shows `visit` their models at each strength. It
/// ends early if the training is stopped.
inline void follow_path(Fitter& fitter, const PenaltyFamily& family, const PathPlan& plan,
                        std::span<const std::vector<double>> row_weights,
                        const std::function<void(std::vector<PathPoint>)>& visit) {
  require(!fitter.options().checkpoint && !fitter.options().solver.warm_start,
          "a path takes neither a checkpoint nor a warm start");
  const std::vector<double>& strengths = plan.strengths;
  std::vector<State> older;
  std::vector<State> newer;
  for (std::size_t point = 0; point < strengths.size() && !fitter.stopped(); ++point) {
    std::vector<Task> tasks;
    for (const std::vector<double>& weights : row_weights)
      std::ranges::move(fitter.tasks_for(weights), std::back_inserter(tasks));
    const double last_step = point < 2 ? 0 : std::log(strengths[point - 2] / strengths[point - 1]);
    for (std::size_t at = 0; at < tasks.size(); ++at) {
      if (last_step > 0) {
        const double reach = std::log(strengths[point - 1] / strengths[point]) / last_step;
        tasks[at].start = extrapolate(older[at], newer[at], std::min(reach, 2.0));
      } else if (point > 0) {
        tasks[at].start = newer[at];
      } else if (!plan.starts.empty()) {
        tasks[at].start = plan.starts[tasks[at].output];
      }
    }

    older = std::exchange(newer, {});
    const double began = fitter.team().seconds();
    std::vector<Result> runs = fitter.solve(std::move(tasks), *family(strengths[point]), true);
    for (const Result& run : runs) newer.push_back(run.state());
    std::vector<PathPoint> models;
    const auto outputs = static_cast<std::ptrdiff_t>(fitter.targets().outputs());
    for (auto first = std::make_move_iterator(runs.begin()); first.base() != runs.end(); first += outputs) {
      models.push_back({fitter.assemble({first, first + outputs}), strengths[point]});
      models.back().seconds = fitter.team().seconds() - began;
    }
    visit(std::move(models));
  }
}

/// The path on all rows.
inline void fit_path(Fitter& fitter, const PenaltyFamily& family, const PathOptions& path,
                     const std::function<void(PathPoint)>& visit) {
  follow_path(fitter, family, plan_path(fitter, family, path), {&fitter.targets().weights(), 1},
              [&](std::vector<PathPoint> models) { visit(std::move(models.front())); });
}

}  // namespace detail
}  // namespace dscovr
