#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include "dscovr/certificate/class_balance.hpp"
#include "dscovr/certificate/dual_bound.hpp"
#include "dscovr/certificate/free_weights.hpp"
#include "dscovr/certificate/point.hpp"
#include "dscovr/kernel/row_product.hpp"
#include "dscovr/objective/cost_counter.hpp"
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
/// domain. Where scaling will not do, as with a free column, D is left to `FreeWeights`.
class Certifier {
 public:
  explicit Certifier(CostCounter& costs)
      : costs_(costs), objective_(costs.objective), sums_(costs.team.threads()) {}

  const Evaluation& evaluate(const Point& point, const Known& known = {}) {
    const bool own_duals = !point.duals.empty();
    const bool transposes = !known.gradient || splits_by_sign_;
    result_.scores.resize(objective_.dual_count());
    if (known.scores) std::copy(known.scores->begin(), known.scores->end(), result_.scores.begin());
    result_.slopes.resize(own_duals ? 0 : objective_.dual_count());
    const std::span<const double> duals = own_duals ? point.duals : result_.slopes;
    const std::span<const double> dual_scores =
        own_duals && !point.dual_scores.empty() ? point.dual_scores : result_.scores;

    const std::size_t vectors = !transposes ? 0 : splits_by_sign_ ? 2 : 1;
    for (auto& sums : sums_) sums.assign(vectors * objective_.weight_count(), 0);
    shifts_ = objective_.design.centring().shifts(point.weights, objective_.width);
    std::vector<double> losses(costs_.team.workers());
    costs_.team.each_worker([&](std::size_t worker) {
      const Range rows = costs_.rows_of(worker);
      double work = row_work * static_cast<double>(rows.size());
      rows.in_chunks(chunk_, [&](Range part) {
        std::vector<double>& sums = sums_[worker % sums_.size()];
        work += objective_.width == 1 ? multiply(part, point.weights, !known.scores, duals, sums)
                                      : multiply_wide(part, point.weights, !known.scores, duals, sums);
      });
      losses[worker] =
          objective_.loss.value(objective_.batch(rows), objective_.of_rows(result_.scores, rows));
      return work;
    });
    costs_.passes += (known.scores ? 0 : 0.5) + (transposes ? 0.5 : 0);
    if (transposes) costs_.reduce(sums_, vectors);
    for (std::size_t half = 0; half < vectors; ++half)
      objective_.design.centring().complete_sum(view(sums_[0], Range{0, sums_[0].size()}.part(half, vectors)),
                                                objective_.width);
    if (!transposes) sums_[0].assign(known.gradient->begin(), known.gradient->end());
    costs_.charge_sweeps(sweeps);

    result_.loss = total(costs_.team, sum_of(losses));
    result_.primal = result_.loss + objective_.penalty_value(point.weights);
    result_.dual = lower_bound(duals, dual_scores);
    return result_;
  }

  [[nodiscard]] const Evaluation& last() const { return result_; }

  /// Over the weights in a check, for the virtual clock.
  static constexpr double sweeps = 4;

  /// A value of the loss costs about this many non-zeros.
  static constexpr double row_work = 4;

 private:
  /// With an intercept, `sums` has a second half for the rows whose dual is positive.
  double multiply(Range part, std::span<const double> weights, bool scores, std::span<const double> duals,
                  std::span<double> sums) {
    return objective_.stored.visit([&]<Scalar Value>(std::span<const Row<Value>> rows) {
      return dispatch(objective_.set, [=, this](auto bytes) {
        const std::size_t stored_columns = objective_.stored.columns();
        const std::size_t constants = weights.size() - stored_columns;
        std::size_t work = 0;
        for (std::size_t row = part.begin; row < part.end && scores; ++row) {
          if (sums.empty() && row + 4 < rows.size()) prefetch(rows[row + 4]);
          const bool counts = objective_.shares[row] > 0;
          result_.scores[row] = counts ? dot<bytes()>(rows[row], weights.first(stored_columns)) + shifts_[0] +
                                             objective_.offset(row)
                                       : 0;
          work += rows[row].size + constants;
        }
        if (!result_.slopes.empty()) {
          objective_.loss.derivatives(objective_.batch(part), view(result_.scores, part),
                                      view(result_.slopes, part));
        }
        for (std::size_t row = part.begin; row < part.end && !sums.empty(); ++row) {
          const double factor = objective_.shares[row] * duals[row];
          const Row<Value>& ahead = rows[std::min(row + (scores ? chunk_ : 2), rows.size() - 1)];
          if (factor == 0) {
            prefetch(ahead);
            continue;
          }
          const std::span<double> sum = factor > 0 ? sums.last(weights.size()) : sums.first(weights.size());
          add_multiple(rows[row], factor, sum.first(stored_columns), ahead);
          if (constants > 0) sum.back() += factor;
          work += rows[row].size + constants;
        }
        return static_cast<double>(work);
      });
    });
  }

  /// The same with several scores for each row.
  double multiply_wide(Range part, Values weights, bool scores, Values duals, std::span<double> sums) {
    return objective_.stored.visit([&]<Scalar Value>(std::span<const Row<Value>> rows) {
      double work = 0;
      thread_local std::vector<double> factors;
      factors.resize(objective_.width);
      for (std::size_t row = part.begin; row < part.end && scores; ++row) {
        prefetch(rows[std::min(row + 2, rows.size() - 1)]);
        const std::span<double> own = objective_.of_rows(result_.scores, {row, row + 1});
        multiply_row(objective_.set, objective_.shares[row] > 0 ? rows[row] : Row<Value>{}, weights.data(),
                     own);
        add_scaled(own, 1, shifts_);
        work += rows[row].size;
      }
      if (!result_.slopes.empty())
        objective_.loss.derivatives(objective_.batch(part), objective_.of_rows(result_.scores, part),
                                    objective_.of_rows(result_.slopes, part));
      for (std::size_t row = part.begin; row < part.end && !sums.empty(); ++row) {
        if (objective_.shares[row] == 0) continue;
        for (std::size_t k = 0; k < factors.size(); ++k)
          factors[k] = objective_.shares[row] * duals[row * factors.size() + k];
        work += add_wide_row(objective_, rows[row], factors, sums);
      }
      return work * static_cast<double>(objective_.width);
    });
  }

  double lower_bound(std::span<const double> duals, std::span<const double> dual_scores) {
    const std::size_t width = objective_.weight_count();
    std::vector<double>& balanced = sums_[0];
    result_.gradient.assign(balanced.begin(), balanced.begin() + static_cast<std::ptrdiff_t>(width));
    if (FreeWeights::need_projection(objective_)) return -infinity;
    if (objective_.has_intercept() && objective_.width > 1) duals = balance_classes(duals, balanced);
    double negative_factor = 1;
    double positive_factor = 1;
    if (splits_by_sign_) {
      const double negative = -balanced[width - 1];
      const double positive = balanced.back();
      if (negative > positive) negative_factor = positive / negative;
      if (positive > negative) positive_factor = negative / positive;
      for (std::size_t column = 0; column < width; ++column) {
        result_.gradient[column] += balanced[width + column];
        balanced[column] = negative_factor * balanced[column] + positive_factor * balanced[width + column];
      }
    }
    const FeasibleScaling scaling(objective_, balanced);
    return -scaling.conjugate - costs_.sum_over_workers(row_work, [&](std::size_t worker) {
      return objective_.conjugate(costs_.rows_of(worker), duals, dual_scores,
                                  scaling.factor * negative_factor, scaling.factor * positive_factor);
    });
  }

  /// Returns the balanced duals, and gives their v. That costs half a pass.
  Values balance_classes(Values duals, std::vector<double>& gradient) {
    const ClassBalance balance(objective_, duals);
    balanced_duals_.resize(duals.size());
    std::vector<double> factors(duals.size());
    for (std::size_t row = 0, at = 0; row < objective_.rows(); ++row) {
      for (std::size_t k = 0; k < objective_.width; ++k, ++at) {
        balanced_duals_[at] = balance.factor_of(row) * duals[at];
        factors[at] = objective_.shares[row] * balanced_duals_[at];
      }
    }
    gradient = transposed_product(costs_, factors);
    return balanced_duals_;
  }

  CostCounter& costs_;
  const Objective& objective_;
  /// So few rows that they are still in the cache when the transpose needs them, with the next ones beside.
  std::size_t chunk_ =
      std::clamp<std::size_t>(4096 * objective_.rows() / (objective_.stored.nonzeros() + 1), 1, 16);
  std::vector<std::vector<double>> sums_;
  bool splits_by_sign_ =
      objective_.has_intercept() && objective_.width == 1 && !objective_.has_free_columns();
  std::vector<double> shifts_;  // of every row's scores
  std::vector<double> balanced_duals_;
  Evaluation result_;
};

}  // namespace dscovr::detail
