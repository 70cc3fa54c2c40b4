#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "dscovr/methods/run.hpp"
#include "dscovr/methods/working_sets/selection.hpp"
#include "dscovr/objective/column_subset.hpp"
#include "dscovr/support/available_memory.hpp"

namespace dscovr::detail {

/// What one point of a path leaves to the next.
struct KeptWorkingSet {
  std::optional<ColumnSubset> part{};
  Memory of_part{};
  std::vector<double> gradient{};  ///< At the last check,
  double l1 = 0;                   ///< and the strength then.
  bool is_outgrown = false;        ///< The set had too much of the data for a copy to pay.
};

/// Solves a sparse problem on a few of its columns at a time:
///
///     check the point on all columns, which gives the gap and the gradient
///     keep the support, and add the columns on which the gradient presses most
///     solve the problem on a copy of those
class WorkingSetLoop {
 public:
  WorkingSetLoop(Run& run, std::function<void(Run&)> method)
      : run_(run),
        objective_(run.objective),
        method_(std::move(method)),
        kept_(run.memory->get_or_make<KeptWorkingSet>()),
        point_(run.start),
        l1_(objective_.penalty.regularizer.formula()->l1) {}

  void solve() {
    run_.start_at_best_constant();
    if (!kept_.is_outgrown && kept_.gradient.empty())
      check({point_.weights, objective_.is_smooth() ? RowVector<double>{} : point_.duals});
    while (!kept_.is_outgrown && run_.monitor.running() && repeats_ <= most_repeats) {
      const double tolerance = choose_columns();
      if (kept_.is_outgrown) break;
      if (run_.monitor.budget() < 1) {
        run_.monitor.end(Status::pass_limit);
        break;
      }
      solve_part(tolerance);
    }
    if (!run_.monitor.running()) return report();
    kept_ = {.is_outgrown = kept_.is_outgrown};
    // A rank without rows never has duals, so all are asked.
    run_.start_is_checked = total(objective_.team, is_checked_by_slopes_ ? 0 : 1) == 0;
    run_.cold = run_.cold && rounds_ == 0;
    method_(run_);
  }

 private:
  /// Beside the support, a set has as many columns again, but at least so many.
  static constexpr double least_growth = 300;
  /// A cluster's time goes into the steps of each solve, and less into its non-zeros, so its sets grow
  /// faster.
  static constexpr double growth_on_cluster = 3;
  /// The most of the non-zeros that are copied, which keeps the memory near that of the data. A copy may take
  /// more if it is small in itself, or if a path uses it for many solves.
  static constexpr double most_share = 0.1;
  static constexpr double most_useful_share = 0.5;
  /// Where the ranks hold different columns, a set also saves sending and sweeping long vectors.
  static constexpr double most_spread_share = 0.8;
  static constexpr double small_copy = 8e6;  // So many non-zeros take less than 100 MB.
  /// Of the tolerance, for the last solve; and of the gap, for those that are not likely to be the last.
  static constexpr double last_tolerance = 0.7;
  static constexpr double early_tolerance = 0.03;
  /// Solves on the right columns that may fail to close the gap, before the method gets the whole problem.
  static constexpr int most_repeats = 3;

  /// Full rows are read so fast that a large copy of them repays only on a path.
  [[nodiscard]] double useful_share() const {
    if (objective_.shard.is_spread()) return most_spread_share;
    if (run_.is_on_path) return most_useful_share;
    if (objective_.design.is_nearly_full()) return most_share;
    return std::clamp(small_copy / objective_.design.all_nonzeros, most_share, most_useful_share);
  }

  /// A copy of rows on disk lies in memory. It saves so many reads that it may take all the room that its
  /// solve can spare. It is collective.
  [[nodiscard]] double allowed_share() const {
    if (!objective_.design.is_on_disk) return useful_share();
    // A solve holds a non-zero by rows and by columns, and as much again is left for a Hessian.
    const double bytes_per_nonzero = objective_.x.holds_floats() ? 32 : 48;
    constexpr double bytes_per_score = 200;  // The part has views, duals and curvatures of its own.
    const double room = available_memory() - bytes_per_score * static_cast<double>(objective_.dual_count());
    const double whole = bytes_per_nonzero * static_cast<double>(objective_.x.nonzeros() + 1);
    return std::min(-largest(run_.network, -room / whole), most_useful_share);
  }

  void check(const Point& point, const Known& known = {}) {
    const Evaluation& found = run_.monitor.check(point, known);
    if (run_.is_on_path) kept_.gradient = found.gradient;
    kept_.l1 = l1_;
    is_checked_by_slopes_ = point.duals.empty();
  }

  /// Returns the tolerance for the next solve.
  double choose_columns() {
    const KktRatios ratios(objective_, point_.weights,
                           run_.is_on_path ? kept_.gradient : run_.monitor.evaluation().gradient);
    // The strong rule (Tibshirani and others, 2012): a gradient seldom changes faster than the strength, and
    // mostly half as fast.
    const double pressing = std::clamp(1 - (kept_.l1 / l1_ - 1) / 2, 0.5, 1.0);
    const double last = last_tolerance * run_.options.tolerance;
    if (kept_.part && ratios.highest_outside(kept_.part->chosen()) <= pressing) {
      if (solved_to_ <= last) ++repeats_;
      return last * std::pow(0.1, repeats_);
    }
    const double support = ratios.support();
    const double needed = ratios.count_from(1) - support;
    double more = std::max(support, least_growth) * (is_apart(run_.network) ? growth_on_cluster : 1);
    std::vector<std::uint32_t> chosen = ratios.working_set(more);
    kept_.part.reset();
    kept_.of_part = {};
    const double allowed = allowed_share();
    while (ColumnCopy::share_of(objective_.x, chosen, run_.network) > allowed) {
      more *= 0.7;
      kept_.is_outgrown =
          more < std::max({support / 10, std::min(needed, (support + least_growth) / 2), 1.0});
      if (kept_.is_outgrown) return last;
      chosen = ratios.working_set(more);
    }
    const NoSpill in_any_order;
    kept_.part.emplace(objective_, std::move(chosen));
    const bool has_all = needed < more / 2 || run_.monitor.history().empty();
    // The tolerance is a part of the gain, and so the gap is made one too.
    const Record& now = run_.monitor.latest();
    const double gap = now.target > 0 ? now.gap * run_.options.tolerance / now.target : now.gap;
    return has_all ? last : std::max(last, early_tolerance * std::min(gap, 1.0));
  }

  void solve_part(double tolerance) {
    const NoSpill in_any_order;
    const ColumnSubset& part = *kept_.part;
    const Objective objective(objective_, part.design());
    const double share =
        std::max(part.design().all_nonzeros, 1.0) / std::max(objective_.design.all_nonzeros, 1.0);
    const Options& outer = run_.options;
    Options options{.blocks = outer.blocks,
                    .tolerance = std::max(tolerance, 10 * BestBounds::smallest_gap),
                    .max_passes = std::min(run_.monitor.budget() / share, 1e6),
                    .max_seconds = outer.max_seconds,
                    .stop_requested = outer.stop_requested,
                    .servers = outer.servers,
                    .seed = outer.seed + rounds_,
                    .move_rows = outer.move_rows};
    Monitor monitor(objective, options, run_.monitor.started(), run_.monitor.baseline());
    // The solve is checked, and shown, at half the callback's interval, so that no wait exceeds the whole.
    const double interval = outer.callback_passes / 2;
    double shown_at = run_.monitor.latest().passes - run_.costs.passes;
    options.callback_passes = std::max(interval / share, 1.0);
    options.callback = [&](const Progress& progress) {
      const double passes = share * progress.record.passes;
      if (passes < shown_at + interval) return true;
      shown_at = passes;
      return run_.monitor.relay(passes, progress.record.primal, [&] {
        return Point{part.embedded(objective_, monitor.best().weights), monitor.best().duals};
      });
    };
    Result result;
    Run inner{objective,
              options,
              run_.network,
              objective.costs,
              monitor,
              result,
              {part.restricted(objective_, point_.weights), point_.duals, point_.dual_scores},
              &kept_.of_part,
              run_.cold && rounds_ == 0};
    inner.carry_out(method_);
    if (monitor.history().empty()) monitor.check(inner.start);
    ++rounds_;
    solved_to_ = monitor.status() == Status::pass_limit  ? infinity
                 : monitor.status() == Status::converged ? tolerance
                                                         : 0;
    run_.costs.add(objective.costs, share);
    run_.result.solver = result.solver;
    notes_ = std::move(result.notes);

    point_ = {part.embedded(objective_, monitor.best().weights), monitor.best().duals,
              monitor.best().dual_scores};
    const bool ended_at_best = monitor.last_is_best();
    const Known known = ended_at_best ? Known{.scores = monitor.evaluation().scores} : Known{};
    const bool by_slopes = ended_at_best && objective_.is_smooth() && !monitor.evaluation().slopes.empty();
    by_slopes ? check({point_.weights}, known) : check(point_, known);
  }

  void report() {
    if (rounds_ == 0 || !kept_.part) return;
    run_.result.notes.insert(run_.result.notes.end(), notes_.begin(), notes_.end());
    run_.note("it was solved on a working set of ", kept_.part->design().columns.shard().all(), " columns");
  }

  Run& run_;
  const Objective& objective_;
  std::function<void(Run&)> method_;
  KeptWorkingSet& kept_;
  Point& point_;  // It is the start for whatever follows.
  double l1_;
  double solved_to_ = infinity;  // the last solve's tolerance, or 0 if it could do no better
  std::size_t rounds_ = 0;
  int repeats_ = 0;
  bool is_checked_by_slopes_ = false;
  std::vector<std::string> notes_;  // of the last solve
};

}  // namespace dscovr::detail
