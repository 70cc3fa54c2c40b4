#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <functional>
#include <span>

#include "dscovr/kernel/sweep.hpp"
#include "dscovr/problem/block_loss.hpp"

namespace dscovr {

/// One row block, as a dual step sees it.
struct DualBlock {
  RowBatch rows;
  std::span<const double> scores;  ///< The estimate of X_i w, plus any offsets.
  std::span<const double> centre;  ///< Where `state` stood when the round began.
  std::span<double> state;         ///< Scores if the step keeps scores, and otherwise the same as `duals`.
  std::span<double> duals;
  double step;           ///< The paper's sigma, without unit: 1 moves the state half of the way.
  double pull;           ///< Towards the centre, on the same scale.
  double curvature = 1;  ///< What stands for 1 / nu where the loss's smoothness is infinite.
};

/// Moves one row block's duals. A step that keeps scores must leave dual = phi'(state).
template <class T>
concept DualStep =
    std::copy_constructible<T> && requires(const T step, const BlockLoss& loss, const DualBlock& block) {
      { step.keeps_scores(loss) } -> std::convertible_to<bool>;
      { step.advance(loss, block) };
    };

/// The Euclidean step a <- prox(a + s u) of the conjugate, with s = sigma / nu. It needs a ProximalLoss.
struct ProxStep {
  static bool keeps_scores(const BlockLoss& /*loss*/) { return false; }

  static void advance(const BlockLoss& loss, const DualBlock& block) {
    const double stay = 1 / (1 + block.pull);
    const double step =
        stay * block.step * (std::isfinite(loss.smoothness) ? loss.smoothness : block.curvature);
    detail::sweep(block.rows.instruction_set, block.duals.size(), [block, stay, step](std::size_t row) {
      block.duals[row] =
          stay * (block.duals[row] + block.pull * block.centre[row]) + step * block.scores[row];
    });
    loss.conjugate_prox(block.rows, block.duals, step);
  }
};

/// The Bregman step beta <- (beta + sigma u) / (1 + sigma), a = phi'(beta). It needs only a smooth loss.
struct ConjugateFree {
  static bool keeps_scores(const BlockLoss& /*loss*/) { return true; }

  static void advance(const BlockLoss& loss, const DualBlock& block) {
    const double stay = 1 / (1 + block.step + block.pull);
    loss.blend_and_derive(block.rows, {stay, block.state}, {stay * block.step, block.scores},
                          {stay * block.pull, block.centre}, block.state, block.duals);
  }
};

/// `ProxStep` where the loss has that prox in closed form, and otherwise `ConjugateFree`.
struct SuitedDualStep {
  static bool keeps_scores(const BlockLoss& loss) { return !loss.proximal || loss.curved; }

  static void advance(const BlockLoss& loss, const DualBlock& block) {
    (keeps_scores(loss) ? ConjugateFree::advance : ProxStep::advance)(loss, block);
  }
};

namespace detail {

/// A DualStep behind function objects.
struct DualMove {
  std::function<bool(const BlockLoss&)> keeps_scores;
  std::function<void(const BlockLoss&, const DualBlock&)> advance;
};

}  // namespace detail
}  // namespace dscovr
