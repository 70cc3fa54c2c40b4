#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/problem/block_loss.hpp"

namespace dscovr::detail {

/// A `VectorLoss` on whole batches. Wherever a batch has a score or a dual for each row, it has K side by
/// side.
template <VectorLoss L>
class BlockVectorLoss final : public BlockLoss {
 public:
  explicit BlockVectorLoss(L loss, std::size_t classes = 0)
      : BlockLoss(traits_of(loss)), loss_(std::move(loss)) {
    if (scores == 0) scores = classes;
  }

  [[nodiscard]] double value(const RowBatch& rows, In values) const override {
    return mean(rows,
                [=, this](std::size_t row, double label) { return loss_.value(of_row(values, row), label); });
  }

  void derivatives(const RowBatch& rows, In values, Out slopes) const override {
    dispatch(rows.instruction_set, [=, this, own = scratch(), labels = rows.labels](auto /*bytes*/) {
      for (std::size_t row = 0; row < labels.size(); ++row) {
        loss_.gradient(of_row(values, row), labels[row], own);  // The slopes may take the scores' place.
        std::copy(own.begin(), own.end(), of_row(slopes, row).begin());
      }
    });
  }

  void blend_and_derive(const RowBatch& rows, Term a, Term b, Term c, Out values, Out slopes) const override {
    sweep(rows.instruction_set, values.size(), [=](std::size_t at) {
      values[at] = a.factor * a.values[at] + b.factor * b.values[at] + c.factor * c.values[at];
    });
    derivatives(rows, values, slopes);
  }

  /// A row's duals are scaled as one, so the factors must be equal.
  [[nodiscard]] double conjugate(const RowBatch& rows, In duals, In /*dual_scores*/, double factor,
                                 double /*positive_factor*/) const override {
    return mean(rows, [=, this, scaled = scratch()](std::size_t row, double label) {
      for (std::size_t k = 0; k < scaled.size(); ++k) scaled[k] = factor * duals[row * scaled.size() + k];
      return loss_.conjugate(scaled, label);
    });
  }

  void conjugate_prox(const RowBatch& /*rows*/, Out /*points*/, double /*step*/) const override {
    fail("a loss of several scores has no conjugate_prox: use the conjugate-free dual step");
  }

  void score_hessian([[maybe_unused]] In values, [[maybe_unused]] double label,
                     [[maybe_unused]] Out matrix) const override {
    if constexpr (HasScoreHessian<L>) loss_.score_hessian(values, label, matrix);
  }

 private:
  [[nodiscard]] DualValue ascend(double /*dual*/, double /*score*/, double /*label*/,
                                 double /*stiffness*/) const override {
    fail("this step takes one score for each row");
  }

  /// Any smooth loss gains by going a part of the way to its slopes (Shalev-Shwartz and Zhang, 2013).
  void ascend_jointly(const RowBatch& row, In duals, In values, double stiffness, Out next) const override {
    if constexpr (HasDualCoordinateStep<L>) {
      if (dispatch(row.instruction_set, [=, this, label = row.labels[0], room = scratch(3)](auto /*bytes*/) {
            return loss_.dual_coordinate_step(duals, values, label, stiffness, next, room);
          }))
        return;
    }
    derivatives(row, values, next);
    const double part = 1 / (1 + stiffness * smoothness);
    combine(next, part, next, 1 - part, duals);
  }

  [[nodiscard]] std::shared_ptr<const BlockLoss> with_scores(std::size_t count) const override {
    return std::make_shared<BlockVectorLoss>(loss_, count);
  }

  /// Room for so many vectors of K, until the thread's next call.
  [[nodiscard]] Out scratch(std::size_t vectors = 1) const {
    thread_local std::vector<double> room;
    room.resize(std::max(room.size(), vectors * scores));
    return view(room).first(vectors * scores);
  }

  template <std::floating_point Value>
  [[nodiscard]] std::span<Value> of_row(std::span<Value> values, std::size_t row) const {
    return values.subspan(row * scores, scores);
  }

  template <std::invocable<std::size_t, double> PerRow>
  static double mean(const RowBatch& rows, const PerRow& term) {
    return dispatch(rows.instruction_set, [rows, term](auto /*bytes*/) {
      double sum = 0;
      double lost = 0;
      for (std::size_t row = 0; row < rows.labels.size(); ++row) {
        if (rows.sample_weights[row] > 0)
          accumulate(sum, lost, {rows.sample_weights[row]}, term(row, rows.labels[row]));
      }
      return std::isfinite(sum) ? sum + lost : sum;
    });
  }

  L loss_;
};

/// The loss on whole batches.
template <AnyLoss L>
std::unique_ptr<BlockLoss> make_block_loss(const L& loss) {
  if constexpr (HasGradient<L>) {
    return std::make_unique<BlockVectorLoss<L>>(loss);
  } else {
    return std::make_unique<BlockLossOf<L>>(loss);
  }
}

}  // namespace dscovr::detail
