#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <memory>
#include <mutex>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "dscovr/kernel/sweep.hpp"
#include "dscovr/kernel/vectors.hpp"
#include "dscovr/loss/loss.hpp"
#include "dscovr/loss/loss_traits.hpp"
#include "dscovr/problem/conjugate_bound.hpp"
#include "dscovr/problem/coordinate_step.hpp"
#include "dscovr/support/error.hpp"
#include "dscovr/support/math.hpp"
#include "dscovr/support/range.hpp"

namespace dscovr {

class BlockLoss;

namespace detail {

inline DualValue step_dual(const BlockLoss& loss, double dual, double score, double label, double stiffness);
struct LossAccess;
}  // namespace detail

/// Some consecutive rows of a problem.
struct RowBatch {
  std::span<const double> labels;
  std::span<const double> sample_weights;  ///< Each row's weight in the mean loss; all of them sum to 1.
  InstructionSet instruction_set;
  bool rough = false;  ///< Whether seven digits are enough in the slopes of `blend_and_derive`.
};

/// A loss applied to whole batches of rows. The methods see a loss only through this, so each is compiled
/// once, while the loops here are compiled, and vectorised, for each loss.
class BlockLoss : public LossTraits {
 public:
  using In = std::span<const double>;
  using Out = std::span<double>;

  /// A multiple of some values.
  struct Term {
    double factor;
    In values;
  };

  virtual ~BlockLoss() = default;

  /// The sum of sample_weight * phi(score).
  [[nodiscard]] virtual double value(const RowBatch& rows, In scores) const = 0;
  /// phi'(score) for each row.
  virtual void derivatives(const RowBatch& rows, In scores, Out slopes) const = 0;
  /// scores = a + b + c, and phi' of those. In one loop, the loads hide behind the arithmetic.
  virtual void blend_and_derive(const RowBatch& rows, Term a, Term b, Term c, Out scores,
                                Out slopes) const = 0;
  /// The sum of sample_weight * phi*(dual), or a bound above it, with negative and positive duals first
  /// multiplied by factors in [0, 1]. A loss without a conjugate is quickest, and exact, given `dual_scores`
  /// with dual = phi'(dual_score). They may be empty.
  [[nodiscard]] virtual double conjugate(const RowBatch& rows, In duals, In dual_scores,
                                         double negative_factor, double positive_factor) const = 0;
  /// Replaces each point by the conjugate's prox there. Only for a proximal loss.
  virtual void conjugate_prox(const RowBatch& rows, Out points, double step) const = 0;
  /// It gives nothing unless the loss is a `RampLoss`.
  [[nodiscard]] virtual std::optional<Ramp> ramp(double /*label*/) const { return std::nullopt; }

  // These are the loss's optional members of the same names. Each means something only if its flag is set.
  [[nodiscard]] virtual double curvature_at_fit(double /*label*/) const { return 0; }
  [[nodiscard]] virtual double score_rounding(double /*label*/) const { return 0; }
  [[nodiscard]] virtual ConstantTerms best_constant_terms(double /*label*/, double /*offset*/) const {
    return {};
  }
  virtual void score_hessian(In /*scores*/, double /*label*/, Out /*matrix*/) const {}

 protected:
  explicit BlockLoss(LossTraits traits) : LossTraits(std::move(traits)) {}

 private:
  friend detail::DualValue detail::step_dual(const BlockLoss&, double, double, double, double);
  friend struct detail::LossAccess;

  [[nodiscard]] virtual detail::DualValue ascend(double dual, double score, double label,
                                                 double stiffness) const = 0;

  // A joint loss overrides these.
  virtual void ascend_jointly(const RowBatch& /*row*/, In /*duals*/, In /*scores*/, double /*stiffness*/,
                              Out /*next*/) const {}
  [[nodiscard]] virtual std::shared_ptr<const BlockLoss> with_scores(std::size_t /*count*/) const {
    return nullptr;
  }

  mutable std::mutex mutex_;
  mutable std::vector<double> checked_labels_;  // The solves of a path need not check these again.
};

namespace detail {

/// argmax_a a score - phi*(a) - stiffness (a - dual)^2 / 2, for one row.
inline DualValue step_dual(const BlockLoss& loss, double dual, double score, double label, double stiffness) {
  return loss.ascend(dual, score, label, stiffness);
}

/// What the library asks of a loss, and a policy does not.
struct LossAccess {
  /// Calls `check` unless it has returned for this loss and label before.
  template <std::invocable Check>
  static void check_once(const BlockLoss& loss, double label, const Check& check) {
    const std::lock_guard lock(loss.mutex_);
    if (std::ranges::count(loss.checked_labels_, label) > 0) return;
    check();
    loss.checked_labels_.push_back(label);
  }

  /// Takes the step of `step_dual` for a joint loss, or one that gains a fair part as much.
  static void step_duals(const BlockLoss& loss, const RowBatch& row, Values duals, Values scores,
                         double stiffness, std::span<double> next) {
    loss.ascend_jointly(row, duals, scores, stiffness, next);
  }

  /// The loss with a score for each of so many classes, if it waits for those, and otherwise as it is.
  static std::shared_ptr<const BlockLoss> for_classes(const BlockLoss& loss, std::size_t classes) {
    if (loss.scores == 0) return loss.with_scores(classes);
    require(!loss.is_joint() || !loss.classification || loss.scores == classes, "the ", loss.name,
            " loss has ", loss.scores, " scores, but there are ", classes, " classes");
    return {std::shared_ptr<void>(), &loss};
  }
};

/// The score at which a model predicts this value.
inline double score_for(Link link, double prediction) {
  return link == Link::log ? std::log(prediction) : prediction;
}

/// Whether the Hessian is the same everywhere.
inline bool is_quadratic(const BlockLoss& loss) {
  const auto ramp = loss.ramp(1);
  return ramp && std::isinf(ramp->lowest) && std::isinf(ramp->highest) && ramp->dead_zone == 0;
}

/// phi'' for each row, as the mean over scores within `reach` of the given one. With several scores, it is
/// taken along the row's slopes.
inline RowVector<double> mean_curvatures(const BlockLoss& loss, const RowBatch& rows, Values scores,
                                         double reach) {
  // About the root of the unit roundoff, below which the difference would be mostly rounding.
  constexpr double least_relative_reach = 1e-8;
  const std::size_t outputs = loss.scores;
  RowVector<double> moves(scores.size(), 1);
  if (outputs > 1) loss.derivatives(rows, scores, moves);
  for (std::size_t at = 0; at < scores.size(); at += outputs) {
    const std::span<double> move = view(moves).subspan(at, outputs);
    const double length = std::max(reach, least_relative_reach * std::abs(scores[at]));
    rescale(move, outputs == 1 ? length : length / std::max(norm_of(move), tiny));
  }
  RowVector<double> above = combination<RowVector<double>>(1, scores, 1, moves);
  RowVector<double> below = difference<RowVector<double>>(scores, moves);
  loss.derivatives(rows, above, above);
  loss.derivatives(rows, below, below);
  RowVector<double> found(scores.size() / outputs);
  for (std::size_t row = 0; row < found.size(); ++row) {
    double rise = 0;
    double square = 0;
    for (std::size_t at = row * outputs; at < (row + 1) * outputs; ++at) {
      rise += (above[at] - below[at]) * moves[at];
      square += moves[at] * moves[at];
    }
    found[row] = std::clamp(rise / (2 * std::max(square, tiny)), 0.0, loss.smoothness);
  }
  return found;
}

template <Loss L>
class BlockLossOf final : public BlockLoss {
 public:
  explicit BlockLossOf(L loss) : BlockLoss(traits_of(loss)), loss_(std::move(loss)) {}

  [[nodiscard]] double value(const RowBatch& rows, In values) const override {
    return mean(rows, [loss = loss_, values](std::size_t row, double label) {
      return loss.value(values[row], label);
    });
  }

  void derivatives(const RowBatch& rows, In values, Out slopes) const override {
    sweep(rows.instruction_set, values.size(),
          [loss = loss_, labels = rows.labels, values, slopes](std::size_t row) {
            slopes[row] = loss.derivative(values[row], labels[row]);
          });
  }

  void blend_and_derive(const RowBatch& rows, Term a, Term b, Term c, Out values, Out slopes) const override {
    const auto blend = [&](const auto& derivative) {
      sweep</*Widest=*/true>(rows.instruction_set, values.size(), [=, labels = rows.labels](std::size_t row) {
        const double score = a.factor * a.values[row] + b.factor * b.values[row] + c.factor * c.values[row];
        values[row] = score;
        slopes[row] = derivative(score, labels[row]);
      });
    };
    if constexpr (HasRoughDerivative<L>) {
      if (rows.rough)
        return blend(
            [loss = loss_](double score, double label) { return loss.rough_derivative(score, label); });
    }
    blend([loss = loss_](double score, double label) { return loss.derivative(score, label); });
  }

  [[nodiscard]] double conjugate(const RowBatch& rows, In duals, In dual_scores, double negative_factor,
                                 double positive_factor) const override {
    return mean(rows, [=, loss = loss_](std::size_t row, double label) {
      const double factor = select(duals[row] > 0, positive_factor, negative_factor);
      if constexpr (ProximalLoss<L>) {
        return loss.conjugate(factor * duals[row], label);
      } else {
        return bound_conjugate(loss, factor * duals[row], dual_scores.empty() ? 0 : dual_scores[row], label);
      }
    });
  }

  void conjugate_prox(const RowBatch& rows, Out points, double step) const override {
    if constexpr (ProximalLoss<L>) {
      sweep(rows.instruction_set, points.size(),
            [loss = loss_, labels = rows.labels, points, step](std::size_t row) {
              points[row] = loss.conjugate_prox(points[row], step, labels[row]);
            });
    } else {
      fail("the loss has no conjugate_prox: use the conjugate-free dual step");
    }
  }

  [[nodiscard]] std::optional<Ramp> ramp([[maybe_unused]] double label) const override {
    if constexpr (RampLoss<L>) return loss_.ramp(label);
    return std::nullopt;
  }

  [[nodiscard]] double curvature_at_fit([[maybe_unused]] double label) const override {
    if constexpr (HasCurvatureAtFit<L>) return loss_.curvature_at_fit(label);
    return 0;
  }

  [[nodiscard]] double score_rounding([[maybe_unused]] double label) const override {
    if constexpr (HasScoreRounding<L>) return loss_.score_rounding(label);
    return 0;
  }

  [[nodiscard]] ConstantTerms best_constant_terms([[maybe_unused]] double label,
                                                  [[maybe_unused]] double offset) const override {
    if constexpr (HasBestConstantTerms<L>) return loss_.best_constant_terms(label, offset);
    return {};
  }

  [[nodiscard]] DualValue ascend(double dual, double score, double label, double stiffness) const override {
    return coordinate_step(loss_, dual, score, label, stiffness);
  }

 private:
  template <std::invocable<std::size_t, double> PerRow>
  static double mean(const RowBatch& rows, const PerRow& term) {
    return sweep_sum(rows.instruction_set, rows.labels.size(), [rows, term](std::size_t row) {
      return select(rows.sample_weights[row] > 0, rows.sample_weights[row] * term(row, rows.labels[row]), 0);
    });
  }

  L loss_;
};

}  // namespace detail
}  // namespace dscovr
