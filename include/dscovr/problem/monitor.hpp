#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <functional>
#include <limits>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/problem/certificate.hpp"
#include "dscovr/problem/options.hpp"
#include "dscovr/problem/result.hpp"

namespace dscovr::detail {

/// Checks the points that a method offers, keeps the best, and decides when the run ends. Every rank comes to
/// the same decision.
class Monitor {
 public:
  /// `started` is the team's clock when the solve began.
  Monitor(Ledger& ledger, const Options& options, double started)
      : ledger_(ledger),
        objective_(ledger.objective),
        options_(options),
        certifier_(ledger),
        started_(started) {
    const std::vector<double> zeros(objective_.x.rows());
    loss_at_zero_ = total(ledger.team, objective_.loss.value(objective_.batch({0, zeros.size()}), zeros));
    require(std::isfinite(loss_at_zero_), "the loss is not finite at a score of 0");
    latest_.primal = infinity;
    latest_.passes = ledger.passes;
    // The loss is never negative, so the least value of g is a bound already.
    latest_.dual = 0 - objective_.penalty_conjugate(std::vector<double>(objective_.columns()), 1);
    require(std::isfinite(latest_.dual), "the regularizer's conjugate must be finite at 0");
  }

  /// Costs a pass. The evaluation is valid until the next check.
  const Evaluation& check(const Point& point, const Known& known = {}) {
    const Evaluation& evaluation = certifier_.evaluate(point, known);
    if (evaluation.primal < latest_.primal) {
      latest_.primal = evaluation.primal;
      best_.weights = point.weights;
    }
    require(std::isfinite(latest_.primal), "the objective is not finite at the starting point");
    if (evaluation.dual > best_dual_ && std::isfinite(evaluation.dual)) {
      best_dual_ = evaluation.dual;
      latest_.dual = std::max(latest_.dual, best_dual_);
      best_.duals = point.duals.empty() ? evaluation.slopes : point.duals;
      best_.anchors = point.duals.empty() ? evaluation.scores : point.anchors;
      if (objective_.loss.proximal) best_.anchors = {};
    }
    latest_.gap = relative(latest_.primal - latest_.dual);
    latest_.passes = ledger_.passes;
    latest_.traffic = ledger_.traffic;
    latest_.seconds = ledger_.team.rank() == 0 ? ledger_.team.seconds() - started_ : 0;
    decide();
    return evaluation;
  }

  /// A difference of objectives as a fraction of the best. It is never below the rounding error of the sums,
  /// and an objective a trillion times below that of zero weights counts as that much, so 0 can be certified.
  [[nodiscard]] double relative(double difference) const {
    const double scale =
        std::max({std::abs(latest_.primal), 1e-12 * loss_at_zero_, std::numeric_limits<double>::min()});
    return std::max(difference / scale, smallest_gap);
  }

  /// Whether the method should go on. It should not if the run has ended or `interrupt` wants another method.
  [[nodiscard]] bool running() const { return !status_ && !(interrupt && interrupt()); }
  [[nodiscard]] bool ended() const { return status_.has_value(); }
  void end(Status status) { status_ = status_.value_or(status); }

  /// How many more passes a method may make before its next check. This keeps the limits, and lets the
  /// callback be heard every few seconds. Those are counted in work, so that the clock changes no result.
  [[nodiscard]] double allowance() const {
    constexpr double nonzeros_between_checks = 4e9;  // for each worker
    const double heard =
        nonzeros_between_checks * ledger_.workers / std::max(objective_.design.all_nonzeros, 1.0);
    const double pace = (latest_.passes - first_pass()) / std::max(latest_.seconds, 1e-9);
    const double in_time = std::max((options_.max_seconds - latest_.seconds) * pace, 1.0);
    const double next_check =
        latest_.passes + std::min(std::max(heard, 5.0), history_.empty() ? infinity : in_time);
    return std::min(options_.max_passes - 1, next_check) - ledger_.passes;
  }

  /// Whether the next check should come at once, because time is up or the caller wants to stop. It is
  /// collective.
  [[nodiscard]] bool hurried() const {
    if (!options_.stop_requested && std::isinf(options_.max_seconds)) return false;
    const bool own = stop_requested() || ledger_.team.seconds() - started_ >= options_.max_seconds;
    return ledger_.team.ranks() == 1 ? own : total(ledger_.team, own ? 1 : 0) > 0;
  }

  [[nodiscard]] const Point& best() const { return best_; }
  [[nodiscard]] const Record& latest() const { return latest_; }
  [[nodiscard]] const std::vector<Record>& history() const { return history_; }
  [[nodiscard]] const Evaluation& evaluation() const { return certifier_.last(); }
  [[nodiscard]] double loss_at_zero() const { return loss_at_zero_; }

  /// Fills in the point, the certificate, the status and the history.
  void conclude(Result& result) {
    static_cast<Record&>(result) = latest_;
    State found = state();
    result.weights = std::move(found.weights);
    result.intercept = found.intercept;
    result.duals = std::move(found.duals);
    result.status = status_.value_or(Status::stalled);
    result.history = std::move(history_);
    result.passes = ledger_.passes;
    result.seconds = ledger_.team.seconds() - started_;
  }

  std::function<bool()> interrupt;

 private:
  static constexpr double smallest_gap = 1e-15;

  [[nodiscard]] bool stop_requested() const { return options_.stop_requested && options_.stop_requested(); }
  [[nodiscard]] double first_pass() const { return options_.warm_start ? options_.warm_start->passes : 0; }

  [[nodiscard]] State state() const {
    State found = objective_.design.columns.to_caller(best_.weights);
    found.duals = objective_.design.to_caller(best_.duals);
    found.passes = latest_.passes;
    return found;
  }

  void decide() {
    latest_.seconds = total(ledger_.team, latest_.seconds);
    history_.push_back(latest_);
    const bool vetoed = options_.callback && !options_.callback({latest_, [this] { return state(); }});
    const bool stopped = total(ledger_.team, vetoed || stop_requested() ? 1 : 0) > 0;
    if (latest_.gap <= options_.tolerance) end(Status::converged);
    if (stopped) end(Status::stopped);
    if (latest_.passes + 1.25 > options_.max_passes) end(Status::pass_limit);
    if (latest_.seconds >= options_.max_seconds) end(Status::time_limit);
    if (options_.tolerance > 0 && stalled()) end(Status::stalled);
  }

  /// No real gain in the later half of the run. Near the rounding error, a few checks are enough to tell.
  bool stalled() {
    const bool gained = latest_.gap < 0.99 * gain_.gap || relative(gain_.primal - latest_.primal) > 1e-6;
    if (gained || history_.size() == 1) {
      gain_ = latest_;
      checks_since_gain_ = 0;
    }
    ++checks_since_gain_;
    if (latest_.gap < 1e-13) return latest_.gap <= smallest_gap || checks_since_gain_ > 8;
    return checks_since_gain_ > 30 &&
           latest_.passes - gain_.passes > std::max(2000.0, gain_.passes - first_pass());
  }

  Ledger& ledger_;
  const Objective& objective_;
  const Options& options_;
  Certifier certifier_;
  double started_;
  double loss_at_zero_ = 0;
  double best_dual_ = -infinity;
  Point best_;
  Record latest_;
  Record gain_;
  std::size_t checks_since_gain_ = 0;
  std::vector<Record> history_;
  std::optional<Status> status_;
};

}  // namespace dscovr::detail
