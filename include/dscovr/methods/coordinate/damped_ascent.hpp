#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "dscovr/design/batched_weights.hpp"
#include "dscovr/methods/coordinate/column_damping.hpp"
#include "dscovr/methods/coordinate/gap_forecast.hpp"
#include "dscovr/methods/coordinate/row_ascent.hpp"

namespace dscovr::detail {

/// SDCA in one process, for an L2 term and columns of very different frequencies, as an encoded table has.
///
/// A common column c gets the term kappa_c/2 (w_c - centre_c)^2, so w_c = (kappa_c centre_c - v_c) / (lambda
/// + kappa_c). The centres follow the weights many times in an epoch, which leaves the optimum as it is.
class DampedAscent {
 public:
  /// Solves the problem if damping pays. It returns early, with a better start, if the run swings or is slow.
  static void try_on(Run& run) {
    const Objective& objective = run.objective;
    if (!is_in_one_process(objective) || objective.outputs > 1 || !objective.penalty.is_ridge() ||
        !(objective.penalty.lambda > 0))
      return;
    const double load = objective.typical_stiffness() / objective.penalty.lambda;
    const double row_size = objective.design.all_nonzeros / objective.design.all_rows;
    if (!(load > (row_size <= longest_short_row ? least_load : least_load_per_entry * row_size))) return;
    ColumnDamping damping(objective);
    // With momentum, the passes of plain SDCA grow only as the root of its load.
    if (damping.load() <
        std::min(most_of_load * damping.full_load(), std::min(2 * std::sqrt(damping.full_load()), most_load)))
      DampedAscent(run, damping).solve();
  }

 private:
  static constexpr double least_load = 1;  // Below it, plain SDCA takes a dozen passes or fewer.
  /// On long rows a damped pass takes two or three times as long as a plain one. Texts and images of unit
  /// norm did not repay that. A table under the logistic loss has a load of 0.25 for each entry.
  static constexpr double longest_short_row = 64;
  static constexpr double least_load_per_entry = 0.2;
  static constexpr double most_of_load = 0.5;
  static constexpr double most_load = 20;  // Beyond it, a run without momentum takes hundreds of passes.
  /// The centres go this many times the way to their weights in an epoch. Rows answer once in an epoch, and
  /// from a rate of 8 on, the centres resonated with them.
  static constexpr double centre_rate = 5;
  static constexpr std::size_t centre_steps = 32;
  /// A batch with less work than this, in non-zeros for each thread, does not repay two barriers.
  static constexpr double least_shared_work = 2000;
  /// The views and the entries of a batch of this many non-zeros stay in the second cache.
  static constexpr double most_batch_work = 30'000;
  /// The centres drift, and soon reach rows that are at rest.
  static constexpr int longest_skip = 10;
  static constexpr double steepest_fall = 0.01;  // The first epoch has no residual before it.
  static constexpr double swing = 5;  // A stable run's residual stays below so many times its lowest.
  static constexpr std::size_t epochs_judged = 10;

  struct Damped {
    std::uint32_t column;
    double kappa;
    double centre;
  };

  DampedAscent(Run& run, ColumnDamping& damping)
      : run_(run),
        objective_(run.objective),
        damping_(damping),
        point_(run.start),
        gradient_(starting_gradient(run, point_)),
        ascent_(objective_, point_),
        active_set_(std::move(make_active_sets(run, true).front())),
        shared_(objective_.x) {
    for (std::size_t thread = 0; thread < run.network.threads(); ++thread) {
      active_set_.window(thread).on_replacing = [this, thread](std::vector<Window::Page> pages) {
        shared_.finish_with(std::move(pages), thread);
      };
    }
    take_point();
  }

  [[nodiscard]] std::size_t sharing_threads() const {
    const double work = objective_.design.all_nonzeros / batches_;
    return static_cast<std::size_t>(
        std::clamp(work / least_shared_work, 1.0, static_cast<double>(run_.network.threads())));
  }

  void solve() {
    Monitor& monitor = run_.monitor;
    while (monitor.running()) {
      if (run_.options.max_passes - run_.costs.passes < 2)
        return monitor.end(Status::pass_limit);  // An epoch needs its check.
      const Ascent done = epoch();
      if (!(done.residual <= swing * lowest_residual_ + rounding_of(done)))
        return give_up(std::isfinite(done.residual));
      lowest_residual_ = std::min(lowest_residual_, done.residual);
      const double fall =
          std::clamp(done.residual / std::exchange(residual_, done.residual), steepest_fall, 1.0);
      negligible_ = negligible_gain(done.gain, done.steps, fall);
      // The rows were seen half an epoch ago, on average.
      const double of_rows = std::max(done.residual, 0.0) * std::sqrt(fall);
      const double of_columns = columns_residual();
      gaps_.push_back(of_rows + of_columns);
      if (forecast_.calls_for_check(gaps_.back(), [&] { return done.objective; }) ||
          monitor.allowance() < 1 || monitor.hurried()) {
        check();
        forecast_.calibrate();
      }
      if (!monitor.running()) return;
      if (of_columns > of_rows && falls_slower_than(0.5, 1) && damping_.relax()) {
        give_point();
        take_point();
        gaps_.clear();
      } else if (falls_slower_than(std::exp(-1 / std::sqrt(1 + damping_.full_load())), epochs_judged)) {
        return give_up(true);  // Momentum is sure to do about as well.
      }
    }
  }

  static double rounding_of(const Ascent& done) { return 1e-13 * std::abs(done.objective); }

  [[nodiscard]] bool falls_slower_than(double factor, std::size_t epochs) const {
    return gaps_.size() > epochs &&
           !(gaps_.back() < std::pow(factor, epochs) * gaps_[gaps_.size() - 1 - epochs]);
  }

  Ascent epoch() {
    active_set_.begin_epoch(negligible_, longest_skip);
    const std::size_t threads = shared_.threads();
    const double wanted =
        std::max(batches_, objective_.design.all_nonzeros / (most_batch_work * static_cast<double>(threads)));
    const std::size_t in_step = static_cast<std::size_t>(wanted) / centre_steps + 1;
    std::vector<Ascent> ascents(threads);
    const auto ascend = [&](std::size_t thread, std::size_t piece, std::size_t pieces,
                            BatchedWeights::Steps steps) {
      ascents[thread] += ascent_.ascend(active_set_.window(thread), active_set_, piece, pieces, steps,
                                        [](const VisitedRows& /*rows*/) {});
    };
    for (std::size_t step = 0; step < centre_steps; ++step) {
      if (threads == 1) {
        ascend(0, step, centre_steps,
               shared_.steps(0, active_set_.piece(step, centre_steps).size() / in_step));
        shared_.apply(0);
      }
      for (std::size_t batch = step * in_step; threads > 1 && batch < (step + 1) * in_step; ++batch) {
        shared_.end_batch();
        on_sharing_threads([&](std::size_t thread) {
          ascend(thread, batch * threads + thread, centre_steps * in_step * threads, shared_.steps(thread));
        });
        on_sharing_threads([&](std::size_t thread) { shared_.apply(thread); });
      }
      move_centres();
    }
    Ascent done;
    for (const Ascent& ascent : ascents) done += ascent;
    run_.costs.count_work(std::max(done.products, least_epoch_work(objective_)));
    run_.network.charge(done.work(1));
    return done;
  }

  template <std::invocable<std::size_t> Job>
  void on_sharing_threads(const Job& job) {
    each_thread(run_.network, [&](std::size_t thread) {
      if (thread < shared_.threads()) job(thread);
    });
  }

  void move_centres() {
    shared_.end_batch();
    for (auto& [column, kappa, centre] : damped_) {
      ResponsiveWeight& moved = shared_.weights()[column];
      const double step = centre_rate / centre_steps * (moved.weight - centre);
      centre += step;
      moved.weight += step * kappa * moved.response;
    }
    shared_.end_batch();
  }

  /// The centres' part of the duality gap. Their pull is what keeps a weight from where the duals want it.
  [[nodiscard]] double columns_residual() const {
    double sum = 0;
    for (const auto& [column, kappa, centre] : damped_) {
      const double pull = kappa * (shared_.weights()[column].weight - centre);
      sum += pull * pull / (2 * (damping_.lambda(column) > 0 ? damping_.lambda(column) : kappa));
    }
    return sum;
  }

  /// Sets the weights from v. A damped column keeps the point's weight, by a centre that pulls it there.
  void take_point() {
    damped_.clear();
    for (std::uint32_t column = 0; column < gradient_.size(); ++column) {
      const double lambda = damping_.lambda(column);
      const double strength = damping_.strength(column);
      const bool is_damped = strength > (1 + least_kappa) * lambda;
      const double weight = is_damped ? point_.weights[column] : -gradient_[column] / lambda;
      shared_.weights()[column] = {weight, 1 / (is_damped ? strength : lambda)};
      if (is_damped)
        damped_.push_back(
            {column, strength - lambda, (strength * weight + gradient_[column]) / (strength - lambda)});
    }
    batches_ = damping_.least_batches();
    // Less damping needs shorter batches, which fewer threads can share.
    shared_.share_out(damping_.even_cuts(sharing_threads()));
    shared_.end_batch();
  }

  /// Reads the point's weights, and v, off the shared weights.
  void give_point() {
    for (std::size_t column = 0; column < gradient_.size(); ++column) {
      point_.weights[column] = shared_.weights()[column].weight;
      gradient_[column] = -point_.weights[column] / shared_.weights()[column].response;
    }
    for (const auto& [column, kappa, centre] : damped_) gradient_[column] += kappa * centre;
  }

  void check() {
    give_point();
    const Known known = known_if_trusted(run_, gradient_);
    const Evaluation& found = run_.monitor.check(point_, known);
    if (known.gradient || !run_.monitor.running()) return;
    gradient_ = found.gradient;
    take_point();
  }

  void give_up(bool is_worth_a_check) {
    if (is_worth_a_check) check();
    if (!run_.monitor.running() || run_.monitor.history().empty()) return;
    run_.start = run_.monitor.best();
    run_.cold = false;
    run_.start_is_checked = false;
  }

  static constexpr double least_kappa = 0.5;  // It is a part of lambda. A weaker pull is not worth a centre.

  Run& run_;
  const Objective& objective_;
  ColumnDamping& damping_;
  Point point_;
  std::vector<double> gradient_;  // It is v, as of the last `give_point`.
  RowAscent ascent_;
  ActiveSet active_set_;
  BatchedWeights shared_;
  std::vector<Damped> damped_;
  double batches_ = 0;
  GapForecast forecast_{run_};
  std::vector<double> gaps_;  // Each epoch since the last change of the damping has its estimate here.
  double residual_ = infinity;
  double lowest_residual_ = infinity;
  double negligible_ = -1;
};

}  // namespace dscovr::detail
