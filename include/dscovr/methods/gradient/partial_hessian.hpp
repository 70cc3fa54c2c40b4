#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <optional>
#include <utility>
#include <variant>
#include <vector>

#include "dscovr/kernel/cholesky.hpp"
#include "dscovr/methods/newton/hessian_plan.hpp"
#include "dscovr/methods/newton/rare_columns.hpp"
#include "dscovr/methods/newton/sampled_hessian.hpp"
#include "dscovr/methods/run.hpp"

namespace dscovr::detail {

/// The part of the Hessian that a cluster can afford to add up, for L-BFGS to start from. Under an L1 term it
/// has the commonest columns of the support, and the diagonal of the others. Under softmax it has each
/// class's own block.
class PartialHessian {
 public:
  /// One process has Newton's method by coordinates for these problems.
  static bool suits(const Run& run) {
    constexpr std::size_t most_columns_of_class = 1500;
    constexpr double most_entries = 2e7;
    const Objective& objective = run.objective;
    if (!is_apart(run.network)) return false;
    if (objective.outputs == 1) return run.elastic_net().l1() > 0;
    const auto columns = static_cast<double>(objective.shard.all());
    return objective.loss.link == Link::softmax && objective.loss.simplex_duals &&
           objective.penalty.is_ridge() && objective.penalty.lambda > 0 && !objective.shard.is_spread() &&
           objective.shard.all() <=
               most_hessian_columns(objective, most_columns_of_class,
                                    sizeof(double) * static_cast<double>(objective.outputs + 4)) &&
           columns * columns * static_cast<double>(objective.outputs) <= most_entries;
  }

  /// A row has one of the `curvatures` for each score. It is collective.
  PartialHessian(Run& run, Values weights, Values curvatures)
      : objective_(run.objective), l2_(run.elastic_net().l2()), l1_(run.elastic_net().l1()) {
    const std::size_t outputs = objective_.outputs;
    if (outputs == 1) rare_.emplace(objective_, curvatures);
    if (objective_.shard.is_spread()) return;
    columns_.emplace(objective_.x, rare_ ? common_support(run, weights)
                                         : sequence<std::uint32_t>(objective_.penalised_count() / outputs));
    const std::vector<double> added = added_curvatures(weights, run.monitor.latest().gap);
    run.floats_suit_products() ? factor<float>(curvatures, added) : factor<double>(curvatures, added);
  }

  /// Multiplies by the inverse. It is collective.
  [[nodiscard]] std::vector<double> solve(std::vector<double> slopes) const {
    const std::size_t outputs = objective_.outputs;
    const std::vector<double> means = take_class_means(slopes);
    std::vector<double> steps(slopes.size());
    for (std::size_t k = 0; k < factors_.size(); ++k) {
      const auto at = [&](std::size_t place) { return columns_->columns()[place] * outputs + k; };
      std::vector<double> part(columns_->size());
      for (std::size_t place = 0; place < part.size(); ++place) part[place] = slopes[at(place)];
      std::visit([&](const auto& factors) { factors.solve(part); }, factors_[k]);
      objective_.team.charge(entry_work * static_cast<double>(part.size() * part.size()));
      for (std::size_t place = 0; place < part.size(); ++place) steps[at(place)] = part[place];
    }
    if (rare_) rare_->add_solution(slopes, l2_, columns_, steps);
    // Softmax ignores a move of all classes alike, so the L2 term alone curves it.
    take_class_means(steps);
    for (std::size_t at = 0; at < objective_.penalised_count() && !means.empty(); ++at)
      steps[at] += means[at / outputs] / l2_;
    return steps;
  }

 private:
  static constexpr double entry_work = 0.2;  // in a sweep over the factors, in non-zeros

  /// As many as can be added up and factored in the time of some steps.
  [[nodiscard]] std::vector<std::uint32_t> common_support(const Run& run, Values weights) const {
    constexpr double steps = 10;
    constexpr double sums_in_step = 10;
    const NetworkCosts network = run.network.costs();
    const double step = run.costs.pass_work() / run.costs.workers +
                        sums_in_step * network.hop_seconds() * network.work_per_second;
    const double per_entry = sizeof(double) * network.work_per_second / network.bandwidth;
    std::vector<std::uint32_t> support;
    for (std::uint32_t column = 0; column < objective_.penalised_count(); ++column) {
      if (weights[column] != 0 || objective_.penalty.factor(column) == 0) support.push_back(column);
    }
    return rare_->commonest(
        std::move(support),
        std::min(
            Cholesky<float>::size_for(steps * step),
            most_hessian_columns(objective_, static_cast<std::size_t>(std::sqrt(steps * step / per_entry)))));
  }

  /// The L2 term, and a part of the parabola that touches the L1 term from above. That keeps a weight from
  /// crossing 0 where columns are nearly the same, and fades with the gap.
  [[nodiscard]] std::vector<double> added_curvatures(Values weights, double gap) const {
    constexpr double part_of_parabola = 0.3;
    constexpr double fading_gap = 0.3;
    const double part = part_of_parabola * std::min(gap / fading_gap, 1.0);
    std::vector<double> added;
    for (const std::size_t column : columns_->columns()) {
      const std::size_t at = column * objective_.outputs;
      added.push_back(objective_.penalty.factor(at) * (l2_ + part * l1_ / (std::abs(weights[at]) + tiny)));
    }
    return added;
  }

  template <Scalar Value>
  void factor(Values curvatures, Values added) {
    const std::size_t outputs = objective_.outputs;
    const std::size_t size = added.size();
    const Deadline& deadline = *objective_.costs.deadline;
    constexpr double drift = 0.3;  // The curvatures move by about this part while a Hessian serves.
    // Each class has few rows that matter, so a sample would not do.
    const double rows = outputs > 1 ? objective_.design.all_rows
                                    : HessianPlan::make<Value>(objective_, *columns_, drift, 0).rows;
    RowVector<double> of_score(objective_.rows());
    for (std::size_t k = 0; k < outputs; ++k) {
      for (std::size_t row = 0; row < of_score.size(); ++row) of_score[row] = curvatures[row * outputs + k];
      SquareMatrix<Value> hessian = sampled_hessian<Value>(objective_, *columns_, of_score, rows);
      for (std::size_t at = 0; at < size; ++at)
        hessian[at][at] = static_cast<Value>(hessian[at][at] * (1 + least_ridge<Value>)+added[at] +
                                             std::numeric_limits<float>::min());
      Cholesky<Value> factors(size, objective_.instruction_set());
      deadline.guard(
          [&] { factors.factor(hessian, sequence<std::uint32_t>(size), objective_.team, deadline); });
      objective_.team.charge(Cholesky<Value>::work(static_cast<double>(size)));
      factors_.emplace_back(std::move(factors));
    }
  }

  /// Takes from each column's entries their mean, and returns those. With one score it does nothing.
  std::vector<double> take_class_means(std::span<double> vector) const {  // NOLINT(*-nodiscard)
    const std::size_t outputs = objective_.outputs;
    std::vector<double> means;
    for (std::size_t first = 0; first < vector.size() && outputs > 1; first += outputs) {
      const std::span<double> own = vector.subspan(first, outputs);
      means.push_back(sum_of(own) / static_cast<double>(outputs));
      for (double& entry : own) entry -= means.back();
    }
    return means;
  }

  const Objective& objective_;
  double l2_;
  double l1_;
  std::optional<RareColumns> rare_;
  std::optional<GramColumns> columns_;
  std::vector<std::variant<Cholesky<float>, Cholesky<double>>> factors_;  // of each score
};

}  // namespace dscovr::detail
