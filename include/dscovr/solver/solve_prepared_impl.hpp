#pragma once

#include <cmath>
#include <iomanip>
#include <span>
#include <vector>

#include "dscovr/methods/coordinate/local_average.hpp"
#include "dscovr/methods/run.hpp"
#include "dscovr/problem/loss_check.hpp"
#include "dscovr/problem/penalty_check.hpp"
#include "dscovr/solver/retry_in_doubles.hpp"
#include "dscovr/solver/solve_prepared.hpp"
#include "dscovr/solver/solve_settings.hpp"

namespace dscovr::detail {

DSCOVR_INLINE void include_implementation_hpp_in_one_file_with_the_same_flags(OwnBuildSettings /*settings*/) {
}

/// The caller's duals are used if every rank has them and they lie in the conjugate's domain.
inline void start_from(const State& state, Run& run) {
  const Objective& objective = run.objective;
  const std::size_t rows = objective.rows();
  require(state.duals.empty() || state.duals.size() == objective.dual_count(), "the warm start has ",
          state.duals.size(), " duals, but X has ", rows, " rows");
  run.start.weights = objective.from_caller(state);
  run.cold = false;
  bool usable = state.duals.size() == objective.dual_count() && objective.loss.has_conjugate();
  if (usable) {
    run.start.duals = objective.design.from_caller(state.duals, objective.outputs);
    usable = all_finite(run.start.duals) &&
             std::isfinite(objective.loss.conjugate(objective.datafit.batch(), run.start.duals, {}, 1, 1));
  }
  if (total(run.network, usable ? 0 : 1) > 0) run.start.duals.clear();
}

/// Where the curvature has no bound, a start that is far too high or too low takes many steps to leave, or
/// overflows. So the model without weights takes the place of any that is worse.
inline void start_no_worse_than_null(Run& run) {
  const Objective& objective = run.objective;
  const Baseline& baseline = run.monitor.baseline();
  std::vector<double> null(objective.weight_count());
  if (objective.has_intercept())
    null.back() = baseline.constant().front() / objective.design.columns.constant();
  if (!run.cold) {
    const auto loss_at = [&](Values scores) {
      return total(run.network, objective.loss.value(objective.datafit.batch(), scores));
    };
    if (loss_at(combination(1, run.objective.x.multiply(run.start.weights, run.costs), 1,
                            objective.datafit.constant_scores())) <=
        (objective.has_intercept() ? baseline.constant_loss() : baseline.loss_at_zero()))
      return;
  }
  run.start = {std::move(null)};
  run.cold = true;
}

/// The curvature of an exponential at a score of 0 may be off by the labels' size, so the methods get that at
/// the best constant score.
inline void measure_curvature_at(double constant, Objective& objective) {
  constexpr double reach =
      0.1;  // Over it, an exponential's mean curvature is within 0.2% of that in the middle.
  const double mean =
      total(objective.team,
            sum_of(objective.datafit.curvatures(objective.datafit.constant_scores(constant), reach)));
  if (mean > tiny && std::isfinite(mean)) objective.curvature_scale = mean;
}

DSCOVR_INLINE Result solve_prepared(const Design& design, std::span<const double> labels,
                                    const BlockLoss& loss, const Penalty& penalty, const AnyMethod& method,
                                    Network& network, const Options& options, const Record& spent,
                                    Memory* memory) {
  validate(options);
  Objective objective(design, labels, options.row_weights, loss, penalty, network, options.offsets);
  require_same_formulas(network, loss, penalty, labels, options.row_weights);
  check_loss(loss, labels, options.row_weights);
  check_penalty(penalty, design.columns.groups(), design.callers_indices());
  require_same_column_penalties(objective);
  CostCounter& costs = objective.costs;
  costs.passes = spent.passes + (options.warm_start ? options.warm_start->passes : 0);
  Monitor monitor(objective, options, spent.seconds, Baseline(objective));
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
  } else if (loss.of_residual && objective.has_intercept()) {
    // The labels' centre may be far from the best constant, as for a high quantile.
    run.start.weights.back() = monitor.baseline().constant().front() / design.columns.constant();
  }
  const bool may_overflow = objective.is_smooth() && !objective.has_bounded_curvature();
  if (may_overflow && !loss.has_curvature_at_fit)
    measure_curvature_at(monitor.baseline().constant().front(), objective);
  if (may_overflow) start_no_worse_than_null(run);
  // A prox with almost no step is the projection onto the regularizer's domain.
  if (!std::isfinite(objective.penalty.value(run.start.weights)))
    objective.penalty.prox(run.start.weights, tiny);
  if (may_overflow) {
    monitor.check(run.start);  // So there is a model, whatever the method's first point is.
    run.start_is_checked = total(network, static_cast<double>(run.start.duals.size())) == 0;
  }
  run.carry_out(method);
  if (monitor.history().empty()) monitor.check(run.start);
  monitor.conclude(result);
  if (result.limited_by_rounding && !design.has_source)
    run.note(
        "the values were rounded to floats, which is too coarse for this tolerance: read them as doubles");
  if (!result.converged() && result.gap <= options.tolerance && result.gap > result.target) {
    run.note("the model gains so little over a constant score that the gap must reach ", std::setprecision(2),
             result.target, " to vouch for its predictions");
  }
  return result;
}

DSCOVR_INLINE Matrix with_needed_digits(const Matrix& x, const Penalty& penalty, const Options& options,
                                        Team& team) {
  return PenaltyFactors::needs_exact_values(penalty, options.penalty_factors, team) ? x.unrounded() : x;
}

DSCOVR_INLINE std::shared_ptr<const BlockLoss> loss_for_labels(const BlockLoss& loss,
                                                               std::span<const double> labels, Team& team) {
  if (loss.scores != 0) return LossAccess::for_classes(loss, loss.scores);
  constexpr double most_classes = 1e5;
  double last = 0;
  for (const double label : labels) last = std::max(last, label);
  last = largest(team, last);
  require(last >= 1 && last < most_classes, "the ", loss.name,
          " loss takes the classes 0 to K - 1 as labels, with K from 2 to ", most_classes,
          ", but the largest is ", last);
  return LossAccess::for_classes(loss, static_cast<std::size_t>(last) + 1);
}

DSCOVR_INLINE Result solve_matrix(const Matrix& x, std::span<const double> labels, const BlockLoss& loss,
                                  const Penalty& penalty, const AnyMethod& method, Network& network,
                                  const Options& options) {
  return together(network, [&] {
    const double started = network.seconds();
    require_same_solve(network, x, loss, penalty, method, options);
    const auto sized = loss_for_labels(loss, labels, network);
    bool has_source = false;
    bool is_exact = false;
    const auto solve_on = [&](const Matrix& values, const Options& settings) {
      const Design design(values, penalty, settings, network, options.column_ids);
      has_source = design.has_source;
      is_exact = design.rounding_error == 0;
      return solve_prepared(design, labels, *sized, penalty, method, network, settings,
                            {.passes = design.passes, .seconds = started});
    };
    Result result = solve_on(with_needed_digits(x, penalty, options, network), options);
    if (!has_source) return result;
    retry_in_doubles({&result, 1}, [&](Restarts starts) {
      Options onward = options;
      onward.warm_start = std::move(starts.front());
      result = solve_on(x.unrounded(), onward);
      return is_exact;
    });
    return result;
  });
}

}  // namespace dscovr::detail
