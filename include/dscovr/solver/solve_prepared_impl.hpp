#pragma once

#include <cmath>
#include <span>
#include <vector>

#include "dscovr/methods/coordinate/local_average.hpp"
#include "dscovr/methods/run.hpp"
#include "dscovr/problem/loss_check.hpp"
#include "dscovr/problem/penalty_check.hpp"
#include "dscovr/solver/solve_prepared.hpp"

namespace dscovr::detail {

/// The caller's duals are used if every rank has them and they lie in the conjugate's domain.
inline void start_from(const State& state, Run& run) {
  const Objective& objective = run.objective;
  const std::size_t rows = objective.rows();
  require(state.duals.empty() || state.duals.size() == objective.dual_count(), "the warm start has ",
          state.duals.size(), " duals, but X has ", rows, " rows");
  run.start.weights = objective.from_caller(state);
  run.cold = false;
  bool usable = state.duals.size() == rows && objective.loss.proximal;
  if (usable) {
    run.start.duals = objective.design.from_caller(state.duals);
    usable = all_finite(run.start.duals) &&
             std::isfinite(objective.loss.conjugate(objective.batch(), run.start.duals, {}, 1, 1));
  }
  if (total(run.network, usable ? 0 : 1) > 0) run.start.duals.clear();
}

DSCOVR_INLINE Result solve_prepared(const Design& design, std::span<const double> labels,
                                    const BlockLoss& loss, const Penalty& penalty, const AnyMethod& method,
                                    Network& network, const Options& options, const Record& spent,
                                    Memory* memory) {
  validate(options);
  const Objective objective(design, labels, options.row_weights, loss, penalty, network);
  check_loss(loss, labels, options.row_weights);
  check_penalty(penalty, design.columns.groups());
  CostCounter costs(objective);
  costs.passes = spent.passes + (options.warm_start ? options.warm_start->passes : 0);
  Monitor monitor(costs, options, spent.seconds);
  Result result;
  result.workers = static_cast<std::size_t>(costs.workers);
  result.simulated = network.simulated();
  Memory own;
  Run run{objective,
          options,
          network,
          costs,
          monitor,
          result,
          {std::vector<double>(objective.weight_count())},
          memory != nullptr ? memory : &own};
  run.is_on_path = memory != nullptr;
  if (options.warm_start) {
    start_from(*options.warm_start, run);
  } else if (options.average_local_solutions) {
    start_from_local_average(run);
  }
  // A prox with almost no step is the projection onto the regularizer's domain.
  if (!std::isfinite(objective.penalty_value(run.start.weights))) objective.prox(run.start.weights, tiny);
  method(run);
  if (monitor.history().empty()) monitor.check(run.start);
  monitor.conclude(result);
  if (result.limited_by_rounding && !design.has_source)
    run.note(
        "the values were rounded to floats, which is too coarse for this tolerance: read them as doubles");
  return result;
}

DSCOVR_INLINE State restart_from(const Result& on_floats) {
  State state = on_floats.state();
  state.passes = on_floats.passes;
  return state;
}

DSCOVR_INLINE void note_move_to_doubles(Result& result) {
  result.notes.insert(result.notes.begin(),
                      "floats were too coarse for this problem, so the values were read again as doubles");
}

DSCOVR_INLINE Result solve_matrix(const Matrix& x, std::span<const double> labels, const BlockLoss& loss,
                                  const Penalty& penalty, const AnyMethod& method, Network& network,
                                  const Options& options) {
  return together(network, [&] {
    const double started = network.seconds();
    bool has_source = false;
    const auto solve_on = [&](const Matrix& values, const Options& settings) {
      const Design design(values, penalty, settings, network, options.column_ids);
      has_source = design.has_source;
      return solve_prepared(design, labels, loss, penalty, method, network, settings,
                            {.passes = design.passes, .seconds = started});
    };
    Result result = solve_on(x, options);
    if (!result.limited_by_rounding || !has_source) return result;
    Options onward = options;
    onward.warm_start = restart_from(result);
    result = solve_on(x.unrounded(), onward);
    if (!result.limited_by_rounding) note_move_to_doubles(result);
    return result;
  });
}

}  // namespace dscovr::detail
