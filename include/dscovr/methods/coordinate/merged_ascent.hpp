#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <limits>
#include <utility>
#include <vector>

#include "dscovr/methods/coordinate/gap_forecast.hpp"
#include "dscovr/methods/coordinate/proximal_term.hpp"
#include "dscovr/methods/coordinate/row_ascent.hpp"
#include "dscovr/methods/run.hpp"
#include "dscovr/support/arena.hpp"

namespace dscovr::detail {

/// What sets SDCA and CoCoA+ apart.
struct AscentPlan {
  std::size_t local_epochs;  ///< Between merges; with 0, workers merge as often as is cheap.
  bool tuned;                ///< Shrink, over-relax, and accelerate when that promises more.
};

/// Dual coordinate ascent on any number of workers, in CoCoA+'s way: each moves its own copy of w, W times as
/// far as its steps really do, which makes it safe to add up all their changes.
class DualAscent {
 public:
  DualAscent(Run& run, AscentPlan plan)
      : run_(run),
        objective_(run.objective),
        plan_(plan),
        pooled_(plan.tuned && run.network.threads() == run.network.workers()),
        alone_(run.network.ranks() == 1 && run.network.threads() == run.network.workers()),
        point_(run.start),
        gradient_(starting_gradient(run, point_)),
        ascent_(objective_, point_),
        active_sets_(make_active_sets(run, pooled_)),
        term_(objective_, point_.weights,
              run.costs.workers * run.objective.typical_stiffness() * suited_kappa, plan.tuned),
        copies_(run.network.threads()),
        changes_(alone_ ? 0 : run.network.threads(), gradient_) {
    for (std::span<double>& copy : copies_) copy = arena_.allocate<double>(gradient_.size());
    arena_.trim();
    in_column_chunks([&](std::size_t /*worker*/, Range columns) {
      term_.set_weights(columns, gradient_, point_.weights);
    });
  }

  void solve() {
    Monitor& monitor = run_.monitor;
    const auto epoch_passes = static_cast<double>(epochs());
    while (monitor.running()) {
      if (run_.options.max_passes - run_.costs.passes < epoch_passes + 1)
        return monitor.end(Status::pass_limit);
      const double gap = epoch();
      if (forecast_.calls_for_check(gap, [&] { return lagrangian(); }) ||
          monitor.allowance() < epoch_passes || needs_review_ || monitor.hurried()) {
        check();
        forecast_.calibrate();
      }
      if (!monitor.running() || !term_.follow(point_.weights, residuals_, sums_)) continue;
      in_column_chunks([&](std::size_t /*worker*/, Range columns) {
        term_.take_step(columns, gradient_, point_.weights);
      });
    }
  }

 private:
  /// In the workers' stiffnesses. With it, an epoch solves the proximal problem about well enough.
  static constexpr double suited_kappa = 0.25;
  /// A worker expects this part of the W-fold response. Any part above 1/2 still ascends.
  static constexpr double over_relaxation = 0.6;
  /// A row rests for at most so many epochs. Under momentum w drifts, and soon reaches rows at rest.
  static constexpr int longest_plain_skip = 31;
  static constexpr int longest_skip_with_momentum = 10;
  /// This is a guess of the residual's fall in the first epoch.
  static constexpr double first_fall = 0.2;
  /// After an epoch that falls less, ranks merge so many times as often, up to a limit on the time that it
  /// takes.
  static constexpr double brisk_fall = 0.4;
  static constexpr double merge_growth = 3;
  static constexpr double most_share_of_merges = 2;

  [[nodiscard]] std::size_t epochs() const { return std::max<std::size_t>(plan_.local_epochs, 1); }

  [[nodiscard]] int longest_skip() const {
    return term_.active() ? longest_skip_with_momentum : longest_plain_skip;
  }

  [[nodiscard]] Response response() const {
    const double workers = run_.costs.workers;

    return {workers / term_.strength(),
            (plan_.tuned ? std::max(over_relaxation * workers, 1.0) : workers) / term_.strength()};
  }

  /// A merge costs a few sweeps over w, and between ranks a collective too.
  [[nodiscard]] std::size_t merges() const {
    // One worker's copy is exact if w is linear in v.
    if (plan_.local_epochs > 0 || (run_.costs.workers == 1 && objective_.penalty.is_ridge())) return 1;
    constexpr double sweeps = 4;         // over the weights
    constexpr double waking_work = 4e3;  // of the threads, in non-zeros
    constexpr double most_merges = 64;   // More no longer save passes.
    constexpr double usual_merges = 6;   // With fewer, two ranks took twice the passes on text.
    double work = sweeps * objective_.all_columns() + waking_work;
    if (!alone_) {
      const NetworkCosts network = run_.network.costs();
      work += 2 * network.work_per_second *
              (network.sum_seconds(static_cast<std::size_t>(run_.costs.workers)) +
               objective_.all_columns() * sizeof(double) / network.bandwidth);
    }
    const double in_epoch = epoch_work_ / run_.costs.workers / work;
    const double least = alone_ ? 1 : std::clamp(most_share_of_merges * in_epoch, 1.0, usual_merges);
    return static_cast<std::size_t>(std::clamp(share_of_merges_ * in_epoch, least, most_merges));
  }

  /// Returns an estimate of P - D that costs no product.
  double epoch() {
    std::vector<Ascent> ascents(run_.network.workers());
    const std::size_t parts = merges();
    if (pooled_) active_sets_[0].begin_epoch(negligible_, longest_skip());
    for (std::size_t part = 0; part < parts; ++part) {
      run_.network.each_worker([&](std::size_t worker) {
        const Ascent done = work_locally(worker, part, parts);
        ascents[worker] += done;
        return done.work(objective_.outputs) + 2 * run_.costs.weights_of_worker();
      });
      merge(part + 1 == parts);
    }
    Ascent own;
    for (const Ascent& ascent : ascents) own += ascent;
    std::array sums{own.steps, own.products, own.gain, own.residual, run_.monitor.elapsed()};
    run_.network.sum(sums);
    const auto [steps, products, gain, residual, seconds] = sums;

    const double fall = residuals_.empty() ? first_fall : std::clamp(residual / residuals_.back(), 0.0, 1.0);
    if (plan_.tuned) negligible_ = negligible_gain(gain, steps, fall);
    // Ranks cannot swap their rows, so they may need more merges than threads do.
    if (!alone_ && fall > brisk_fall)
      share_of_merges_ = std::min(merge_growth * share_of_merges_, most_share_of_merges);
    needs_review_ = run_.needs_review(seconds, fall);
    epoch_work_ = products;
    run_.costs.count_work(std::max(products, least_epoch_work(objective_)));
    return estimate_gap(residual, fall);
  }

  Ascent work_locally(std::size_t worker, std::size_t part, std::size_t parts) {
    const std::size_t thread = worker % copies_.size();
    const std::size_t sharing = pooled_ ? copies_.size() : 1;
    ActiveSet& active_set = active_sets_[pooled_ ? 0 : worker];
    std::ranges::copy(point_.weights, copies_[thread].begin());
    Ascent done;
    for (std::size_t local = 0; local < epochs(); ++local) {
      if (part == 0 && !pooled_) active_set.begin_epoch(negligible_, longest_skip());
      done.residual = 0;
      // A thread's pieces follow each other, so that it reads each page once.
      done += ascent_.ascend(active_set, worker % sharing * parts + part, parts * sharing, copies_[thread],
                             response(), worker % sharing);
    }
    if (!alone_) {
      // Each thread's first worker starts its sum afresh.
      const std::span<double> change = worker == thread ? view(changes_[thread]) : copies_[thread];
      combine(change, 1, copies_[thread], -1, point_.weights);
      if (worker != thread) add_scaled(changes_[thread], 1, change);
    }
    return done;
  }

  /// Adds the workers' changes to v. Within one process they do that together, each for a part of the
  /// columns. The `last` merge of an epoch also takes the proximal term's sums.
  void merge(bool last) {
    const double factor = 1 / response().on_weights;
    if (alone_) {
      run_.costs.count_reduction(static_cast<double>(objective_.outputs));
    } else {
      run_.costs.reduce(changes_);
      run_.costs.charge_sweeps(3);
      add_scaled(gradient_, -factor, changes_[0]);
    }
    const bool measures = last && term_.active();
    std::vector<ProximalSums> by_worker(run_.network.workers());
    in_column_chunks([&](std::size_t worker, Range columns) {
      const Range entries = columns.times(objective_.outputs);
      for (std::size_t thread = 0; thread < copies_.size() && alone_; ++thread) {
        sweep(objective_.instruction_set(), entries.size(),
              [factor, v = view(gradient_, entries), moved = view(copies_[thread], entries),
               w = view(point_.weights, entries)](std::size_t at) { v[at] -= factor * (moved[at] - w[at]); });
      }
      term_.set_weights(columns, gradient_, point_.weights);
      if (measures) by_worker[worker] += term_.measure(columns, gradient_, point_.weights);
    });
    sums_ = {};
    if (!measures) return;
    for (const ProximalSums& own : by_worker) sums_ += own;
    for (double* sum : {&sums_.of_penalty, &sums_.squared_step, &sums_.along_velocity})
      *sum = objective_.shard.total(run_.network, *sum);
  }

  /// Shares the columns out among the threads, in chunks that stay in the cache. Groups are not cut.
  template <std::invocable<std::size_t, Range> Body>
  void in_column_chunks(const Body& body) {
    constexpr std::size_t chunk = 1024;              // weights
    constexpr std::size_t least_shared = 4 * chunk;  // Fewer take less time than waking a thread.
    const Range all{0, objective_.columns()};
    if (objective_.penalty.regularizer.groups()) return body(0, all);
    const std::size_t workers = alone_ && gradient_.size() >= least_shared ? run_.network.workers() : 1;
    const auto job = [&](std::size_t worker) {
      all.part(worker, workers).in_chunks((chunk - 1) / objective_.outputs + 1, [&](Range columns) {
        body(worker, columns);
      });
      return 0.0;
    };
    workers > 1 ? run_.network.each_worker(job) : static_cast<void>(job(0));
  }

  /// The rows' residuals date from the middle of the epoch on average, so they are carried on to its end.
  double estimate_gap(double residual, double fall) {
    residuals_.push_back(std::max(residual, std::numeric_limits<double>::min()));
    return residual * std::sqrt(fall) + (std::isfinite(sums_.of_penalty) ? sums_.of_penalty : 0);
  }

  [[nodiscard]] double lagrangian() const {
    const double conjugates = run_.costs.sum_over_workers(Certifier::row_work, [&](std::size_t worker) {
      return objective_.datafit.conjugate(run_.costs.rows_of(worker), point_.duals, point_.dual_scores);
    });
    return objective_.penalty.value(point_.weights) + objective_.dot(point_.weights, gradient_) - conjugates;
  }

  void check() {
    const Evaluation& found = run_.monitor.check(point_, known_if_trusted(run_, gradient_));
    gradient_ = found.gradient;
    if (!run_.monitor.running()) return;
    run_.network.each_worker([&](std::size_t worker) {
      ascent_.unshrink(active_sets_[pooled_ ? 0 : worker], run_.costs.rows_of(worker), found.scores,
                       response());
      return 0.0;
    });
  }

  Run& run_;
  const Objective& objective_;
  AscentPlan plan_;
  bool pooled_;  // threads that share memory get other rows in every epoch, so no two can cancel for long
  bool alone_;   // every worker is a thread of this process
  Point point_;
  std::vector<double> gradient_;  // v
  RowAscent ascent_;
  std::vector<ActiveSet> active_sets_;
  ProximalTerm term_;
  ProximalSums sums_;                      // of the last epoch
  Arena arena_;                            // Rows read the copies at random, which is faster on huge pages.
  std::vector<std::span<double>> copies_;  // for each thread
  std::vector<std::vector<double>> changes_;
  std::vector<double> residuals_;                // of each epoch
  double share_of_merges_ = alone_ ? 0.1 : 0.2;  // of the time for the steps
  bool needs_review_ = false;
  double negligible_ = -1;
  double epoch_work_ = 2 * objective_.design.all_nonzeros;
  GapForecast forecast_{run_};
};

}  // namespace dscovr::detail
