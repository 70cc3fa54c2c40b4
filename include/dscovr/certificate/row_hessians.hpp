#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <functional>
#include <utility>
#include <vector>

#include "dscovr/objective/objective.hpp"
#include "dscovr/support/double_double.hpp"

namespace dscovr::detail {

/// A positive semidefinite K by K matrix for each row, such as the loss's Hessian in the row's scores.
class RowHessians {
 public:
  /// A loss of one score has one number for each row.
  explicit RowHessians(RowVector<double> curvatures)
      : fill_([values = std::move(curvatures)](std::size_t row, PreciseVector& block) {
          block.set(0, {values[row]});
        }) {}

  /// The Hessians of a joint loss at these scores. Where it has gone straight, its curvature says nothing of
  /// how far to go, so `damping` times that of a parabola with its slope is added.
  RowHessians(const Objective& objective, RowVector<double> scores, double damping)
      : outputs_(objective.outputs),
        fill_([&objective, all = std::move(scores), damping](std::size_t row, PreciseVector& block) {
          (objective.loss.has_score_hessian ? as_stated : by_differences)(
              objective, {row, row + 1}, objective.of_rows(all, {row, row + 1}), damping, block);
        }) {}

  /// diag(p) - p p' for each row's `outputs` probabilities p.
  static RowHessians of_probabilities(RowVector<double> probabilities, std::size_t outputs) {
    return {outputs, [all = std::move(probabilities), outputs](std::size_t row, PreciseVector& block) {
              const double* const p = &all[row * outputs];
              set_laplacian(
                  outputs, [p](std::size_t k, std::size_t l) { return p[k] * p[l]; }, block);
            }};
  }

  /// v v' for each row's `outputs` values v.
  static RowHessians of_outer_products(RowVector<double> values, std::size_t outputs) {
    return {outputs, [all = std::move(values), outputs](std::size_t row, PreciseVector& block) {
              const double* const v = &all[row * outputs];
              for (std::size_t at = 0; at < block.size(); ++at)
                block.set(at, exact_product(v[at / outputs], v[at % outputs]));
            }};
  }

  /// `block` has K^2 entries.
  void fill(std::size_t row, PreciseVector& block) const { fill_(row, block); }

  /// Adds each row's matrix times its `moves`.
  void add_product(const PreciseVector& moves, PreciseVector& sums) const {
    PreciseVector block(outputs_ * outputs_);
    for (std::size_t first = 0; first < moves.size(); first += outputs_) {
      fill(first / outputs_, block);
      for (std::size_t at = 0; at < block.size(); ++at)
        sums.add(first + at / outputs_, block[at] * moves[first + at % outputs_]);
    }
  }

 private:
  using Fill = std::function<void(std::size_t, PreciseVector&)>;

  RowHessians(std::size_t outputs, Fill fill) : outputs_(outputs), fill_(std::move(fill)) {}

  /// The rows of a Laplacian sum to 0 in all their digits, so a move of all scores alike shows no false
  /// curvature, however large the columns are.
  template <std::invocable<std::size_t, std::size_t> Weight>
  static void set_laplacian(std::size_t outputs, const Weight& weight_between, PreciseVector& block) {
    for (std::size_t k = 0; k < outputs; ++k) {
      DoubleDouble diagonal;
      for (std::size_t l = 0; l < outputs; ++l) {
        if (l == k) continue;
        const double weight = weight_between(k, l);
        block.set(k * outputs + l, {-weight});
        diagonal = diagonal + weight;
      }
      block.set(k * outputs + k, diagonal);
    }
  }

  static void as_stated(const Objective& objective, Range row, Values scores, double damping,
                        PreciseVector& block) {
    const std::size_t outputs = scores.size();
    const double label = objective.datafit.labels[row.begin];
    std::vector<double> hessian(outputs * outputs);
    std::vector<double> slopes(outputs);
    objective.loss.score_hessian(scores, label, hessian);
    if (damping > 0) objective.loss.derivatives(objective.datafit.batch(row), scores, slopes);
    if (!objective.loss.simplex_duals) {
      for (std::size_t k = 0; k < outputs; ++k)
        hessian[k * outputs + k] += damping * std::abs(slopes[k]) / (1 + std::abs(scores[k]));
      block = PreciseVector(hessian);
      return;
    }
    const auto own = static_cast<std::size_t>(label);
    const auto weight_between = [&](std::size_t k, std::size_t l) {
      const double slope = k == own ? slopes[l] : l == own ? slopes[k] : 0;
      // One triangle serves for both, since the loss may have rounded the two differently.
      return damping * slope / (1 + std::abs(scores[k] - scores[l])) -
             hessian[std::min(k, l) * outputs + std::max(k, l)];
    };
    set_laplacian(outputs, weight_between, block);
  }

  static void by_differences(const Objective& objective, Range row, Values scores, double damping,
                             PreciseVector& block) {
    constexpr double reach = 1e-5;  // A central difference is best at the cube root of the roundoff.
    constexpr double noise = 1e-9;  // Such a difference errs by this part of the smoothness.
    const std::size_t outputs = scores.size();
    block = PreciseVector(outputs * outputs);
    std::vector<double> slopes(outputs);
    for (std::size_t k = 0; k < outputs; ++k) {
      for (const double side : {-1.0, 1.0}) {
        std::ranges::copy(scores, slopes.begin());
        const double move = side * reach * (1 + std::abs(scores[k]));
        slopes[k] += move;
        objective.loss.derivatives(objective.datafit.batch(row), slopes, slopes);
        for (std::size_t l = 0; l < outputs; ++l) {
          block.add(k * outputs + l, {slopes[l] / (4 * move)});
          block.add(l * outputs + k, {slopes[l] / (4 * move)});
        }
      }
      block.add(k * outputs + k, {noise * objective.loss.smoothness +
                                  damping * std::abs(slopes[k]) / (1 + std::abs(scores[k]))});
    }
  }

  std::size_t outputs_ = 1;
  Fill fill_;
};

}  // namespace dscovr::detail
