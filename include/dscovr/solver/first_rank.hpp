#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "dscovr/design/gathered_rows.hpp"
#include "dscovr/methods/run.hpp"
#include "dscovr/solver/solve_prepared.hpp"

namespace dscovr::detail {

/// Solves a cluster's problem on its first rank, which needs no round trips and has every method of one
/// process.
///
/// That rank now and then *hands over* its best point, which all ranks check on their own rows. So the
/// certificate, the callback and the checkpoints do not depend on where the rows went.
class FirstRankSolve {
 public:
  /// It is collective, and moves the rows. The regularizer must have no groups.
  explicit FirstRankSolve(Run& run)
      : run_(run),
        objective_(run.objective),
        team_(run.network),
        gathered_(objective_.design, run.costs),
        x_(gathered_.matrix()),
        labels_(gathered_.gather_by_row(objective_.datafit.labels)),
        options_(gather_options()) {
    if (!objective_.penalty.regularizer.knows_columns()) return;
    indices_ = join_halves(gathered_.gather_by_column(objective_.design.index_halves, 2));
  }

  /// It is collective.
  void solve(const AnyMethod& method) {
    const Result found = team_.rank() == 0 ? lead(method) : follow();
    std::vector<std::string> texts = found.notes;
    texts.push_back(found.solver);
    broadcast(team_, texts, 0);
    run_.result.solver = texts.back();
    run_.result.notes.insert(run_.result.notes.end(), texts.begin(), texts.end() - 1);
  }

 private:
  static constexpr double share_of_tolerance = 0.7;  // The rest allows for the rounding of the check.
  static constexpr double share_of_handovers = 0.1;  // of the time, and of the passes that are left
  static constexpr double sums_in_handover = 30;
  static constexpr double passes_in_check = 3;  // One near the rounding of doubles makes its products again.

  /// What the first rank announces before each handover.
  struct Notice {
    double passes = 0;  ///< Since the last one.
    std::optional<Status> end{};
  };

  [[nodiscard]] Options gather_options() const {
    const Options& outer = run_.options;
    const Datafit& datafit = objective_.datafit;
    Options options{.tolerance = share_of_tolerance * outer.tolerance,
                    .max_passes = std::max(passes_left_ - spare_passes_ - passes_in_check, tiny),
                    .max_seconds = outer.max_seconds,
                    .intercept = objective_.has_intercept(),
                    .callback_passes = outer.callback_passes,
                    .stop_requested = outer.stop_requested,
                    .seed = outer.seed,
                    .instruction_set = objective_.instruction_set()};
    if (total(team_, datafit.weighted ? 1 : 0) > 0)
      options.row_weights = gathered_.gather_by_row(datafit.sample_weights);
    if (datafit.has_row_offsets) options.offsets = gathered_.gather_by_row(datafit.offsets);
    if (const auto& factors = objective_.design.penalty_factors)
      options.penalty_factors = gathered_.gather_by_column(*factors, 1);
    if (!run_.cold) options.warm_start = gather_state(run_.start);
    return options;
  }

  [[nodiscard]] State gather_state(const Point& point) const {
    const std::vector<double> weights = gathered_.gather_by_column(point.weights, objective_.outputs);
    State state{.weights = Eigen::VectorXd(std::ssize(weights)),
                .duals = gathered_.gather_by_row(point.duals)};
    std::ranges::copy(weights, state.weights.data());
    const PreciseVector precise(point.weights);
    for (std::size_t k = 0; k < objective_.outputs; ++k)
      state.intercepts.push_back(objective_.design.columns.intercept(precise, k, objective_.outputs).high);
    state.intercept = state.intercepts.front();
    return state;
  }

  [[nodiscard]] Point scatter_state(const State& state) const {
    const std::size_t outputs = objective_.outputs;
    std::vector<double> intercepts = outputs == 1 ? std::vector{state.intercept} : state.intercepts;
    intercepts.resize(outputs);
    team_.sum(intercepts);
    Point point{objective_.design.columns.with_intercepts(
        gathered_.scatter_by_column(view(state.weights), outputs), intercepts, 0, outputs)};
    // Without a conjugate, duals mean nothing apart from their scores, and the loss's slopes serve.
    if (objective_.loss.has_conjugate()) point.duals = gathered_.scatter_by_row(state.duals, outputs);
    return point;
  }

  Result lead(const AnyMethod& method) {
    const std::unique_ptr<Network> alone = run_.network.alone();
    const double started = alone->seconds() - (team_.seconds() - run_.monitor.started());
    const Penalty& penalty = objective_.penalty.regularizer;
    const Design design(x_, penalty, options_, *alone, {}, indices_.empty() ? ColumnIds{} : indices_);

    double counted = 0;
    double due = team_.seconds() + sums_in_handover *
                                       run_.network.costs().sum_seconds(team_.ranks() * team_.workers()) /
                                       share_of_handovers;
    options_.callback = [&](const Progress& progress) {
      const double passes = progress.record.passes - counted;
      const double began = team_.seconds();
      if ((began < due && passes < options_.callback_passes / 2) || spare_passes_ < passes_in_check)
        return true;
      const double without_check = run_.costs.passes + passes;
      counted = progress.record.passes;
      hand_over({passes}, progress.state());
      spare_passes_ -= run_.costs.passes - without_check;
      due = began + (team_.seconds() - began) / share_of_handovers;
      return !run_.monitor.ended();
    };
    Result result = solve_prepared(design, labels_, objective_.loss, penalty, method, *alone, options_,
                                   {.passes = design.passes, .seconds = started});
    hand_over({result.passes - counted, result.status}, result.state());
    return result;
  }

  Result follow() {
    while (!hand_over({}, {}).end) continue;
    return {};
  }

  /// Only the first rank's arguments count. It is collective.
  Notice hand_over(Notice notice, const State& state) {
    team_.broadcast(std::as_writable_bytes(std::span{&notice, 1}), 0);
    run_.costs.passes += notice.passes;
    Monitor& monitor = run_.monitor;
    if (monitor.ended()) return notice;
    const Point point = scatter_state(state);
    static_cast<void>(monitor.completes([&] { monitor.check(point); }));
    if (notice.end && notice.end != Status::converged) monitor.end(*notice.end);
    return notice;
  }

  Run& run_;
  const Objective& objective_;
  Team& team_;
  GatheredRows gathered_;
  Matrix x_;
  RowVector<double> labels_;
  double passes_left_ = run_.options.max_passes - run_.costs.passes;
  double spare_passes_ =  // for the handovers before the last
      passes_left_ * std::max(share_of_handovers, 1 / (1 + run_.options.callback_passes / 2));
  Options options_;
  std::vector<std::uint64_t> indices_;  // The caller's, if the regularizer asks for them.
};

}  // namespace dscovr::detail
