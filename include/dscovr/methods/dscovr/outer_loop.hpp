#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

#include "dscovr/certificate/check_planner.hpp"
#include "dscovr/certificate/residual.hpp"
#include "dscovr/methods/cluster/place_roles.hpp"
#include "dscovr/methods/dscovr/curvature_probe.hpp"
#include "dscovr/methods/dscovr/default_grid.hpp"
#include "dscovr/methods/dscovr/policies.hpp"
#include "dscovr/methods/dscovr/rank_roles.hpp"
#include "dscovr/methods/run.hpp"
#include "dscovr/objective/column_scales.hpp"

namespace dscovr::detail {

/// DSCOVR's outer loop. Stages of asynchronous visits alternate with checks. The pass that certifies a point
/// also yields X w and X' a, from which the estimator restarts.
class DscovrRun {
 public:
  DscovrRun(Run& run, DscovrPolicies policies)
      : run_(run),
        monitor_(run.monitor),
        policies_(std::move(policies)),
        wanted_(run.options.blocks.value_or(default_grid(run.objective.design, run.costs.workers))),
        preconditioner_(policies_.review ? ColumnScales(run.objective).preconditioner(damped_columns)
                                         : Preconditioner{std::vector<double>(run.objective.columns(), 1)}),
        roles_(run.objective, place_roles(run, wanted_.row_blocks),
               ColumnBlocks(run.objective.design, run.network, wanted_.column_blocks,
                            Random(run.options.seed, ~0ULL), preconditioner_.coupled()),
               *policies_.tables, policies_.dual_move, preconditioner_),
        probe_(run.objective, roles_.grid(), preconditioner_),
        norms_(roles_.norms()),
        point_(run.start) {
    report_grid();
    const Probabilities probabilities = normalised(policies_.probabilities(norms_), roles_.grid());
    roles_.schedule(probabilities, granting(), Random(run.options.seed, ~1ULL));
    run.network.exchange(roles_);
    policies_.start(geometry(probabilities));
    check_start();
  }

  void solve() {
    const CheckPlanner planner(monitor_, std::max(least_stage_passes, least_stage_visits / side()));
    for (StageCost cost; monitor_.running();) {
      review_steps(cost);
      if (monitor_.allowance() <= 0) {
        monitor_.end(Status::pass_limit);
        break;
      }
      cost = run_stage(stage_passes(planner));
      check();
      offer_mended_duals();
      watch_for_divergence();
    }
    report_frequencies();
  }

  /// Runs one stage of so many times m n visits, or less if a limit is near.
  StageCost run_stage(double passes) {
    require(passes > 0, "the length of a stage must be positive, but is ", passes);
    const double allowed = std::max(monitor_.allowance(), tiny);
    roles_.restart(point_, evaluation(),
                   {.recentre = std::exchange(recentre_, false), .rough = is_far_from_optimum()});
    roles_.prepare(
        {.steps = visits_in(std::min(passes, allowed)),
         .nonzeros = allowed * std::max(run_.objective.design.all_nonzeros, 1.0),
         .steps_per_round = visits_in(policies_.schedule().round),
         .rule = policies_.steps,
         .extrapolation = policies_.extrapolation,
         .watched = policies_.review && policies_.estimator.renewal == 1,
         .stop_requested = [this] { return run_.costs.deadline->has_passed(); },
         .observe = policies_.observe,
         .probabilities = [this] { return normalised(policies_.probabilities(norms_), roles_.grid()); }});
    run_.network.exchange(roles_);
    const StageCost cost = roles_.collect(point_.weights);
    run_.costs.count_work(2 * cost.nonzeros);
    run_.costs.traffic.vectors_async += 2 * cost.columns * static_cast<double>(run_.objective.outputs) /
                                        std::max(run_.objective.all_columns(), 1.0);
    run_.costs.traffic.bytes += cost.bytes;
    return cost;
  }

  void check() { evaluation_ = &monitor_.check(point_); }

  [[nodiscard]] const Point& point() const { return point_; }
  [[nodiscard]] const RankRoles& roles() const { return roles_; }

 private:
  /// The heaviest columns, which get shorter steps. In text, a few stop words outweigh all the others.
  static constexpr std::size_t damped_columns = 8;
  /// So that checks take at most a fifth of the time, and each block has moved a few times between two.
  static constexpr double least_stage_passes = 5;
  static constexpr double least_stage_visits = 10;
  /// A run under fixed steps has diverged when its objective has risen by so many times its height at the
  /// start,
  static constexpr double explosion = 1e8;
  /// or has stayed above the start for this many passes more than it had taken until then.
  static constexpr double passes_above_start = 200;

  [[nodiscard]] const Evaluation& evaluation() const { return *evaluation_; }
  [[nodiscard]] double blocks() const { return static_cast<double>(roles_.grid().blocks()); }
  [[nodiscard]] double side() const {
    return static_cast<double>(std::min(roles_.grid().row_blocks, roles_.grid().column_blocks));
  }
  [[nodiscard]] std::uint64_t visits_in(double passes) const {
    return static_cast<std::uint64_t>(std::clamp(std::round(passes * blocks()), 1.0, 0x1p60));
  }

  [[nodiscard]] double stage_passes(const CheckPlanner& planner) const {
    if (policies_.estimator.stage_passes) return *policies_.estimator.stage_passes;
    const std::optional<double> scheduled = policies_.schedule().stage;
    return scheduled ? *scheduled : planner.next_interval();
  }

  /// The gap, unless that comes from rescaled duals or from one direction alone.
  [[nodiscard]] double residual() const {
    const Objective& objective = run_.objective;
    const bool gap_serves = !objective.has_intercept() && !objective.penalty.has_unpenalised_columns() &&
                            objective.penalty.lambda > 0 && !preconditioner_.has_means();
    return gap_serves ? evaluation().primal - evaluation().dual
                      : optimality_residual(run_.objective, point_, evaluation(), preconditioner_);
  }

  /// While the residual is far above the rounding of single precision, so are the errors of the duals.
  /// Rounded scores would be magnified by large means, though.
  [[nodiscard]] bool is_far_from_optimum() const {
    constexpr double least_residual = 1e-7;
    return !preconditioner_.has_means() && monitor_.latest().gap > least_residual &&
           monitor_.relative(residual_) > least_residual;
  }

  [[nodiscard]] Granting granting() const {
    const Objective& objective = run_.objective;
    Granting planned = plan_granting(
        run_.network, roles_.grid(), run_.result.workers,
        visit_seconds(objective.design, roles_.grid(), objective.outputs, run_.network.costs()));
    planned.exact = policies_.estimator.exact;
    if (policies_.observe) planned.ring = 1;  // A sampler that learns hears of each visit.
    return planned;
  }

  void report_frequencies() {
    Probabilities drawn = roles_.draws();
    const double all = sum_of(drawn.rows);
    if (all == 0) return;
    for (std::vector<double>* side : {&drawn.rows, &drawn.columns}) rescale(*side, 1 / all);
    run_.result.row_frequencies = std::move(drawn.rows);
    run_.result.column_frequencies = std::move(drawn.columns);
  }

  void report_grid() {
    run_.costs.passes += 0.5;  // for laying out the blocks
    run_.result.blocks = roles_.grid();
    run_.result.workers = roles_.placement().workers.size();
    if (run_.options.blocks && roles_.grid() == wanted_) return;
    run_.note("grid ", roles_.grid().row_blocks, "x", roles_.grid().column_blocks,
              ", to fit the data and the workers");
  }

  /// Shorter steps weaken the L2 term's hold on a column, and the lower quartile speaks for the slow ones.
  [[nodiscard]] double typical_factor() const {
    const std::vector<double>& factors = preconditioner_.factors;
    const double own = factors.empty() ? 1 : nth_smallest(factors, factors.size() / 4);
    return -run_.objective.shard.largest(run_.network, -own);
  }

  Geometry geometry(const Probabilities& probabilities) {
    const Objective& objective = run_.objective;
    double radius = tiny;
    for (std::size_t row = 0; row < objective.rows(); ++row)
      radius = std::max(radius, objective.design.all_rows * objective.datafit.sample_weights[row] *
                                    objective.design.row_norms[row]);
    return {
        .norms = norms_,
        .probabilities = probabilities,
        .estimator = policies_.estimator,
        .accelerated = policies_.extrapolation != nullptr,
        .strong_convexity = objective.penalty.lambda * typical_factor(),
        .smoothness = objective.loss.smoothness,
        .radius = std::sqrt(largest(run_.network, radius)),
        .curvature = [this] { return probe_.measure(monitor_.evaluation().scores, monitor_.budget() > 2); }};
  }

  /// Where the duals are unknown, or the scores behind them, they start at the loss's slopes.
  void check_start() {
    const bool keeps_scores = policies_.dual_move.keeps_scores(run_.objective.loss);
    if (keeps_scores && point_.dual_scores.empty()) point_.duals.clear();
    check();
    start_objective_ = std::max(evaluation().primal, monitor_.loss_at_zero());
    below_start_at_ = run_.costs.passes;
    if (!point_.duals.empty()) return;
    point_.duals = evaluation().slopes;
    if (keeps_scores) point_.dual_scores = evaluation().scores;
  }

  void review_steps(const StageCost& cost) {
    if (!policies_.review) return;
    residual_ = residual();
    const Verdict verdict =
        policies_.review({cost.steps / blocks(), evaluation().primal, residual_, cost.unstable});
    if (verdict == Verdict::keep || !kept_) {
      kept_ = {point_, evaluation()};
    } else if (verdict == Verdict::go_back) {
      point_ = kept_->first;
      evaluation_ = &kept_->second;
      recentre_ = true;
    }
  }

  void offer_mended_duals() {
    if (!preconditioner_.has_means() || !monitor_.running() ||
        monitor_.relative(residual()) > monitor_.target())
      return;
    set_aside_ = evaluation();
    evaluation_ = &set_aside_;
    monitor_.check(with_mean_dual_mended(run_.objective, point_, set_aside_, preconditioner_),
                   {.scores = set_aside_.scores});
  }

  /// A loss with bounded slopes keeps even a diverging run finite, so staying worse than the start counts
  /// too.
  void watch_for_divergence() {
    if (policies_.review) return;
    const double rise = evaluation().primal - start_objective_;
    if (rise <= 0) below_start_at_ = run_.costs.passes;
    const bool exploded = !(rise < explosion * monitor_.height_of(start_objective_));
    if (exploded || run_.costs.passes > 2 * below_start_at_ + passes_above_start)
      monitor_.end(Status::diverged);
  }

  Run& run_;
  Monitor& monitor_;
  DscovrPolicies policies_;
  Grid wanted_;
  Preconditioner preconditioner_;
  RankRoles roles_;
  CurvatureProbe probe_;
  BlockNorms norms_;
  Point point_;
  const Evaluation* evaluation_ = nullptr;  // of point_
  Evaluation set_aside_;                    // while the monitor checks another point
  std::optional<std::pair<Point, Evaluation>> kept_;
  bool recentre_ = true;
  double residual_ = infinity;  // at the last review
  double start_objective_ = 0;
  double below_start_at_ = 0;  // in passes
};

}  // namespace dscovr::detail
