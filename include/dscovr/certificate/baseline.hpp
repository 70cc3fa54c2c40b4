#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <span>
#include <vector>

#include "dscovr/objective/null_model.hpp"
#include "dscovr/objective/shifted_loss.hpp"

namespace dscovr::detail {

/// What is known of a problem's optimum: it lies between `dual` and `primal`, of which `loss` is a part.
struct OptimumBounds {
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
  explicit Baseline(const Objective& objective) {
    const auto loss_at = [&](Values scores) {
      return total(objective.team, objective.loss.value(objective.datafit.batch(), scores));
    };
    RowVector<double> scores = objective.datafit.constant_scores();
    loss_at_zero_ = loss_at(scores);
    require(std::isfinite(loss_at_zero_), "the loss is not finite at a score of 0");
    const ShiftedLoss shifted(objective, scores);
    constant_ = shifted.best_shift(unit_roundoff * std::abs(loss_at_zero_), constant_by_formula(objective));
    scores = shifted.scores(constant_);
    constant_loss_ = loss_at(scores);
    null_objective_ = (objective.has_intercept() ? constant_loss_ : loss_at_zero_) +
                      objective.penalty.value(std::vector<double>(objective.weight_count()));
    const std::vector<std::size_t> sample = sample_rows(objective);
    if (objective.loss.of_residual) typical_loss_ = measure_typical_loss(objective, sample);
    rounding_of_scores_ = measure_rounding(objective, sample, scores);
    rounding_of_sum_ = unit_roundoff * std::max(least_rounding, objective.design.all_rows);
  }

  [[nodiscard]] double loss_at_zero() const { return loss_at_zero_; }
  /// The best K scores to give to every row, beside its offset.
  [[nodiscard]] Values constant() const { return constant_; }
  [[nodiscard]] double constant_loss() const { return constant_loss_; }

  /// The relative gap that is within the tolerance of both the objective and the gain. Where nothing is
  /// gained, the objective's rounding is the floor, unless wild labels have made that too coarse to see a
  /// gain on the other rows.
  [[nodiscard]] double target(double tolerance, const OptimumBounds& bounds) const {
    constexpr double least_visible_gain = 1e-5;  // It is a part of the typical loss.
    const double floor = std::min(rounding_of_sum_ + share_of(rounding_of_scores_, bounds),
                                  share_of(least_visible_gain * typical_loss_, bounds));
    return std::min(tolerance, std::max(tolerance * share_of(gain(bounds), bounds), floor));
  }

  /// The relative gap that the rounding of X to floats may bring it to. That rounding moves a weak signal by
  /// no larger a part than a strong one, so only wild labels tighten this.
  [[nodiscard]] double target_with_floats(double tolerance, const OptimumBounds& bounds) const {
    constexpr double usual_ratio =
        100;  // Without wild labels, the objective is below so many typical losses.
    return std::max(tolerance * share_of(usual_ratio * typical_loss_, bounds), target(tolerance, bounds));
  }

 private:
  /// It is in unit roundoffs, and is where methods stall. A sum of equal terms may lose one more for each
  /// row.
  static constexpr double least_rounding = 1000;

  static double share_of(double part, const OptimumBounds& bounds) {
    const double share = part / std::abs(bounds.primal);
    return share < 1 ? share : 1;
  }

  /// A model without an intercept may gain most by standing in for one, which says nothing of the scores'
  /// spread. So its loss is compared with that of the best constant too.
  [[nodiscard]] double gain(const OptimumBounds& bounds) const {
    return std::min(null_objective_ - bounds.dual,
                    std::abs(constant_loss_ - bounds.loss) + (bounds.primal - bounds.dual));
  }

  /// The batch holds one row, with a share of 1.
  static RowBatch alone(const Objective& objective, std::size_t row) {
    static constexpr std::array whole{1.0};
    return {view(objective.datafit.labels, {row, row + 1}), whole, objective.instruction_set()};
  }

  static std::vector<std::size_t> sample_rows(const Objective& objective) {
    constexpr double size = 256;  // Only orders of magnitude are taken from it.
    const auto stride = static_cast<std::size_t>(std::ceil(objective.design.all_rows / size));
    std::vector<std::size_t> rows;
    for (std::size_t row = 0; row < objective.rows(); row += stride) {
      if (objective.datafit.sample_weights[row] > 0) rows.push_back(row);
    }
    return rows;
  }

  /// The geometric mean of the rows' losses at the median label, which a wild label hardly moves. Ties with
  /// that label are left out, as are the losses at the edge of a dead zone, which may be mere rounding.
  static double measure_typical_loss(const Objective& objective, std::span<const std::size_t> rows) {
    const std::array median{
        rows.empty() ? 0 : nth_smallest(values_at(objective.datafit.labels, rows), rows.size() / 2)};
    const double near = 2 * objective.loss.ramp(0).value_or(Ramp{}).dead_zone;
    std::array<double, 2> sums{};
    for (const std::size_t row : rows) {
      const double loss = objective.loss.value(alone(objective, row), median);
      if (loss > 0 && std::abs(objective.datafit.labels[row] - median[0]) > near)
        add_scaled(sums, 1, std::array{std::log(loss), 1.0});
    }
    objective.team.sum(sums);
    return sums[1] > 0 ? std::exp(sums[0] / sums[1]) : infinity;
  }

  /// What a few last digits of the scores are worth in the loss.
  static double measure_rounding(const Objective& objective, std::span<const std::size_t> rows,
                                 Values scores) {
    constexpr double last_digits = 16;
    std::vector<double> slopes(objective.outputs);
    std::array sums{0.0, static_cast<double>(rows.size())};
    for (const std::size_t row : rows) {
      objective.loss.derivatives(alone(objective, row), objective.of_rows(scores, {row, row + 1}), slopes);
      sums[0] += norm_of(slopes) * (objective.datafit.rounding_in_loss(row) +
                                    unit_roundoff * std::abs(objective.datafit.label_offset));
    }
    objective.team.sum(sums);
    return last_digits * sums[0] / std::max(sums[1], 1.0);
  }

  std::vector<double> constant_;
  double loss_at_zero_;
  double constant_loss_;
  double null_objective_;           // It has the best constant only if the model has an intercept.
  double typical_loss_ = infinity;  // Only a loss of the residual has wild labels.
  double rounding_of_scores_ = 0;
  double rounding_of_sum_;  // It is a part of the objective.
};

}  // namespace dscovr::detail
