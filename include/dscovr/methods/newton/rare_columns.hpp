#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <vector>

#include "dscovr/design/gram_columns.hpp"
#include "dscovr/methods/gradient/line_search.hpp"

namespace dscovr::detail {

/// The columns that a Hessian has no room for. They are the rarer ones, which seldom meet in a row, so each
/// takes a step by its own curvature. The intercept follows, as if the columns were centred by the rows'
/// curvatures. It reads the rows only in order.
class RareColumns {
 public:
  /// It is collective, and costs a pass.
  RareColumns(const Objective& objective, Values of_rows)
      : objective_(objective),
        curvatures_(objective.x.uncentred_gram_diagonal(WeightedRows::positive(of_rows), objective.costs)),
        means_(objective.has_intercept() ? objective.x.multiply_transposed(of_rows, objective.costs)
                                         : std::vector<double>(curvatures_.size())) {
    constexpr double least_variance = 1e-3;  // It is a part of the mean square, and well above the rounding.
    if (!objective.has_intercept()) return;
    const double of_intercept = curvatures_.back() + tiny;
    rescale(means_, objective.design.columns.constant() / of_intercept);
    for (std::size_t column = 0; column < means_.size(); ++column)
      curvatures_[column] = std::max(curvatures_[column] - means_[column] * means_[column] * of_intercept,
                                     least_variance * curvatures_[column]);
  }

  /// So many of the `candidates` with the largest curvature, ascending.
  [[nodiscard]] std::vector<std::uint32_t> commonest(std::vector<std::uint32_t> candidates,
                                                     std::size_t count) const {
    std::ranges::stable_sort(candidates, std::greater{},
                             [&](std::uint32_t column) { return curvatures_[column]; });
    candidates.resize(std::min(candidates.size(), count));
    std::ranges::sort(candidates);
    return candidates;
  }

  /// Adds the step of the columns that are not `inside` the Hessian to the `goal`.
  void add_step(const Iterate& from, const ElasticNet& net, const GramColumns& inside,
                std::span<double> goal) const {
    for (std::size_t column = 0; column < objective_.penalised_count(); ++column) {
      if (inside.places()[column] < inside.size()) continue;
      const double factor = objective_.penalty.factor(column);
      const double step = 1 / (curvatures_[column] + factor * net.l2() + tiny);
      const double slope = from.gradient[column] - means_[column] * from.gradient.back();
      goal[column] = soft_threshold(from.weights[column] - step * slope, step * factor * net.l1());
      goal.back() -= means_[column] * (goal[column] - from.weights[column]);
    }
  }

  /// Adds the same step for any `slopes`, as if there were no L1 term. Without a Hessian, the intercept has
  /// its own too. It is collective.
  void add_solution(Values slopes, double l2, const std::optional<GramColumns>& inside,
                    std::span<double> steps) const {
    std::vector<double> own(objective_.penalised_count());
    for (std::size_t column = 0; column < own.size(); ++column) {
      if (inside && inside->places()[column] < inside->size()) continue;
      steps[column] = own[column] = (slopes[column] - means_[column] * slopes.back()) /
                                    (curvatures_[column] + objective_.penalty.factor(column) * l2 + tiny);
    }
    if (!objective_.has_intercept()) return;
    if (!inside) steps.back() = slopes.back() / (curvatures_.back() + tiny);
    steps.back() -= objective_.dot(own, objective_.penalised(means_));
  }

 private:
  const Objective& objective_;
  std::vector<double> curvatures_;
  std::vector<double> means_;  // They are in units of the intercept's column.
};

}  // namespace dscovr::detail
