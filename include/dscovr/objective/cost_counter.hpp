#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <functional>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/kernel/wide_product.hpp"
#include "dscovr/objective/objective.hpp"
#include "dscovr/problem/result.hpp"
#include "dscovr/transport/deadline.hpp"
#include "dscovr/transport/team.hpp"

namespace dscovr::detail {

/// What a check costs on all ranks together, in non-zeros of a product by sparse rows. Full rows need no
/// indices.
inline double pass_work(const Objective& objective) {
  constexpr double of_full_rows = 0.3;
  constexpr double row_work = 16;  // the loss, its slope and its conjugate
  const Design& design = objective.design;
  const bool is_full = design.all_nonzeros >= design.all_rows * objective.all_columns();
  return 2 * design.all_nonzeros * (is_full ? of_full_rows : 1) + row_work * design.all_rows;
}

/// Counts a run's work and traffic.
struct CostCounter {
  const Objective& objective;
  Team& team;
  double workers;  ///< Those with rows, over all ranks.
  double passes = 0;
  Traffic traffic{};
  /// Off for a method that needs whole vectors, which a simulated cluster must then pay for.
  bool spread = objective.shard.is_spread();
  /// Any work that may take longer than a pass looks at this as it goes.
  const Deadline* deadline = &Deadline::never();

  explicit CostCounter(const Objective& counted)
      : objective(counted),
        team(counted.team),
        workers(total(team, static_cast<double>(std::min(team.workers(), objective.rows())))) {}

  [[nodiscard]] Range rows_of(std::size_t worker) const { return {cuts_[worker], cuts_[worker + 1]}; }

  /// Multiplying so many non-zeros, summed over all ranks, as a number of passes.
  [[nodiscard]] double passes_for(double products) const {
    return products / std::max(2 * objective.design.all_nonzeros, 1.0);
  }
  void count_work(double products) { passes += passes_for(products); }

  /// Takes in the costs of a run on some of the columns, which have this share of the non-zeros.
  void add(const CostCounter& part, double share) {
    const double width = part.objective.all_columns() / std::max(objective.all_columns(), 1.0);
    passes += share * part.passes;
    traffic.vectors_sync += width * part.traffic.vectors_sync;
    traffic.vectors_async += width * part.traffic.vectors_async;
    traffic.bytes += part.traffic.bytes;
  }

  /// Tells the virtual clock of so many sweeps over the weights, which every worker makes for itself.
  void charge_sweeps(double sweeps) { team.charge(sweeps * weights_of_worker()); }
  [[nodiscard]] double weights_of_worker() const {
    return (spread ? objective.shard.held_by_worker() : static_cast<double>(objective.columns())) *
           static_cast<double>(objective.width);
  }

  /// Counts a reduction and a broadcast of so many vectors of length d, to and from each worker.
  void count_reduction(double vectors) {
    traffic.vectors_sync += 2 * workers * vectors;
    traffic.bytes += 2 * vectors * sizeof(double) *
                     (spread ? objective.shard.all_ghosts() : workers * objective.all_columns());
  }

  /// Adds up one array per thread, on all ranks, into the first. Each holds so many `vectors` of weights, or
  /// with `width` entries for each column. If the columns are not spread, it may hold anything.
  void reduce(std::vector<std::vector<double>>& by_thread, std::size_t vectors = 1, std::size_t width = 0) {
    for (std::size_t thread = 1; thread < by_thread.size(); ++thread)
      add_scaled(by_thread[0], 1, by_thread[thread]);
    const double held =
        spread ? objective.shard.held_by_worker() / std::max<double>(objective.columns(), 1) : 1;
    team.charge(3 * held * static_cast<double>(by_thread[0].size()));  // zeroing, copying and adding
    add_up(by_thread[0], vectors, width > 0 ? width : objective.width);
  }

  void reduce(std::vector<PreciseVector>& by_thread) {
    sum_precisely(team, by_thread, [&](std::span<double> values) { add_up(values, 1, objective.width); });
  }

  /// The sum of `term(worker)` over every worker of every rank. `work_per_row` is for the virtual clock.
  template <std::invocable<std::size_t> Term>
  double sum_over_workers(double work_per_row, const Term& term) {
    return sum_with_work([&](std::size_t worker) {
      return std::array{term(worker), work_per_row * static_cast<double>(rows_of(worker).size())};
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

  void add_up(std::span<double> values, std::size_t vectors, std::size_t width) {
    if (spread) {
      objective.shard.add_up(team, values, width, vectors);
      return count_reduction(static_cast<double>(vectors * width));
    }
    team.sum(values);
    count_reduction(static_cast<double>(values.size()) / std::max(objective.all_columns(), 1.0));
  }

  std::vector<std::size_t> cuts_ = even_cuts(objective.stored, team.workers());
};

/// X times a vector of weights. It costs half a pass.
inline std::vector<double> product(CostCounter& costs, Values weights) {
  const Objective& objective = costs.objective;
  std::vector<double> scores =
      row_products(objective.stored, weights.first(objective.stored.columns()), costs.team, objective.set);
  const double shift = objective.design.centring().shift(weights);
  for (double& score : scores) score += shift;
  costs.passes += 0.5;
  return scores;
}

/// Adds a stored row, and a 1 for any intercept, times K factors. Returns the entries multiplied.
template <Scalar Value>
double add_wide_row(const Objective& objective, const Row<Value>& row, Values factors,
                    std::span<double> sum) {
  add_outer_product(objective.set, row, factors, sum.data());
  if (objective.has_intercept()) add_scaled(sum.last(factors.size()), 1, factors);
  return row.size;
}

/// sum_j factor_j x_j, over all ranks. It costs half a pass, less the rows whose factor is 0.
inline std::vector<double> transposed_product(CostCounter& costs, Values factors) {
  const Objective& objective = costs.objective;
  std::vector<std::vector<double>> sums(costs.team.threads());
  each_thread(costs.team, [&](std::size_t thread) { sums[thread].resize(objective.weight_count()); });
  const double products = costs.sum_of_work([&](std::size_t worker) {
    const std::span<double> sum = sums[worker % sums.size()];
    const Range own = costs.rows_of(worker);
    if (objective.width > 1) {
      double work = 0;
      objective.stored.visit([&](auto rows) {
        for (std::size_t row = own.begin; row < own.end; ++row) {
          prefetch(rows[std::min(row + 2, own.end - 1)]);
          work += add_wide_row(objective, rows[row], objective.of_rows(factors, {row, row + 1}), sum);
        }
      });
      return work;
    }
    if (objective.has_intercept()) sum.back() += sum_of(view(factors, own));
    return objective.stored.visit([&](auto rows) {
      return dispatch(objective.set, [=, stored = sum.first(objective.stored.columns())](auto /*bytes*/) {
        double work = 0;
        for (std::size_t row = own.begin; row < own.end; ++row) {
          if (factors[row] == 0) continue;
          add_multiple(rows[row], factors[row], stored, rows[std::min(row + 1, own.end - 1)]);
          work += rows[row].size;
        }
        return work;
      });
    });
  });
  costs.count_work(products);
  costs.reduce(sums);
  objective.design.centring().complete_sum(sums[0], objective.width);
  return std::move(sums[0]);
}

}  // namespace dscovr::detail
