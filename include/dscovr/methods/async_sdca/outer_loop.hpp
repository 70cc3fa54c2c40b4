#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "dscovr/methods/async_sdca/roles.hpp"
#include "dscovr/methods/async_sdca/tuner.hpp"
#include "dscovr/methods/coordinate/gap_forecast.hpp"
#include "dscovr/objective/column_scales.hpp"

namespace dscovr::detail {

/// The outer loop of asynchronous SDCA. After each stage of about a pass, the ranks add up a few numbers,
/// which retune the damping and forecast the gap. Only a check brings the point together.
class AsyncAscent {
 public:
  explicit AsyncAscent(Run& run)
      : run_(run),
        objective_(run.objective),
        point_(run.start),
        gradient_(starting_gradient(run, point_)),
        ascent_(objective_, point_),
        columns_(run.objective, run.columns_are_unscaled()),
        tuner_(run, columns_.take_totals(), columns_.constant() == 0) {
    uncentre(1);
    centres_ = point_.weights;
    cast_roles();
    restart();
  }

  void solve() {
    Monitor& monitor = run_.monitor;
    while (monitor.running()) {
      if (run_.options.max_passes - run_.costs.passes < 2) {  // a stage and its check
        monitor.end(Status::pass_limit);
        break;
      }
      const Findings found = run_stage();
      tuner_.swings(found) ? go_back(found) : go_on(found);
    }
    run_.note(tuner_.tuning().syncs, " syncs with the servers in a pass",
              swings_ > 0 ? text("; swings that made it back off: ", swings_) : "");
  }

 private:
  static constexpr std::uint64_t longest_lead = 2;  // passes
  /// Of the residual in a stage. Early ones make a tenth or less, which does not last.
  static constexpr double usual_fall = 0.2;
  static constexpr double least_fall = 0.01;
  /// Checks found up to twice the residuals' gap, and one that fails costs more than a stage.
  static constexpr double caution = 1.6;
  static constexpr double overdue_passes =
      20;  // Everyday problems take half as many again as on one machine.

  Findings run_stage() {
    const std::size_t syncs = tuner_.tuning().syncs;
    const Findings found = roles_->run_stage(
        tuner_.tuning(),
        {.mean = static_cast<double>(syncs),
         .most = static_cast<std::uint64_t>(std::clamp(run_.monitor.allowance(), 1.0, 1e6)) * syncs,
         .lead = longest_lead * syncs,
         .stop_requested = [this] { return run_.costs.deadline->has_passed(); }});
    run_.costs.count_work(std::max(found.ascent.products, least_epoch_work(objective_)));
    run_.costs.traffic.vectors_async += found.values / std::max(objective_.all_columns(), 1.0);
    run_.costs.traffic.bytes += found.bytes;
    return found;
  }

  void go_on(const Findings& found) {
    Monitor& monitor = run_.monitor;
    const double fall =
        residual_ > 0 ? std::clamp(found.ascent.residual / residual_, least_fall, 1.0) : usual_fall;
    residual_ = found.ascent.residual;
    // The rows were seen half a stage ago, on average.
    const double gap = caution * (residual_ * std::sqrt(fall) + found.columns_residual);
    if (forecast_.calls_for_check(gap, [&] { return found.ascent.objective; }) || monitor.allowance() < 1 ||
        run_.needs_review(found.seconds, fall) || monitor.hurried()) {
      check();
      forecast_.calibrate();
      if (!monitor.running()) return;
      restart();
    }
    const Damping before = tuner_.tuning().damping;
    tuner_.review(found, fall);
    if (tuner_.levels_are_stale()) set_levels(before);
  }

  void cast_roles() {
    // A weight that one worker alone uses is -v / lambda, unless lambda is so small that all columns are
    // damped.
    const bool is_linear =
        objective_.penalty.is_ridge() && tuner_.tuning().damping.least_strength == objective_.penalty.lambda;
    roles_.emplace(run_, columns_, tuner_.loads(), ascent_, is_linear);
  }

  /// Draws up new timetables, and keeps the weights that the damping gave `before`.
  void set_levels(const Damping& before) {
    roles_->collect(gradient_, centres_);
    roles_.reset();
    set_weights(before);
    const std::vector<ColumnLoad> loads = tuner_.loads();
    tuner_.set_levels();
    for (std::size_t column = 0; column < loads.size(); ++column) {
      centres_[column] = tuner_.tuning().damping.centre_for(
          tuner_.loads()[column], point_.weights[column],
          (point_.weights[column] - centres_[column]) / before.prox_step(loads[column]));
    }
    cast_roles();
    restart();
  }

  /// Backs off, and goes on from the best weights and the best duals so far.
  void go_back(const Findings& found) {
    ++swings_;
    if (run_.monitor.history().empty()) run_.monitor.check(run_.start);
    if (run_.monitor.running() && std::isfinite(found.residual())) check();
    if (!run_.monitor.running()) return;
    tuner_.back_off();
    point_ = run_.monitor.best();
    run_.cold = false;
    gradient_ = starting_gradient(run_, point_);
    static_cast<void>(RowAscent(objective_, point_));
    uncentre(1);
    centres_ = point_.weights;
    restart();
  }

  /// With 1, it takes the weights and v to the workers' columns, and with -1 back.
  void uncentre(double sign) {
    columns_.omitted().add_shift(sign, point_.weights, objective_.outputs);
    columns_.omitted().add_means(sign, gradient_, objective_.outputs);
  }

  void restart() {
    set_weights(tuner_.tuning().damping);
    roles_->restart(point_.weights, gradient_, centres_, tuner_.tuning());
  }

  void set_weights(const Damping& damping) {
    ProximalBatch batch(objective_);
    Range{0, gradient_.size()}.in_chunks(batch.capacity(), [&](Range part) {
      for (std::size_t column = part.begin; column < part.end; ++column) {
        const ColumnLoad load = tuner_.loads()[column];
        batch.set(column - part.begin, centres_[column], gradient_[column], damping.prox_step(load),
                  objective_.penalty.factor(column), objective_.penalty.callers_column(column));
      }
      std::ranges::copy(batch.solve(part.size()), view(point_.weights, part).begin());
    });
    run_.costs.charge_sweeps(2);
  }

  void check() {
    roles_->collect(gradient_, centres_);
    set_weights(tuner_.tuning().damping);
    uncentre(-1);
    // v is read off the weights' moves. A swing, and the damping that follows, magnify their rounding.
    gradient_ =
        run_.monitor.check(point_, swings_ == 0 ? known_if_trusted(run_, gradient_) : Known{}).gradient;
    uncentre(1);
  }

  Run& run_;
  const Objective& objective_;
  Point point_;
  std::vector<double> gradient_;  // v, as of the last check
  RowAscent ascent_;
  WorkerColumns columns_;
  AscentTuner tuner_;
  std::optional<AscentRoles> roles_;
  std::vector<double> centres_;  // likewise
  GapForecast forecast_{run_, overdue_passes};
  double residual_ = 0;  // of the rows
  std::size_t swings_ = 0;
};

}  // namespace dscovr::detail
