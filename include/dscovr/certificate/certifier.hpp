#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include "dscovr/certificate/class_balance.hpp"
#include "dscovr/certificate/dual_bound.hpp"
#include "dscovr/certificate/point.hpp"
#include "dscovr/certificate/unpenalised_weights.hpp"
#include "dscovr/kernel/row_product.hpp"
#include "dscovr/objective/objective.hpp"

namespace dscovr::detail {

/// Products that a method already has. Each saves half a pass.
struct Known {
  std::optional<std::span<const double>> scores{};
  std::optional<std::span<const double>> gradient{};
};

/// Evaluates P(w) and D(a) = -sum_j share_j phi*(a_j) - g*(-v) in one sweep over the rows, in double
/// precision.
///
/// D is finite only on a feasible a. An intercept demands sum_j share_j a_j = 0, so whichever sign weighs
/// more is scaled down; a regularizer such as L1 bounds v, so all of a is. Scaling keeps a within phi*'s
/// domain. Where scaling will not do, as with an unpenalised column, D is left to `UnpenalisedWeights`.
class Certifier {
 public:
  explicit Certifier(const Objective& objective) : costs_(objective.costs), objective_(objective) {}

  const Evaluation& evaluate(const Point& point, const Known& known = {}) {
    const bool own_duals = !point.duals.empty();
    const bool transposes = !known.gradient || splits_by_sign_;
    result_.scores.resize(objective_.dual_count());
    if (known.scores) std::copy(known.scores->begin(), known.scores->end(), result_.scores.begin());
    result_.slopes.resize(own_duals ? 0 : objective_.dual_count());
    const std::span<const double> duals = own_duals ? point.duals : result_.slopes;
    const std::span<const double> dual_scores =
        own_duals && !point.dual_scores.empty() ? point.dual_scores : result_.scores;

    std::vector<double> losses(costs_.team.workers());
    Sweep wanted{.offsets = objective_.datafit.offsets,
                 .scores = result_.scores,
                 .sample_weights = objective_.datafit.sample_weights,
                 .splits_by_sign = splits_by_sign_};
    if (!known.scores) wanted.weights = point.weights;
    if (transposes) wanted.duals = duals;
    if (!own_duals) {
      wanted.on_scores = [&](Range rows) {
        objective_.loss.derivatives(objective_.datafit.batch(rows), objective_.of_rows(result_.scores, rows),
                                    objective_.of_rows(result_.slopes, rows));
      };
    }
    wanted.on_finish = [&](std::size_t worker) {
      const Range rows = costs_.rows_of(worker);
      losses[worker] =
          objective_.loss.value(objective_.datafit.batch(rows), objective_.of_rows(result_.scores, rows));
      return row_work * static_cast<double>(rows.size());
    };
    objective_.x.sweep(wanted, sums_, costs_);
    if (!transposes) sums_[0].assign(known.gradient->begin(), known.gradient->end());
    costs_.charge_sweeps(sweeps);

    result_.loss = total(costs_.team, sum_of(losses));
    result_.primal = result_.loss + objective_.penalty.value(point.weights);
    result_.dual = lower_bound(duals, dual_scores);
    return result_;
  }

  [[nodiscard]] const Evaluation& last() const { return result_; }

  /// Over the weights in a check, for the virtual clock.
  static constexpr double sweeps = 4;

  /// A value of the loss costs about this many non-zeros.
  static constexpr double row_work = 4;

 private:
  double lower_bound(std::span<const double> duals, std::span<const double> dual_scores) {
    const std::size_t outputs = objective_.weight_count();
    std::vector<double>& balanced = sums_[0];
    result_.gradient.assign(balanced.begin(), balanced.begin() + static_cast<std::ptrdiff_t>(outputs));
    if (UnpenalisedWeights::need_projection(objective_)) return -infinity;
    if (objective_.has_intercept() && objective_.outputs > 1) duals = balance_classes(duals, balanced);
    double negative_factor = 1;
    double positive_factor = 1;
    if (splits_by_sign_) {
      const double negative = -balanced[outputs - 1];
      const double positive = balanced.back();
      if (negative > positive) negative_factor = positive / negative;
      if (positive > negative) positive_factor = negative / positive;
      for (std::size_t column = 0; column < outputs; ++column) {
        result_.gradient[column] += balanced[outputs + column];
        balanced[column] = negative_factor * balanced[column] + positive_factor * balanced[outputs + column];
      }
    }
    const FeasibleScaling scaling(objective_, balanced);
    return -scaling.conjugate - costs_.sum_over_workers(row_work, [&](std::size_t worker) {
      return objective_.datafit.conjugate(costs_.rows_of(worker), duals, dual_scores,
                                          scaling.factor * negative_factor, scaling.factor * positive_factor);
    });
  }

  /// Returns the balanced duals, and gives their v. That costs half a pass.
  Values balance_classes(Values duals, std::vector<double>& gradient) {
    const ClassBalance balance(objective_, duals);
    balanced_duals_.resize(duals.size());
    RowVector<double> factors(duals.size());
    for (std::size_t row = 0, at = 0; row < objective_.rows(); ++row) {
      for (std::size_t k = 0; k < objective_.outputs; ++k, ++at) {
        balanced_duals_[at] = balance.factor_of(row) * duals[at];
        factors[at] = objective_.datafit.sample_weights[row] * balanced_duals_[at];
      }
    }
    gradient = objective_.x.multiply_transposed(factors, costs_);
    return balanced_duals_;
  }

  CostCounter& costs_;
  const Objective& objective_;
  ThreadSums sums_;
  bool splits_by_sign_ =
      objective_.has_intercept() && objective_.outputs == 1 && !objective_.penalty.has_unpenalised_columns();
  RowVector<double> balanced_duals_;
  Evaluation result_;
};

}  // namespace dscovr::detail
