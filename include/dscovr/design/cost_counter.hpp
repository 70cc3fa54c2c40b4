#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <functional>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/design/column_shard.hpp"
#include "dscovr/kernel/vectors.hpp"
#include "dscovr/problem/result.hpp"
#include "dscovr/support/double_double.hpp"
#include "dscovr/transport/deadline.hpp"
#include "dscovr/transport/precise_sum.hpp"
#include "dscovr/transport/team.hpp"

namespace dscovr::detail {

/// One array for each thread, in which its workers add up their parts of a sum.
using ThreadSums = std::vector<std::vector<double>>;

/// Shares a solve's rows out among its workers, joins their sums, and counts its work and traffic.
struct CostCounter {
  Team& team;
  std::size_t outputs;  ///< A row has so many scores.
  double workers;       ///< Only those with rows count, over all ranks.
  double passes = 0;
  double model_work =
      0;  ///< Newton's method has spent this much on its dense models, which is no pass over X.
  Traffic traffic{};
  /// It is off for a method that needs whole vectors, which a simulated cluster must then pay for.
  bool spread;
  /// Any work that may take longer than a pass looks at this as it goes.
  const Deadline* deadline = &Deadline::never();

  /// Worker k has the rows from cut k to cut k + 1. It is collective.
  CostCounter(const ColumnShard& shard, std::vector<std::size_t> cuts, double all_rows, double all_nonzeros,
              std::size_t scores, Team& members)
      : team(members),
        outputs(scores),
        workers(total(team, static_cast<double>(std::min(team.workers(), cuts.back())))),
        spread(shard.is_spread()),
        shard_(shard),
        cuts_(std::move(cuts)),
        all_rows_(all_rows),
        all_nonzeros_(all_nonzeros) {}

  /// What a check costs on all ranks together, in non-zeros of a product by sparse rows.
  [[nodiscard]] double pass_work() const {
    constexpr double of_full_rows = 0.3;  // They need no indices.
    constexpr double row_work = 16;       // It covers the loss, its slope and its conjugate.
    const bool is_full = all_nonzeros_ >= all_rows_ * all_columns();
    return 2 * all_nonzeros_ * (is_full ? of_full_rows : 1) + row_work * all_rows_;
  }

  [[nodiscard]] Range rows_of(std::size_t worker) const { return {cuts_[worker], cuts_[worker + 1]}; }

  /// Multiplying so many non-zeros, summed over all ranks, as a number of passes.
  [[nodiscard]] double passes_for(double products) const {
    return products / std::max(2 * all_nonzeros_, 1.0);
  }
  void count_work(double products) { passes += passes_for(products); }

  /// The same for a method of one process, whose threads have not told the virtual clock. The work covers all
  /// scores.
  void count_local_work(double work) {
    count_work(work / static_cast<double>(outputs));
    team.charge(work);
  }

  /// Takes in the costs of a run on some of the columns, which have this share of the non-zeros.
  void add(const CostCounter& part, double share) {
    const double length = part.all_columns() / std::max(all_columns(), 1.0);
    passes += share * part.passes;
    traffic.vectors_sync += length * part.traffic.vectors_sync;
    traffic.vectors_async += length * part.traffic.vectors_async;
    traffic.bytes += part.traffic.bytes;
  }

  /// Tells the virtual clock of so many sweeps over the weights, which every worker makes for itself.
  void charge_sweeps(double sweeps) { team.charge(sweeps * weights_of_worker()); }
  [[nodiscard]] double weights_of_worker() const {
    return (spread ? shard_.held_by_worker() : static_cast<double>(shard_.held())) *
           static_cast<double>(outputs);
  }

  /// Counts a reduction and a broadcast of so many vectors of length d, to and from each worker.
  void count_reduction(double vectors) {
    traffic.vectors_sync += 2 * workers * vectors;
    traffic.bytes += 2 * vectors * sizeof(double) * (spread ? shard_.all_ghosts() : workers * all_columns());
  }

  /// Runs a job on every worker, with its thread's sum, which starts as so many zeros. The job returns its
  /// work.
  void each_worker_into(ThreadSums& sums, std::size_t length,
                        const std::function<double(std::size_t worker, std::span<double> sum)>& job) const {
    sums.resize(team.threads());
    team.each_worker([&](std::size_t worker) {
      if (worker < sums.size()) sums[worker].assign(length, 0);
      return job(worker, sums[worker % sums.size()]);
    });
  }

  /// Adds up one array per thread, on all ranks, into the first. Each holds so many `vectors` of weights, or
  /// with so many `entries` for each column. If the columns are not spread, it may hold anything.
  void reduce(ThreadSums& by_thread, std::size_t vectors = 1, std::size_t entries = 0) {
    for (std::size_t thread = 1; thread < by_thread.size(); ++thread)
      add_scaled(by_thread[0], 1, by_thread[thread]);
    const double held = spread ? shard_.held_by_worker() / std::max<double>(shard_.held(), 1) : 1;
    team.charge(3 * held * static_cast<double>(by_thread[0].size()));  // zeroing, copying and adding
    add_up(by_thread[0], vectors, entries > 0 ? entries : outputs);
  }

  void reduce(std::vector<PreciseVector>& by_thread) {
    sum_precisely(team, by_thread, [&](std::span<double> values) { add_up(values, 1, outputs); });
  }

  /// The sum of `term(worker)` over every worker of every rank. `work_per_row` is for the virtual clock.
  template <std::invocable<std::size_t> Term>
  double sum_over_workers(double work_per_row, const Term& term) {
    return sum_with_work([&](std::size_t worker) {
      return std::array{term(worker), work_per_row * static_cast<double>(rows_of(worker).size())};
    });
  }

  /// The sum of `term(row)` over all rows, on all workers. The terms may write to their own rows.
  template <std::invocable<std::size_t> Term>
  double sum_over_rows(const Term& term) {
    return sum_over_workers(1, [&](std::size_t worker) {
      const Range own = rows_of(worker);
      double sum = 0;
      for (std::size_t row = own.begin; row < own.end; ++row) sum += term(row);
      return sum;
    });
  }

  template <std::invocable<std::size_t> Body>
  void for_each_row(const Body& body) {
    sum_over_rows([&](std::size_t row) {
      body(row);
      return 0.0;
    });
  }

  /// Runs a job on every worker, and returns the work of all ranks.
  double sum_of_work(const Team::Job& job) {
    return sum_with_work([&](std::size_t worker) {
      const double work = job(worker);
      return std::array{work, work};
    });
  }

 private:
  /// The job gives a worker's term, and its work for the virtual clock.
  double sum_with_work(const std::function<std::array<double, 2>(std::size_t)>& job) {
    std::vector<double> terms(team.workers());
    team.each_worker([&](std::size_t worker) {
      const auto [term, work] = job(worker);
      terms[worker] = term;
      return work;
    });
    return total(team, sum_of(terms));
  }

  void add_up(std::span<double> values, std::size_t vectors, std::size_t entries) {
    if (spread) {
      shard_.add_up(team, values, entries, vectors);
      return count_reduction(static_cast<double>(vectors * entries));
    }
    team.sum(values);
    count_reduction(static_cast<double>(values.size()) / std::max(all_columns(), 1.0));
  }

  [[nodiscard]] double all_columns() const { return static_cast<double>(shard_.all()); }

  const ColumnShard& shard_;
  std::vector<std::size_t> cuts_;
  double all_rows_;
  double all_nonzeros_;
};

}  // namespace dscovr::detail
