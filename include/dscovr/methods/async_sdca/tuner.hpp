#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "dscovr/methods/async_sdca/worker.hpp"

namespace dscovr::detail {

/// Sets asynchronous SDCA's damping and its syncs, from the columns' loads and the run so far.
///
/// With M syncs in a pass, each column is damped until its gain between two syncs is g, and the centres
/// follow the weights at a rate of rho a pass. The slowest error then falls at a rate that goes as g M rho.
/// But a large g makes the weights overshoot, a large rho the centres, and a large M costs time.
class AscentTuner {
 public:
  /// `totals` are those of `WorkerColumns`, whose rows may be centred. It is collective.
  AscentTuner(Run& run, const std::vector<double>& totals, bool has_centred_rows)
      : objective_(run.objective),
        loads_(objective_.weight_count()),
        pass_work_(2 * objective_.design.all_nonzeros * static_cast<double>(objective_.outputs) /
                   run.costs.workers),
        trip_work_(trip_work(run)),
        most_syncs_(
            std::clamp(2 * objective_.design.all_rows / run.costs.workers, most_first_syncs, most_syncs)) {
    Damping& damping = tuning_.damping;
    damping.lambda = objective_.penalty.lambda;
    damping.least_strength =
        std::max(damping.lambda,
                 (damping.lambda > 0 ? least_with_l2 : least_without_l2) * run.objective.typical_stiffness());
    if (objective_.typical_stiffness() <= damping.lambda) damping.slack = slack_of_soft_rows;
    if (!objective_.is_smooth())
      tuning_.dual_stiffness = 1 / (curvature_ = kink_curvature * objective_.curvature_scale);
    double heaviest = 0;
    for (std::size_t at = 0; at < loads_.size(); ++at) {
      const std::size_t column = at / objective_.outputs;
      const double users = totals[objective_.columns() + column];
      const double unseen = 1 - 1 / std::max(users, 1.0);  // A worker sees its own steps at once.
      loads_[at] = {static_cast<float>(totals[column] * unseen), static_cast<std::uint32_t>(users)};
      heaviest = std::max<double>(heaviest, loads_[at].mass);
    }
    for (const std::size_t at : objective_.penalty.factors.unpenalised_weights) loads_[at].is_unpenalised = 1;
    for (const Centred centred : objective_.design.columns.centred())
      loads_[centred.column * objective_.outputs].is_centred = has_centred_rows;

    // So many syncs would need no damping. As rho may grow with M, their root gives a steady rate.
    const double undamped =
        objective_.shard.largest(run.network, heaviest) * curvature_ / damping.least_strength;
    const double affordable = std::clamp(trips_per_work * pass_work_ / trip_work_, affordable_syncs,
                                         most_first_syncs * std::max(1 - 1 / run.costs.workers, 0.5));
    const double enough = std::clamp(syncs_per_root * std::sqrt(undamped), least_first_syncs, affordable);
    if (undamped > enough && objective_.penalty.is_ridge() && damping.least_strength == damping.lambda &&
        objective_.outputs == 1 && objective_.is_smooth() && !run.columns_are_unscaled()) {
      gain_ *= boost;
      most_centre_step_ = most_boosted_centre_step;
      damping.held_back = 1 - 1 / (2 * boost);
    }
    tuning_.syncs = static_cast<std::size_t>(std::clamp(undamped, 2.0, enough));
    rho_ = std::clamp(first_rho, first_centre_step * syncs(), most_centre_step_ * syncs());
    set_damping();
    set_levels(expected_fall_of_curvature * std::min(curvature_at_best_constant(run) / curvature_, 1.0));
  }

  [[nodiscard]] const Tuning& tuning() const { return tuning_; }
  [[nodiscard]] const std::vector<ColumnLoad>& loads() const { return loads_; }

  /// Whether the damping has fallen so far that many columns could travel less often.
  [[nodiscard]] bool levels_are_stale() const {
    return stale_levels * tuning_.damping.per_mass < levelled_at_;
  }

  /// Every shared column travels at least once in a pass.
  /// The curvature is expected to `fall` by this factor.
  void set_levels(double fall = expected_fall_of_curvature) {
    levelled_at_ = tuning_.damping.per_mass * fall / expected_fall_of_curvature;
    Damping later = tuning_.damping;
    later.per_mass *= fall;
    const auto top = static_cast<std::uint32_t>(std::bit_width(tuning_.syncs) - 1);
    for (ColumnLoad& load : loads_) load.level = later.level_for(load.mass, top);
  }

  /// Whether the residual after a stage shows the run to swing.
  [[nodiscard]] bool swings(const Findings& found) const {
    return !(found.residual() <= swing * lowest_residual_ + rounding * std::abs(found.ascent.objective));
  }

  void back_off() {
    gain_ = std::min(gain_ * backoff, first_gain);
    most_centre_step_ *= backoff;
    rho_ = std::max(std::min(rho_, 1.0), rho_ * backoff);
    lowest_residual_ = infinity;
    sync_more_often();
    residuals_.clear();
    set_damping();
  }

  /// After a stage, in which the rows' residual has fallen by this factor.
  void review(const Findings& found, double fall) {
    lowest_residual_ = std::min(lowest_residual_, found.residual());
    const double seen = std::max(curvature_seen(found), curvature_ / most_fall_of_curvature);
    if (std::abs(seen / curvature_ - 1) > least_change_of_curvature) curvature_ = seen;
    // Rows at rest slow the run, and save nothing where a stage is mostly round trips.
    const bool shrinks = pass_work_ > syncs() * trip_work_;
    tuning_.negligible_gain = shrinks ? negligible_gain(found.ascent.gain, found.ascent.steps, fall) : -1;
    tuning_.longest_skip = longest_skip;
    tuning_.rough = may_round() && found.residual() > least_rough_gap * std::abs(found.ascent.objective);
    residuals_.push_back(found.residual());
    const double lag = found.columns_residual / std::max(found.ascent.residual, tiny * tiny);
    const bool holds_back = tuning_.damping.held_back > 0;
    tuning_.extrapolates =
        holds_back && lag > (tuning_.extrapolates ? least_lag_to_extrapolate : lagging_with_boost);
    balance(lag > (holds_back ? lagging_with_boost : lagging));
    set_damping();
  }

 private:
  // The limits on g and rho come from the loop's stability. The first M, g and rho were chosen by simulated
  // time on the sets of docs/scaling.md, mostly under the logistic loss. The other values are first guesses.

  /// One mode alone is stable up to a gain of 2, and the masses overstate the gain unless the rows are alike.
  static constexpr double first_gain = 1.5;
  /// With the common move held back, the next mode has a third of its gain on text, and less on one-hot data.
  static constexpr double boost = 3;
  /// The masses are tight only along the rows' mean. Unless single rows are stiff beside lambda, the columns
  /// of level 0 hold that in check. With a slack of 8, runs on text begin to swing.
  static constexpr double slack_of_soft_rows = 2;
  /// Rows answer once a pass, so centres that move much faster than pi a pass may resonate with them.
  static constexpr double first_rho = 4;
  static constexpr double least_rho = 2;
  static constexpr double first_most_centre_step = 0.3;  // rho / M
  static constexpr double most_boosted_centre_step = 0.5;
  static constexpr double first_centre_step = 0.125;  // With many syncs, rho starts at this.
  /// The dual step under a kink is made as stiff as under a smooth loss of this curvature, on the objective's
  /// scale.
  static constexpr double kink_curvature = 4;
  static constexpr double syncs_per_root = 0.4;
  static constexpr double least_first_syncs = 16;
  static constexpr double most_first_syncs = 64;  // The curvature falls at first, and with it the need.
  static constexpr double most_syncs = 1024;
  /// At first, a stage's round trips take at most so many times its work. But fewer syncs than these cost
  /// more in passes than they save.
  static constexpr double trips_per_work = 2;
  static constexpr double affordable_syncs = 24;
  /// The least strength, as parts of the one at which a row's own step gets half way.
  static constexpr double least_with_l2 = 1e-3;
  static constexpr double least_without_l2 = 0.25;
  /// A block of this much work outlasts a round trip several times, so it need not wait for the answer.
  static constexpr double overlapping_work = 4e5;

  /// A stable run's residual stays below so many times its lowest, though shrinking makes it jump.
  static constexpr double swing = 5;
  static constexpr double rounding = 1e-13;  // of the objective, below which the residual is noise
  static constexpr double backoff = 0.6;
  /// The centres lag if the columns' residual is this part of the rows'.
  static constexpr double lagging = 0.3;
  /// With less damping, faster centres resonate sooner.
  static constexpr double lagging_with_boost = 2;
  static constexpr double least_lag_to_extrapolate =
      0.1;  // Below it, the rows' noise would hide the slow directions.
  /// Falls of the residual in a stage. Faster centres cost nothing, so they are tried unless it is brisk.
  /// More syncs cost time, so they wait until it has been slow for some stages.
  static constexpr double brisk_fall = 0.2;
  static constexpr double slow_fall = 0.7;
  static constexpr std::size_t slow_stages = 3;
  static constexpr std::size_t slow_extrapolations =
      12;  // They gain unevenly, and must first fill their memory.

  static constexpr double most_fall_of_curvature = 2;       // in a stage, since flat rows may curve again
  static constexpr double least_change_of_curvature = 0.1;  // Each change costs a sweep over all columns.
  static constexpr double expected_fall_of_curvature = 0.5;
  static constexpr double stale_levels = 5;  // New timetables cost about a stage.
  static constexpr double least_rough_gap = 1e-7;
  static constexpr int longest_skip = 10;

  /// Where one class is rare, the intercept soon takes most of the curvature away.
  [[nodiscard]] double curvature_at_best_constant(const Run& run) const {
    if (!objective_.is_smooth() || objective_.outputs > 1 || !objective_.has_intercept()) return curvature_;
    constexpr double reach = 0.5;
    const Datafit& datafit = objective_.datafit;
    return total(run.network,
                 sum_of(datafit.curvatures(datafit.constant_scores(run.monitor.baseline().constant().front()),
                                           reach)));
  }

  /// A trip to the servers and back, with an answer from each, in non-zeros.
  static double trip_work(const Run& run) {
    const NetworkCosts network = run.network.costs();
    return std::max(
        (2 * network.latency + run.costs.workers * network.message_seconds) * network.work_per_second, 1.0);
  }

  /// Folded rows are doubles whatever the data was.
  [[nodiscard]] bool may_round() const {
    return objective_.x.holds_floats() || objective_.design.columns.is_folded();
  }
  [[nodiscard]] double syncs() const { return static_cast<double>(tuning_.syncs); }

  /// At a kink, the rows that still move answer as fast as their added stiffness lets them, and the others
  /// not at all.
  [[nodiscard]] double curvature_seen(const Findings& found) const {
    if (objective_.is_smooth()) return found.mass > 0 ? found.curvature / found.mass : curvature_;
    return found.ascent.products / std::max(2 * objective_.design.all_nonzeros, 1.0) / tuning_.dual_stiffness;
  }

  /// Whether the residual has fallen by less than this factor a stage, in the last so many.
  [[nodiscard]] bool falls_slower_than(double factor, std::size_t stages) const {
    return residuals_.size() > stages &&
           residuals_.back() > std::pow(factor, stages) * residuals_[residuals_.size() - 1 - stages];
  }

  /// If the centres do not lag, a slow run may be ringing, which slower centres stop.
  void balance(bool centres_lag) {
    if (centres_lag && falls_slower_than(brisk_fall, 1) && 2 * rho_ <= most_centre_step_ * syncs()) {
      rho_ *= 2;
    } else if (falls_slower_than(slow_fall, slow_stages)) {
      if (!centres_lag) {
        rho_ = std::max(std::min(rho_, least_rho), rho_ * backoff);
        gain_ = std::min(gain_, first_gain);
      }
      const std::size_t patience = tuning_.extrapolates ? slow_extrapolations : slow_stages;
      if (centres_lag && !falls_slower_than(slow_fall, patience)) return;
      if (centres_lag || falls_slower_than(1, slow_stages)) sync_more_often();
    } else {
      return;
    }
    residuals_.erase(residuals_.begin(), residuals_.end() - 1);
  }

  void sync_more_often() {
    if (2 * syncs() <= most_syncs_) tuning_.syncs *= 2;
  }

  void set_damping() {
    tuning_.overlaps = pass_work_ >= std::max(overlapping_work, 2 * trip_work_) * syncs();
    tuning_.damping.per_mass = curvature_ / (gain_ * syncs());
    tuning_.damping.centre_step = rho_ / syncs();
  }

  const Objective& objective_;
  std::vector<ColumnLoad> loads_;
  double pass_work_;  // of a worker
  double trip_work_;
  double most_syncs_;
  Tuning tuning_{.rough = may_round()};
  double curvature_ = objective_.curvature_scale;
  double gain_ = first_gain;
  double rho_ = 0;
  double most_centre_step_ = first_most_centre_step;
  double levelled_at_ = 0;  // the damping per mass
  double lowest_residual_ = infinity;
  std::vector<double> residuals_;  // since the last change
};

}  // namespace dscovr::detail
