#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <vector>

#include "dscovr/certificate/check_planner.hpp"
#include "dscovr/methods/coordinate/row_ascent.hpp"
#include "dscovr/methods/run.hpp"

namespace dscovr::detail {

/// Consensus ADMM (Boyd et al., section 7.1.1). With f_i a worker's part of the loss and y_i its multiplier,
///
///     w_i <- argmin f_i(w) + y_i.w + rho/2 |w - z|^2        by SDCA, from the last round's duals
///     z   <- prox of g at mean(w_i + y_i / rho), with step 1 / (W rho)
///     y_i <- y_i + rho (w_i - z)
///
/// SDCA keeps w_i = z - (y_i + v_i) / rho, so the new y_i + v_i is rho (old z - z), the same for every
/// worker. No worker therefore keeps a vector of its own, and the workers' moves give the change in v.
class ConsensusAdmm {
 public:
  ConsensusAdmm(Run& run, std::size_t local_passes, std::optional<double> fixed_rho)
      : run_(run),
        local_passes_(local_passes),
        adapts_(!fixed_rho),
        point_(run.start),
        gradient_(starting_gradient(run, point_)),
        ascent_(run.objective, point_),
        active_sets_(make_active_sets(run)),
        imbalance_(gradient_) {
    rescale(imbalance_, 1 / run.costs.workers);
    const double stiffness = run.objective.typical_stiffness();
    const double lambda = run.objective.penalty.lambda;
    least_rho_ = stiffness * least_rho_per_stiffness;
    rho_ = fixed_rho.value_or(std::max(stiffness, std::sqrt(stiffness * lambda)));
  }

  void solve() {
    Monitor& monitor = run_.monitor;
    const auto round_passes = static_cast<double>(local_passes_);
    const CheckPlanner planner(monitor, 2 * round_passes);
    while (monitor.running()) {
      const double next_check = run_.costs.passes + planner.next_interval();
      if (run_.options.max_passes - run_.costs.passes < 2) return monitor.end(Status::pass_limit);
      do {
        round();
      } while (run_.costs.passes < next_check && monitor.allowance() >= 1 && !monitor.hurried());
      gradient_ = monitor.check(point_).gradient;
    }
  }

 private:
  static constexpr double least_rho_per_stiffness =
      1e-3;                                      // Below it, a few passes no longer solve a local problem.
  static constexpr double imbalance_to_act = 4;  // between squared distances
  static constexpr double rounds_to_fade = 30;
  static constexpr double sweeps_per_round = 10;  // over the weights, for the virtual clock

  void round() {
    const double workers = run_.costs.workers;
    const std::vector<double> consensus = point_.weights;
    const std::vector<double> origin = combination(1, consensus, -1 / rho_, imbalance_);
    const std::size_t outputs = origin.size();
    const std::vector<double> sums = solve_locally(origin, consensus);
    const Values moves = view(sums).first(outputs);
    run_.costs.charge_sweeps(sweeps_per_round);
    run_.costs.count_work(std::max(sums[outputs + 1], least_epoch_work(run_.objective)));

    add_scaled(gradient_, -rho_, moves);
    combine(point_.weights, 1, consensus, -1 / (workers * rho_), gradient_);
    run_.objective.penalty.prox(point_.weights, 1 / (workers * rho_));
    const std::vector<double> move = difference(point_.weights, consensus);
    const std::vector<double> mean_offset = combination(-1 / rho_, imbalance_, 1 / workers, moves);
    imbalance_ = move;
    rescale(imbalance_, -rho_);
    if (!adapts_) return;
    const double squared_move = inner_product(move, move);
    balance(sums[outputs] / workers - 2 * inner_product(move, mean_offset) + squared_move, squared_move);
  }

  /// The sum of the workers' moves from the origin; then of their squared distances from the consensus, and
  /// of their work.
  std::vector<double> solve_locally(const std::vector<double>& origin, Values consensus) {
    const std::size_t passes =
        std::clamp<std::size_t>(static_cast<std::size_t>(run_.monitor.allowance()), 1, local_passes_);
    const std::size_t outputs = origin.size();
    std::vector<std::vector<double>> sums(run_.network.threads(), std::vector<double>(outputs + 2));
    run_.network.each_worker([&](std::size_t worker) {
      if (run_.costs.rows_of(worker).size() == 0) return 0.0;
      std::vector<double> local = origin;
      Ascent done;
      for (std::size_t pass = 0; pass < passes; ++pass) {
        active_sets_[worker].begin_epoch();
        done += ascent_.ascend(active_sets_[worker], 0, 1, local, {1 / rho_, 1 / rho_});
      }
      std::vector<double>& sum = sums[worker % sums.size()];
      add_scaled(view(sum).first(outputs), 1, difference(local, origin));
      add_scaled(local, -1, consensus);
      sum[outputs] += inner_product(local, local);
      sum[outputs + 1] += done.products;
      return done.work(run_.objective.outputs) + 3 * static_cast<double>(outputs);
    });
    run_.costs.reduce(sums);
    return std::move(sums[0]);
  }

  /// Keeps the workers' disagreement and the consensus's move of one size. Both are squared distances in w,
  /// so the rule has no unit. The changes fade, as ADMM's convergence needs.
  void balance(double disagreement, double move) {
    const double factor = 1 + 1 / (1 + ++rounds_ / rounds_to_fade);
    if (disagreement > imbalance_to_act * move) rho_ *= factor;
    if (move > imbalance_to_act * disagreement) rho_ = std::max(rho_ / factor, least_rho_);
  }

  Run& run_;
  std::size_t local_passes_;
  bool adapts_;
  Point point_;
  std::vector<double> gradient_;  // v
  RowAscent ascent_;
  std::vector<ActiveSet> active_sets_;
  std::vector<double> imbalance_;  // y_i + v_i
  double rho_ = 0;
  double least_rho_ = 0;
  double rounds_ = 0;
};

}  // namespace dscovr::detail
