#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <vector>

#include "dscovr/prepare/shifted_loss.hpp"

namespace dscovr::detail {

/// What is known of a problem's optimum: it lies between `dual` and `primal`, of which `loss` is a part.
struct Bounds {
  double primal;
  double dual;
  double loss;
};

/// The models without weights, by which a gap is judged.
///
/// Noise or a wild label adds a constant to the objective P, and so loosens a test of (P - D) / P without
/// bound. The *gain* over the best constant score has no such constant. For least squares, a gap of tol times
/// the gain puts the scores within sqrt(tol) of the optimum's, relative to their spread.
class Baseline {
 public:
  /// It is collective.
  explicit Baseline(CostCounter& costs) {
    const Objective& objective = costs.objective;
    const auto loss_at = [&](Values scores) {
      return total(costs.team, objective.loss.value(objective.batch(), scores));
    };
    std::vector<double> scores = objective.constant_scores();
    loss_at_zero_ = loss_at(scores);
    require(std::isfinite(loss_at_zero_), "the loss is not finite at a score of 0");
    const ShiftedLoss shifted(costs, scores);
    constant_ = shifted.best_shift(unit_roundoff * std::abs(loss_at_zero_));
    scores = shifted.scores(constant_);
    constant_loss_ = loss_at(scores);
    null_objective_ = (objective.has_intercept() ? constant_loss_ : loss_at_zero_) +
                      objective.penalty_value(std::vector<double>(objective.weight_count()));
    measure_rows(objective, scores);
    rounding_of_sum_ = unit_roundoff * std::max(least_rounding, objective.design.all_rows);
  }

  [[nodiscard]] double loss_at_zero() const { return loss_at_zero_; }
  /// The best K scores to give to every row, beside its offset.
  [[nodiscard]] Values constant() const { return constant_; }
  [[nodiscard]] double constant_loss() const { return constant_loss_; }

  /// The relative gap that is within the tolerance of both the objective and the gain. Where nothing is
  /// gained, the objective's rounding is the floor, unless wild labels have made that too coarse to see a
  /// gain on the other rows.
  [[nodiscard]] double target(double tolerance, const Bounds& bounds) const {
    constexpr double least_visible_gain = 1e-5;  // It is a part of the typical loss.
    const double floor = std::min(rounding_of_sum_ + share_of(rounding_of_scores_, bounds),
                                  share_of(least_visible_gain * typical_loss_, bounds));
    return std::min(tolerance, std::max(tolerance * share_of(gain(bounds), bounds), floor));
  }

  /// The relative gap that the rounding of X to floats may bring it to. That rounding moves a weak signal by
  /// no larger a part than a strong one, so only wild labels tighten this.
  [[nodiscard]] double target_with_floats(double tolerance, const Bounds& bounds) const {
    constexpr double usual_ratio =
        100;  // Without wild labels, the objective is below so many typical losses.
    return std::max(tolerance * share_of(usual_ratio * typical_loss_, bounds), target(tolerance, bounds));
  }

 private:
  /// In unit roundoffs. A sum of equal terms may lose one more for each row.
  static constexpr double least_rounding = 100;

  static double share_of(double part, const Bounds& bounds) {
    const double share = part / std::abs(bounds.primal);
    return share < 1 ? share : 1;
  }

  /// A model without an intercept may gain most by standing in for one, which says nothing of the scores'
  /// spread. So its loss is compared with that of the best constant too.
  [[nodiscard]] double gain(const Bounds& bounds) const {
    return std::min(null_objective_ - bounds.dual,
                    std::abs(constant_loss_ - bounds.loss) + (bounds.primal - bounds.dual));
  }

  /// Takes from a sample of the rows the geometric mean of the positive losses, which a wild label hardly
  /// moves, and what a few last digits of the scores are worth.
  void measure_rows(const Objective& objective, Values scores) {
    constexpr double sample = 256;
    constexpr double last_digits = 16;
    const auto stride = static_cast<std::size_t>(std::ceil(objective.design.all_rows / sample));
    const std::array share{1.0};
    std::vector<double> slopes(objective.width);
    std::array<double, 3> sums{};
    auto& [count, logarithms, rise] = sums;
    for (std::size_t row = 0; row < objective.rows(); row += stride) {
      const Range one{row, row + 1};
      const RowBatch batch{view(objective.labels, one), share, objective.set};
      const double loss = objective.loss.value(batch, objective.of_rows(scores, one));
      if (objective.shares[row] == 0 || !(loss > 0)) continue;
      objective.loss.derivatives(batch, objective.of_rows(scores, one), slopes);
      count += 1;
      logarithms += std::log(loss);
      rise += norm_of(slopes) *
              (objective.rounding_in_loss(row) + unit_roundoff * std::abs(objective.label_offset));
    }
    objective.team.sum(sums);
    if (count == 0) return;
    typical_loss_ = std::exp(logarithms / count);
    rounding_of_scores_ = last_digits * rise / count;
  }

  std::vector<double> constant_;
  double loss_at_zero_;
  double constant_loss_;
  double null_objective_;  // It has the best constant only if the model has an intercept.
  double typical_loss_ = infinity;
  double rounding_of_scores_ = 0;
  double rounding_of_sum_;  // It is a part of the objective.
};

}  // namespace dscovr::detail
