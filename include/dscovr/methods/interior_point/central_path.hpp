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
  CentralPath(Run& run, PenaltyFormula formula)
      : run_(run),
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
      const double passes = run_.costs.passes_for(hessian_work_ / static_cast<double>(objective_.outputs)) +
                            passes_beside_hessian;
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

  /// Takes a Newton step, offers the result, and returns the gain that the step's quadratic model promised.
  double correct() {
    PreciseVector duals = precise_slopes(loss_.slopes(mu_, arguments_.high));
    const RowHessians curvatures = objective_.outputs > 1
                                       ? RowHessians(objective_, arguments_.high, damping_)
                                       : RowHessians(loss_.curvatures(mu_, arguments_.high, damping_));
    hessian_.emplace(run_.objective, curvatures, hessian_work_);
    penalty_.add_curvature(column_mu(mu_), weights_, *hessian_);
    hessian_->factor();

    const PreciseVector gradient = gradient_of(duals, penalty_.gradient(column_mu(mu_), weights_));
    const PreciseVector direction = hessian_->step_for(gradient);
    const PreciseVector moves = products_.scores(direction);
    curvatures.add_product(moves, duals);
    DualDomain(objective_, products_.batch(), arguments_.high).confine(duals);
    const double length = advance(direction, moves);
    damping_ = length > 0.5 ? damping_ / 100 : std::clamp(damping_ / std::max(length, 1e-6), 1e-12, 1.0);
    run_.monitor.check({.weights = rounded_weights(),
                        .duals = std::move(duals.high),
                        .precise = true,
                        .dual_remainders = std::move(duals.low)});

    DoubleDouble decrement;
    for (std::size_t column = 0; column < gradient.size(); ++column)
      decrement = decrement - gradient[column] * direction[column];
    return length > 0 ? decrement.high / 2 : 0;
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
    const auto predicted = [&](const auto& slopes_at) {
      std::vector<double> slopes = slopes_at(mu_);
      const std::vector<double> nearby = slopes_at(mu_ * (1 - probe));
      add_scaled(slopes, (1 - fall_) / probe, difference(nearby, slopes));
      return slopes;
    };
    const PreciseVector direction = hessian_->step_for(
        gradient_of(precise_slopes(predicted([&](double mu) { return loss_.slopes(mu, arguments_.high); })),
                    predicted([&](double mu) { return penalty_.gradient(column_mu(mu), weights_); })));
    earlier_ = weights_;
    mu_ *= fall_;
    advance(direction, products_.scores(direction));
  }

  [[nodiscard]] PreciseVector precise_slopes(Values slopes) const {
    PreciseVector precise(slopes);
    if (objective_.loss.simplex_duals) DualDomain::complete_on_simplex(objective_, precise);
    return precise;
  }

  [[nodiscard]] PreciseVector gradient_of(const PreciseVector& slopes,
                                          std::span<const double> of_penalty) const {
    PreciseVector gradient = products_.gradient(slopes);
    for (std::size_t column = 0; column < gradient.size(); ++column)
      gradient.add(column, {of_penalty[column]});
    return gradient;
  }

  static PreciseVector moved(PreciseVector point, const PreciseVector& direction, double length) {
    for (std::size_t at = 0; at < point.size(); ++at) point.add(at, direction[at] * length);
    return point;
  }

  /// Goes to the smoothed objective's least along a direction, on which the scores change by `moves`.
  double advance(const PreciseVector& direction, const PreciseVector& moves) {
    std::vector<double> trial(moves.size());
    const auto slope_at = [&](double length) {
      combine(trial, 1, arguments_.high, length, moves.high);
      std::vector<double> slopes = loss_.slopes(mu_, trial);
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
  std::optional<PreciseHessian> hessian_;
  double mu_ = 0;
  double fall_ = slowest_fall;
  double damping_ = 1e-2;
};

}  // namespace dscovr::detail
