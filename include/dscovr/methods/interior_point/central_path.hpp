#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <utility>
#include <vector>

#include "dscovr/certificate/dual_domain.hpp"
#include "dscovr/certificate/precise_hessian.hpp"
#include "dscovr/methods/interior_point/smoothed_loss.hpp"
#include "dscovr/methods/interior_point/smoothed_penalty.hpp"
#include "dscovr/methods/interior_point/sparse_hessian.hpp"
#include "dscovr/methods/newton/line_minimum.hpp"
#include "dscovr/methods/newton/weight_effects.hpp"
#include "dscovr/methods/run.hpp"
#include "dscovr/support/math.hpp"

namespace dscovr::detail {

/// Follows the minimisers of the smoothed problem, the central path, as the barrier's weight mu falls:
///
///     correct:  Newton steps on the smoothed objective, until they gain little beside mu
///     predict:  lower mu, and move along the path's tangent
///
/// Each Newton step d also yields the duals a + phi'' X d, which satisfy the optimality condition on v
/// exactly. Their gap is about mu on the path, however badly the columns are scaled.
class CentralPath {
 public:
  /// If it `is_sparse`, it solves with a `SparseHessian`, and otherwise with a `PreciseHessian`.
  CentralPath(Run& run, PenaltyFormula formula, bool is_sparse)
      : run_(run),
        is_sparse_(is_sparse),
        objective_(run.objective),
        products_(run.objective),
        loss_(objective_.loss, products_.batch()),
        penalty_(objective_, formula),
        effects_(run),
        has_l1_term_(formula.l1 > 0 && formula.lower <= 0 && formula.upper >= 0),
        hessian_work_(PreciseHessian::products(run.objective)),
        weights_(run.start.weights) {}

  /// Returns when the run has ended, or when the barrier has vanished in the objective's rounding.
  void follow() {
    Monitor& monitor = run_.monitor;
    start();
    for (int step = 0, steps_at_mu = 1; step < most_steps && monitor.running(); ++step, ++steps_at_mu) {
      const double work = is_sparse_ ? SparseHessian::sparse_work(objective_) : hessian_work_;
      const double passes =
          run_.costs.passes_for(work / static_cast<double>(objective_.outputs)) + passes_beside_hessian;
      if (run_.costs.passes + passes > run_.options.max_passes) return monitor.end(Status::pass_limit);
      const double gain = correct();
      if (!monitor.running() || (gain > centred * mu_ && steps_at_mu < most_steps_at_mu)) continue;
      if (mu_ < least_mu * std::abs(monitor.latest().primal)) return;
      fall_ = steps_at_mu == 1 ? std::max(fall_ / 3, fastest_fall) : std::min(fall_ * 3, slowest_fall);
      predict();
      steps_at_mu = 0;
    }
  }

  /// What a run costs, in plain passes.
  static double expected_passes(Run& run) {
    constexpr double usual_steps = 25;
    const auto outputs = static_cast<double>(run.objective.outputs);
    const double factoring = run.costs.workers * PreciseHessian::factoring_work(run.objective.weight_count());

    return usual_steps * (PreciseProducts::work *
                              (passes_beside_hessian +
                               run.costs.passes_for(PreciseHessian::products(run.objective)) / outputs) +
                          run.costs.passes_for(factoring) / outputs);
  }

 private:
  static constexpr double passes_beside_hessian = 5;  // the precise products, and the check
  /// Of mu, from one point of the path to the next. It quickens for as long as one correction is enough.
  static constexpr double slowest_fall = 0.1;
  static constexpr double fastest_fall = 1e-3;
  static constexpr double centred = 0.01;    // A step that gains less than this times mu ends the correction.
  static constexpr double least_mu = 1e-17;  // as a part of the objective
  static constexpr int most_steps = 600;
  static constexpr int most_steps_at_mu = 40;

  /// The barriers of the columns together weigh no more than those of the rows.
  [[nodiscard]] double column_mu(double mu) const {
    return mu / std::max(objective_.design.all_rows, static_cast<double>(objective_.weight_count()));
  }

  /// mu starts at the gap, but far enough from the target for the weights to show where they are heading.
  void start() {
    constexpr double least_targets = 1e3;
    Monitor& monitor = run_.monitor;
    monitor.check({weights_.high});
    const double height = monitor.height_of(monitor.latest().primal);
    mu_ = std::max(height * std::min(1.0, std::max(monitor.latest().gap, least_targets * monitor.target())),
                   tiny);
    penalty_.move_inside(weights_, [&](std::size_t at) {
      // The margin changes the loss by about mu.
      return std::sqrt(column_mu(mu_) / objective_.curvature_scale /
                       (effects_.mean_square(at / objective_.outputs) + 1e-30));
    });
    earlier_ = weights_;
    arguments_ = products_.arguments(weights_);
  }

  /// Where a Newton step leads, and the slopes that it foresees there.
  struct Step {
    PreciseVector direction;
    PreciseVector moves;  ///< Of the scores.
    PreciseVector duals;
    double gain = 0;  ///< It is what the quadratic model promises.
  };

  void factor_hessian(Values slopes) {
    if (objective_.outputs > 1) {
      of_rows_.emplace(objective_, arguments_.high, damping_);
    } else {
      RowVector<double> curvatures = loss_.curvatures(mu_, arguments_.high, damping_);
      loss_.raise_curvatures(mu_, slopes, foreseen_duals_, curvatures);
      of_rows_.emplace(std::move(curvatures));
    }
    of_penalty_ = penalty_.curvature(column_mu(mu_), weights_, foreseen_penalty_);
    if (is_sparse_) {
      const SparseHessian::Plan plan = sparse_hessian_ ? sparse_hessian_->next_plan() : SparseHessian::Plan{};
      sparse_hessian_.emplace(objective_, *of_rows_, of_penalty_, plan,
                              run_.options.max_passes - passes_beside_hessian);
    } else {
      of_penalty_.add_to(precise_hessian_.emplace(objective_, *of_rows_, hessian_work_));
      precise_hessian_->factor();
    }
  }

  /// Solves with the last Hessian for these slopes of the loss and of the penalty. An iteration may be
  /// `looser` by a factor than the duals of a certificate need.
  Step step_for(Values slopes, std::vector<double> of_penalty, double looser = 1) {
    Step step;
    step.duals = PreciseVector::of_rows(slopes);
    if (objective_.loss.simplex_duals) DualDomain::complete_on_simplex(objective_, step.duals);
    PreciseVector gradient = products_.gradient(step.duals);
    for (std::size_t at = 0; at < gradient.size(); ++at) gradient.add(at, {of_penalty[at]});
    if (is_sparse_) {
      const auto [weights, duals] =
          sparse_hessian_->step_for(gradient.high, {looser * column_mu(mu_), centred / 10 * mu_});
      step.direction = PreciseVector(weights);
      for (std::size_t at = 0; at < duals.size(); ++at) step.duals.add(at, {duals[at]});
    } else {
      step.direction = precise_hessian_->step_for(gradient);
    }
    step.moves = products_.scores(step.direction);
    if (!is_sparse_) of_rows_->add_product(step.moves, step.duals);

    DoubleDouble decrement;
    for (std::size_t at = 0; at < gradient.size(); ++at) {
      decrement = decrement - gradient[at] * step.direction[at];
      of_penalty[at] += of_penalty_.diagonal[at] * step.direction.high[at];
    }
    step.gain = decrement.high / 2;
    foreseen_duals_ = step.duals.high;
    foreseen_penalty_ = std::move(of_penalty);
    return step;
  }

  /// Takes a Newton step, offers the result, and returns the gain that the step's quadratic model promised.
  double correct() {
    const RowVector<double> slopes = loss_.slopes(mu_, arguments_.high);
    factor_hessian(slopes);
    Step step = step_for(slopes, penalty_.gradient(column_mu(mu_), weights_));
    DualDomain(objective_, products_.batch(), arguments_.high).confine(step.duals);

    const double length = advance(step.direction, step.moves);
    damping_ = length > 0.5 ? damping_ / 100 : std::clamp(damping_ / std::max(length, 1e-6), 1e-12, 1.0);
    run_.monitor.check({.weights = rounded_weights(),
                        .duals = std::move(step.duals.high),
                        .precise = true,
                        .dual_remainders = std::move(step.duals.low)});
    return length > 0 ? step.gain : 0;
  }

  /// Near the end of the path, rounding hides which weights are heading for 0, and their size tells.
  [[nodiscard]] std::vector<double> rounded_weights() const {
    constexpr double rounding = 1e-15;  // The barrier's slopes are doubles.
    std::vector<double> weights = penalty_.rounded(weights_, earlier_);
    if (has_l1_term_) effects_.drop_rounding_errors(weights, rounding);
    return weights;
  }

  /// The tangent is a Newton step, with the last Hessian, for the gradient's linear prediction at the new mu.
  void predict() {
    constexpr double probe = 1e-3;  // The derivative by mu is a difference over this part of it.
    constexpr double looser = 100;
    const auto predicted = [&](const auto& slopes_at) {
      auto slopes = slopes_at(mu_);
      const auto nearby = slopes_at(mu_ * (1 - probe));
      add_scaled(slopes, (1 - fall_) / probe, difference<decltype(slopes)>(nearby, slopes));
      return slopes;
    };
    const Step step =
        step_for(predicted([&](double mu) { return loss_.slopes(mu, arguments_.high); }),
                 predicted([&](double mu) { return penalty_.gradient(column_mu(mu), weights_); }), looser);
    earlier_ = weights_;
    mu_ *= fall_;
    advance(step.direction, step.moves);
  }

  static PreciseVector moved(PreciseVector point, const PreciseVector& direction, double length) {
    for (std::size_t at = 0; at < point.size(); ++at) point.add(at, direction[at] * length);
    return point;
  }

  /// Goes to the smoothed objective's least along a direction, on which the scores change by `moves`.
  double advance(const PreciseVector& direction, const PreciseVector& moves) {
    RowVector<double> trial(moves.size());
    const auto slope_at = [&](double length) {
      combine(trial, 1, arguments_.high, length, moves.high);
      RowVector<double> slopes = loss_.slopes(mu_, trial);
      for (std::size_t row = 0; row < slopes.size(); ++row) slopes[row] *= moves.high[row];
      run_.network.charge(row_work * static_cast<double>(trial.size()) /
                          static_cast<double>(run_.network.workers()));
      const std::vector<double> of_penalty =
          penalty_.gradient(column_mu(mu_), moved(weights_, direction, length));
      return objective_.datafit.mean(slopes) + inner_product(of_penalty, direction.high);
    };
    const double length = minimise_along(slope_at, penalty_.longest_step(weights_, direction));
    if (length > 0) {
      weights_ = moved(std::move(weights_), direction, length);
      arguments_ = moved(std::move(arguments_), moves, length);
    }
    return length;
  }

  static constexpr double row_work = 10;  // of a smoothed slope, in non-zeros

  Run& run_;
  bool is_sparse_;
  const Objective& objective_;
  PreciseDatafit products_;
  SmoothedLoss loss_;
  SmoothedPenalty penalty_;
  WeightEffects effects_;
  bool has_l1_term_;
  double hessian_work_;
  PreciseVector weights_;
  PreciseVector earlier_;    // the weights on the path at the last mu
  PreciseVector arguments_;  // of the loss, at the weights
  RowVector<double> foreseen_duals_;
  std::vector<double> foreseen_penalty_;
  std::optional<RowHessians> of_rows_;
  PenaltyCurvature of_penalty_;
  std::optional<PreciseHessian> precise_hessian_;
  std::optional<SparseHessian> sparse_hessian_;
  double mu_ = 0;
  double fall_ = slowest_fall;
  double damping_ = 1e-2;
};

}  // namespace dscovr::detail
