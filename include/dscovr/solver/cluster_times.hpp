#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>

#include "dscovr/design/gathered_rows.hpp"
#include "dscovr/methods/dscovr/granting.hpp"
#include "dscovr/methods/gradient/quasi_newton.hpp"
#include "dscovr/methods/lbfgs.hpp"
#include "dscovr/methods/run.hpp"

namespace dscovr::detail {

/// Rough seconds for the parts of a solve on workers that are apart, by the network's costs. All ranks get
/// the same.
class ClusterTimes {
 public:
  /// It is collective.
  explicit ClusterTimes(Run& run)
      : objective_(run.objective),
        network_(run.network.costs()),
        workers_(run.costs.workers),
        machines_(run.network.simulated() ? run.network.workers() + run.network.servers().value_or(0) + 1
                                          : run.network.ranks()),
        threads_(run.network.simulated() ? 1 : std::max(workers_ / static_cast<double>(machines_), 1.0)),
        held_(objective_.shard.is_whole() ? run.costs.weights_of_worker()
                                          : largest(run.network, run.costs.weights_of_worker())),
        pass_(run.costs.pass_work() * static_cast<double>(objective_.outputs) / network_.work_per_second) {}

  /// So many passes, shared among all workers.
  [[nodiscard]] double shared(double passes) const { return passes * pass_ / workers_; }

  /// So many passes on the first rank, with the way there and back.
  [[nodiscard]] double on_first_rank(double passes) const {
    return GatheredRows::bytes_to_move(objective_.design) / network_.bandwidth + 2 * check() +
           passes * pass_ / threads_;
  }

  /// A check, or a step of a synchronous method that makes few sweeps over the weights.
  [[nodiscard]] double check() const {
    constexpr double sums = 15;
    return shared(1) + sums * network_.sum_seconds(machines_) + sweeps(Certifier::sweeps) +
           2 * held_ * sizeof(double) / network_.bandwidth;
  }

  /// Where the columns are spread, each product of two vectors in the step is a sum over the ranks.
  [[nodiscard]] double lbfgs_step() const {
    const std::size_t pairs = Lbfgs{}.memory;
    return check() + sweeps(InverseHessian::sweeps(pairs)) +
           (objective_.shard.is_spread() ? 2 * static_cast<double>(pairs) * network_.sum_seconds(machines_)
                                         : 0);
  }

  /// Workers and servers overlap, so the slower of them sets the pace. Checks add a fifth.
  [[nodiscard]] double dscovr_pass(Grid grid) const {
    constexpr double with_checks = 1.2;
    const auto m = static_cast<double>(grid.row_blocks);
    const auto n = static_cast<double>(grid.column_blocks);
    const double of_worker =
        m * n / workers_ *
        std::max(visit_seconds(objective_.design, grid, objective_.outputs, network_), round_trip() / 2);
    const double of_server =
        m *
        (objective_.all_columns() * static_cast<double>(objective_.outputs) / network_.work_per_second +
         2 * n * network_.message_seconds) /
        (workers_ / 2);
    return with_checks * std::max(of_worker + sweeps(2), of_server + sweeps(4));
  }

  /// Each worker sends and gets the upper triangle of a matrix of this size.
  [[nodiscard]] double sum_of_hessian(double size) const {
    return size * size * sizeof(double) / network_.bandwidth;
  }
  /// Each then factors it for itself.
  [[nodiscard]] double factoring(double size) const {
    return Cholesky<float>::work(size) / network_.work_per_second;
  }

  /// A worker's trip to the servers and back.
  [[nodiscard]] double round_trip() const { return network_.latency + network_.sum_seconds(machines_); }

  /// A worker makes so many sweeps over its weights.
  [[nodiscard]] double sweeps(double count) const { return count * held_ / network_.work_per_second; }

 private:
  const Objective& objective_;
  NetworkCosts network_;
  double workers_;
  std::size_t machines_;
  double threads_;  // of a rank
  double held_;     // weights of a worker
  double pass_;     // on one worker
};

}  // namespace dscovr::detail
