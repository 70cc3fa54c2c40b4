#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <functional>
#include <limits>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/certificate/best_bounds.hpp"
#include "dscovr/certificate/certifier.hpp"
#include "dscovr/certificate/history.hpp"
#include "dscovr/problem/options.hpp"
#include "dscovr/problem/result.hpp"

namespace dscovr::detail {

/// Checks the points that a method offers, keeps the best, and decides when the run ends. Every rank comes to
/// the same decision.
class Monitor {
 public:
  /// `started` is the team's clock when the solve began. The monitor sets the deadline of `costs`.
  Monitor(const Objective& objective, const Options& options, double started, Baseline baseline)
      : costs_(objective.costs),
        objective_(objective),
        options_(options),
        certifier_(objective),
        baseline_(std::move(baseline)),
        best_bounds_(objective, baseline_, options.tolerance),
        started_(started),
        deadline_(objective.team, started + options.max_seconds, options.stop_requested) {
    objective.costs.deadline = &deadline_;
    latest_.target = options.tolerance;
    latest_.primal = infinity;
    latest_.passes = objective.costs.passes;
    latest_.dual = best_bounds_.dual_at_zero();
  }

  /// Costs a pass. The evaluation is valid until the next check.
  const Evaluation& check(const Point& point, const Known& known = {}) {
    const Evaluation& evaluation = certifier_.evaluate(point, known);
    best_bounds_.offer(point, evaluation, known.scores || known.gradient);
    record_bounds();
    latest_.seconds = seconds();
    decide();
    return evaluation;
  }

  /// Shows the callback a point that another monitor has checked on some of the columns, after `passes` that
  /// are not counted yet. The lower bound is still that of the last check here. Returns whether to go on. It
  /// is collective.
  bool relay(double passes, double primal, const std::function<Point()>& point) {
    Record record = latest_;
    record.passes = costs_.passes + passes;
    record.seconds = seconds();
    record.primal = std::min(primal, latest_.primal);
    if (history().empty()) record.gap = infinity;
    const auto better = [&] { return state_of(primal < latest_.primal ? point() : best(), record.passes); };
    if (asks_to_stop({record, better})) end(Status::stopped);
    return !ended();
  }

  /// A difference of objectives as a fraction of the best.
  [[nodiscard]] double relative(double difference) const { return best_bounds_.relative(difference); }

  /// How far an objective lies above the least that loss and regularizer could have, or if that is unknown,
  /// a guess at its scale. Objectives may be negative, so their own size does not tell.
  [[nodiscard]] double height_of(double objective) const {
    return std::isfinite(dual_at_zero()) ? std::abs(objective - dual_at_zero()) : std::abs(objective) + 1;
  }

  /// Whether the method should go on. It should not if the run has ended or `interrupt` wants another method.
  [[nodiscard]] bool running() const { return !status_ && !(interrupt && interrupt()); }
  [[nodiscard]] bool ended() const { return status_.has_value(); }
  void end(Status status) { status_ = status_.value_or(status); }

  /// Runs a method, and ends the run if the deadline interrupts it.
  template <std::invocable Method>
  [[nodiscard]] bool completes(const Method& method) {
    if (Deadline::completes(method)) return true;
    end(total(costs_.team, stop_requested() ? 1 : 0) > 0 ? Status::stopped : Status::time_limit);
    return false;
  }

  /// How many more passes a method may make before its next check. It is 0 or less only if `budget` is.
  [[nodiscard]] double allowance() const {
    constexpr double shortest =
        0.5;  // It is below an epoch, so it calls for a check, but a stage can have it.
    return std::min(budget(), std::max(passes_until_callback(), shortest));
  }

  /// The passes left until a check is due by `Options::callback_passes`.
  [[nodiscard]] double passes_until_callback() const {
    return latest_.passes + options_.callback_passes - costs_.passes;
  }

  /// The passes left until the limits need a check, or until the run has been silent for some seconds. Those
  /// are counted in work, so that the clock changes no result.
  [[nodiscard]] double budget() const {
    constexpr double nonzeros_between_checks = 4e9;    // A worker takes about ten seconds for them.
    constexpr double least_passes_between_checks = 5;  // Checks then cost at most a fifth.
    const double longest_silence =
        nonzeros_between_checks * costs_.workers / std::max(objective_.design.all_nonzeros, 1.0);
    const double pace = (latest_.passes - first_pass()) / std::max(latest_.seconds, 1e-9);
    const double in_time = std::max((options_.max_seconds - latest_.seconds) * pace, 1.0);
    const double next_check =
        latest_.passes + std::min(std::max(longest_silence, least_passes_between_checks),
                                  history().empty() ? infinity : in_time);
    return std::min(options_.max_passes - 1, next_check) - costs_.passes;
  }

  /// Whether the next check should come at once, because time is up or the caller wants to stop. It is
  /// collective.
  [[nodiscard]] bool hurried() const { return deadline_.has_passed_on_any_rank(); }

  /// The relative gap at which the run will have converged, as far as the last check tells.
  [[nodiscard]] double target() const { return latest_.target; }
  [[nodiscard]] const Baseline& baseline() const { return baseline_; }

  [[nodiscard]] const Point& best() const { return best_bounds_.best(); }
  /// Whether the best weights are those of the last check.
  [[nodiscard]] bool last_is_best() const { return best_bounds_.last_is_best(); }
  [[nodiscard]] std::optional<Status> status() const { return status_; }
  [[nodiscard]] double started() const { return started_; }
  /// The time since then, on the first rank's clock. It is collective.
  [[nodiscard]] double seconds() const { return total(costs_.team, elapsed()); }
  /// This rank's term of that sum. Only the first rank's clock counts, so that all decide alike.
  [[nodiscard]] double elapsed() const {
    return costs_.team.rank() == 0 ? costs_.team.seconds() - started_ : 0;
  }
  [[nodiscard]] const Record& latest() const { return latest_; }
  [[nodiscard]] const std::vector<Record>& history() const { return history_.records(); }
  [[nodiscard]] const Evaluation& evaluation() const { return certifier_.last(); }
  [[nodiscard]] double loss_at_zero() const { return baseline_.loss_at_zero(); }
  [[nodiscard]] double dual_at_zero() const { return best_bounds_.dual_at_zero(); }

  /// Takes the intercept's last step, and fills in the point, the certificate, the status and the history.
  void conclude(Result& result) {
    best_bounds_.settle_intercept();
    record_bounds();
    history_.amend_last(latest_);
    static_cast<Record&>(result) = latest_;
    State found = state();
    result.weights = std::move(found.weights);
    result.intercept = found.intercept;
    result.intercepts = std::move(found.intercepts);
    result.duals = std::move(found.duals);
    result.status = status_.value_or(Status::stalled);
    result.history = history();
    result.limited_by_rounding = limited_by_rounding_ && result.status == Status::stalled;
    result.passes = costs_.passes;
    result.seconds = costs_.team.seconds() - started_;
  }

  std::function<bool()> interrupt;
  /// Off for a method whose gap may stand still on the way, and which knows for itself when to give up.
  bool watches_for_stall = true;

 private:
  /// In passes: a check, and the least work that could be worth one.
  static constexpr double shortest_stage = 1.25;

  [[nodiscard]] bool stop_requested() const { return options_.stop_requested && options_.stop_requested(); }
  [[nodiscard]] double first_pass() const { return options_.warm_start ? options_.warm_start->passes : 0; }

  [[nodiscard]] State state() const { return state_of(best(), latest_.passes); }

  [[nodiscard]] State state_of(const Point& point, double passes) const {
    State found = objective_.to_caller(point.weights);
    found.duals = objective_.design.to_caller(point.duals, objective_.outputs);
    found.passes = passes;
    return found;
  }

  /// A callback that has stopped the run is not called again. It is collective.
  bool asks_to_stop(const Progress& progress) {
    if (was_asked_to_stop_) return true;
    const bool vetoed = options_.callback && !options_.callback(progress);
    was_asked_to_stop_ = total(costs_.team, vetoed || stop_requested() ? 1 : 0) > 0;
    return was_asked_to_stop_;
  }

  void record_bounds() {
    latest_.primal = best_bounds_.primal();
    latest_.dual = best_bounds_.dual();
    latest_.gap = best_bounds_.gap();
    latest_.target = best_bounds_.target();
    latest_.passes = costs_.passes;
    latest_.traffic = costs_.traffic;
  }

  void decide() {
    history_.add(latest_);
    const bool stopped = asks_to_stop({latest_, [this] { return state(); }});
    limited_by_rounding_ = floats_stand_in_the_way();
    if (latest_.gap <= latest_.target && !limited_by_rounding_) end(Status::converged);
    if (stopped) end(Status::stopped);
    if (latest_.passes + shortest_stage > options_.max_passes) end(Status::pass_limit);
    if (latest_.seconds >= options_.max_seconds) end(Status::time_limit);
    if (options_.tolerance > 0 && (limited_by_rounding_ || (stalled() && watches_for_stall)))
      end(Status::stalled);
  }

  /// Whether the values' rounding to floats stands in the way. If the true values can be had, the run ends as
  /// soon as that is known, to go on with those, and otherwise when it has solved the rounded problem
  /// closely.
  [[nodiscard]] bool floats_stand_in_the_way() const {
    const double target = best_bounds_.target_with_floats();
    if (options_.tolerance == 0 || best_bounds_.cost_of_floats() <= BestBounds::share_of_floats * target)
      return false;
    // Until the rounded problem is solved, the cost is a bound from norms, which may be so many times too
    // high.
    constexpr double slack_of_norms = 1e3;
    if (objective_.design.has_source) {
      return best_bounds_.gap_as_held() <= target || !best_bounds_.can_bound_entrywise() ||
             best_bounds_.cost_of_floats() > slack_of_norms * target;
    }
    return latest_.gap > target &&
           best_bounds_.gap_as_held() <= std::min(target / 100, best_bounds_.target_as_held());
  }

  /// No real gain in the later half of the run. Near the rounding error, a few checks are enough to tell.
  bool stalled() {
    constexpr double gap_gain = 0.99;     // A gain is a gap this much smaller,
    constexpr double primal_gain = 1e-6;  // or an objective lower by this part.
    constexpr double near_rounding = 100 * BestBounds::smallest_gap;
    constexpr std::size_t checks_near_rounding = 8;
    constexpr std::size_t least_checks = 30;  // Methods with momentum stand still for a dozen or more.
    constexpr double least_passes = 2000;     // The slowest methods need hundreds before the gap first moves.
    const bool gained =
        latest_.gap < gap_gain * gain_.gap || relative(gain_.primal - latest_.primal) > primal_gain;
    if (gained || history().size() == 1) {
      gain_ = latest_;
      checks_since_gain_ = 0;
    }
    ++checks_since_gain_;
    if (latest_.gap < near_rounding)
      return latest_.gap <= BestBounds::smallest_gap || checks_since_gain_ > checks_near_rounding;
    return checks_since_gain_ > least_checks &&
           latest_.passes - gain_.passes > std::max(least_passes, gain_.passes - first_pass());
  }

  CostCounter& costs_;
  const Objective& objective_;
  const Options& options_;
  Certifier certifier_;
  Baseline baseline_;
  BestBounds best_bounds_;
  double started_;
  Deadline deadline_;
  bool limited_by_rounding_ = false;
  bool was_asked_to_stop_ = false;
  Record latest_;
  Record gain_;
  std::size_t checks_since_gain_ = 0;
  History history_;
  std::optional<Status> status_;
};

}  // namespace dscovr::detail
