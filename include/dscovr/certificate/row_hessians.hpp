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
  explicit RowHessians(std::vector<double> curvatures)
      : fill_([values = std::move(curvatures)](std::size_t row, PreciseVector& block) {
          block.set(0, {values[row]});
        }) {}

  /// The Hessians of a joint loss at these scores. Where it has gone straight, its curvature says nothing of
  /// how far to go, so `damping` times that of a parabola with its slope is added.
  RowHessians(const Objective& objective, std::vector<double> scores, double damping)
      : width_(objective.width),
        fill_([&objective, all = std::move(scores), damping](std::size_t row, PreciseVector& block) {
          (objective.loss.has_score_hessian ? as_stated : by_differences)(
              objective, {row, row + 1}, objective.of_rows(all, {row, row + 1}), damping, block);
        }) {}

  /// diag(p) - p p' for each row's `width` probabilities p.
  static RowHessians of_probabilities(std::vector<double> probabilities, std::size_t width) {
    return {width, [all = std::move(probabilities), width](std::size_t row, PreciseVector& block) {
              const double* const p = &all[row * width];
              set_laplacian(
                  width, [p](std::size_t k, std::size_t l) { return p[k] * p[l]; }, block);
            }};
  }

  /// `block` has K^2 entries.
  void fill(std::size_t row, PreciseVector& block) const { fill_(row, block); }

  /// Adds each row's matrix times its `moves`.
  void add_product(const PreciseVector& moves, PreciseVector& sums) const {
    PreciseVector block(width_ * width_);
    for (std::size_t first = 0; first < moves.size(); first += width_) {
      fill(first / width_, block);
      for (std::size_t at = 0; at < block.size(); ++at)
        sums.add(first + at / width_, block[at] * moves[first + at % width_]);
    }
  }

 private:
  using Fill = std::function<void(std::size_t, PreciseVector&)>;

  RowHessians(std::size_t width, Fill fill) : width_(width), fill_(std::move(fill)) {}

  /// The rows of a Laplacian sum to 0 in all their digits, so a move of all scores alike shows no false
  /// curvature, however large the columns are.
  template <std::invocable<std::size_t, std::size_t> Weight>
  static void set_laplacian(std::size_t width, const Weight& weight_between, PreciseVector& block) {
    for (std::size_t k = 0; k < width; ++k) {
      DoubleDouble diagonal;
      for (std::size_t l = 0; l < width; ++l) {
        if (l == k) continue;
        const double weight = weight_between(k, l);
        block.set(k * width + l, {-weight});
        diagonal = diagonal + weight;
      }
      block.set(k * width + k, diagonal);
    }
  }

  static void as_stated(const Objective& objective, Range row, Values scores, double damping,
                        PreciseVector& block) {
    const std::size_t width = scores.size();
    const double label = objective.labels[row.begin];
    std::vector<double> hessian(width * width);
    std::vector<double> slopes(width);
    objective.loss.score_hessian(scores, label, hessian);
    if (damping > 0) objective.loss.derivatives(objective.batch(row), scores, slopes);
    if (!objective.loss.simplex_duals) {
      for (std::size_t k = 0; k < width; ++k)
        hessian[k * width + k] += damping * std::abs(slopes[k]) / (1 + std::abs(scores[k]));
      block = PreciseVector(hessian);
      return;
    }
    const auto own = static_cast<std::size_t>(label);
    const auto weight_between = [&](std::size_t k, std::size_t l) {
      const double slope = k == own ? slopes[l] : l == own ? slopes[k] : 0;
      // One triangle serves for both, since the loss may have rounded the two differently.
      return damping * slope / (1 + std::abs(scores[k] - scores[l])) -
             hessian[std::min(k, l) * width + std::max(k, l)];
    };
    set_laplacian(width, weight_between, block);
  }

  static void by_differences(const Objective& objective, Range row, Values scores, double damping,
                             PreciseVector& block) {
    constexpr double reach = 1e-5;  // A central difference is best at the cube root of the roundoff.
    constexpr double noise = 1e-9;  // Such a difference errs by this part of the smoothness.
    const std::size_t width = scores.size();
    block = PreciseVector(width * width);
    std::vector<double> slopes(width);
    for (std::size_t k = 0; k < width; ++k) {
      for (const double side : {-1.0, 1.0}) {
        std::ranges::copy(scores, slopes.begin());
        const double move = side * reach * (1 + std::abs(scores[k]));
        slopes[k] += move;
        objective.loss.derivatives(objective.batch(row), slopes, slopes);
        for (std::size_t l = 0; l < width; ++l) {
          block.add(k * width + l, {slopes[l] / (4 * move)});
          block.add(l * width + k, {slopes[l] / (4 * move)});
        }
      }
      block.add(k * width + k, {noise * objective.loss.smoothness +
                                damping * std::abs(slopes[k]) / (1 + std::abs(scores[k]))});
    }
  }

  std::size_t width_ = 1;
  Fill fill_;
};

}  // namespace dscovr::detail
