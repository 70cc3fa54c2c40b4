#pragma once

#include <algorithm>
#include <cmath>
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
  /// For one score.
  explicit RowHessians(std::vector<double> curvatures)
      : fill_([values = std::move(curvatures)](std::size_t row, PreciseVector& block) {
          block.set(0, {values[row]});
        }) {}

  /// Of a joint loss at these scores. Where it has gone straight, its curvature says nothing of how far to
  /// go, so `damping` times that of a parabola with its slope is added.
  RowHessians(const Objective& objective, std::vector<double> scores, double damping)
      : width_(objective.width),
        fill_([&objective, all = std::move(scores), damping](std::size_t row, PreciseVector& block) {
          (objective.loss.is_softmax() ? of_softmax : by_differences)(
              objective, {row, row + 1}, objective.of_rows(all, {row, row + 1}), damping, block);
        }) {}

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
  /// A Laplacian with the weight p_k p_l between two classes. Its rows sum to 0 in all their digits, so a
  /// move of all scores alike shows no false curvature, however large the columns are.
  static void of_softmax(const Objective& objective, Range row, Values scores, double damping,
                         PreciseVector& block) {
    const std::size_t width = scores.size();
    const auto own = static_cast<std::size_t>(objective.labels[row.begin]);
    const double highest = std::ranges::max(scores);
    std::vector<double> p(width);
    for (std::size_t k = 0; k < width; ++k) p[k] = std::exp(scores[k] - highest);
    rescale(p, 1 / sum_of(p));
    for (std::size_t k = 0; k < width; ++k) {
      DoubleDouble diagonal;
      for (std::size_t l = 0; l < width; ++l) {
        if (l == k) continue;
        const double slope = k == own ? p[l] : l == own ? p[k] : 0;
        const double weight = p[k] * p[l] + damping * slope / (1 + std::abs(scores[k] - scores[l]));
        block.set(k * width + l, {-weight});
        diagonal = diagonal + weight;
      }
      block.set(k * width + k, diagonal);
    }
  }

  static void by_differences(const Objective& objective, Range row, Values scores, double damping,
                             PreciseVector& block) {
    constexpr double reach = 1e-5;  // about the cube root of the unit roundoff, as suits a central difference
    constexpr double noise = 1e-9;  // of such a difference, as a part of the smoothness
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
  std::function<void(std::size_t, PreciseVector&)> fill_;
};

}  // namespace dscovr::detail
