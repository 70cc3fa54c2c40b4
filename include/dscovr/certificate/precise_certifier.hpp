#pragma once

#include <array>
#include <cmath>
#include <cstddef>
#include <span>
#include <vector>

#include "dscovr/certificate/dual_bound.hpp"
#include "dscovr/certificate/precise_datafit.hpp"
#include "dscovr/transport/precise_sum.hpp"

namespace dscovr::detail {

/// An objective, and the sum of the sizes of its terms, which sets its rounding error.
struct Measured {
  double value;
  double magnitude;
};

/// Evaluates P and D as `Certifier` does, but with the products in double-double arithmetic. It takes over
/// where offsets and scales would make the plain sums lose the digits that the gap needs.
class PreciseCertifier {
 public:
  explicit PreciseCertifier(const Objective& objective)
      : objective_(objective), team_(objective.team), products_(objective) {}

  /// P at the model that the caller would get, whose intercept is rounded to a double.
  [[nodiscard]] Measured primal(std::span<const double> weights) const {
    PreciseVector returned(weights);
    const ColumnMap& columns = objective_.design.columns;
    for (std::size_t k = 0; k < objective_.outputs && objective_.has_intercept(); ++k) {
      const double lost =
          (columns.intercept(returned, k, objective_.outputs) + objective_.datafit.label_offset).low;
      returned.add(objective_.penalised_count() + k, {-lost / columns.constant()});
    }
    // The loss is convex, so of the two doubles around an argument, the one uphill bounds it.
    auto [arguments, remainders] = products_.arguments(returned);
    RowVector<double> beyond(arguments.size());
    for (std::size_t row = 0; row < beyond.size(); ++row)
      beyond[row] = std::nextafter(arguments[row], std::copysign(infinity, remainders[row]));
    RowVector<double> slopes(beyond.size());
    objective_.loss.derivatives(products_.batch(), beyond, slopes);
    for (std::size_t row = 0; row < beyond.size(); ++row) {
      if (slopes[row] * remainders[row] > 0) arguments[row] = beyond[row];
    }
    const double loss =
        total(team_, objective_.loss.value(products_.batch(), arguments) + rounding_in_loss(slopes));
    const double penalty = objective_.penalty.value(weights);
    return {loss + penalty, std::abs(loss) + std::abs(penalty)};
  }

  /// D at the duals, once they are scaled to be feasible. The `scores` are those at which the loss has about
  /// these slopes. Where `UnpenalisedWeights` has been at work, what it has left of v counts at these
  /// `weights`.
  [[nodiscard]] Measured dual(PreciseVector duals, RowVector<double> scores, Values weights) const {
    const bool is_projected = objective_.penalty.has_unpenalised_columns() || objective_.outputs > 1;
    if (objective_.has_intercept() && !is_projected) balance(duals);
    const PreciseVector gradient = products_.gradient(duals);
    std::vector<double> rounded(gradient.size());
    for (std::size_t column = 0; column < rounded.size(); ++column) rounded[column] = gradient[column].high;
    const FeasibleScaling scaling(objective_, rounded);
    double unbalanced = 0;
    for (const std::size_t at : objective_.penalty.factors.unpenalised_weights)
      unbalanced += is_projected && objective_.shard.owns(at / objective_.outputs)
                        ? std::abs(rounded[at] * weights[at])
                        : 0;
    if (is_projected) unbalanced = objective_.shard.total(team_, unbalanced);

    // For a loss of the residual, phi*(a, y) = phi*(a, 0) + a y, and the sum of the a y cancels.
    PreciseVector of_labels(1);
    double steepness = 0;  // The size of the terms a s, by which the duals' own rounding acts.
    for (std::size_t row = 0; row < duals.size(); ++row) {
      const DoubleDouble term = duals[row] * objective_.datafit.sample_weights[row / objective_.outputs];
      of_labels.add(0, term * products_.origin(row));
      if (objective_.loss.of_residual) scores[row] -= products_.origin(row).high;
      if (!objective_.loss.of_residual) steepness += std::abs(term.high * scores[row]);
    }
    sum_precisely(team_, {&of_labels, 1});
    const double shift = scaling.factor * of_labels[0].high;
    const double conjugates = total(team_, objective_.loss.conjugate(products_.batch(), duals.high, scores,
                                                                     scaling.factor, scaling.factor) +
                                               rounding_in_loss(duals.high));
    return {-scaling.conjugate - conjugates - shift - unbalanced,
            std::abs(scaling.conjugate) + std::abs(conjugates) + std::abs(shift) +
                scaling.factor * total(team_, steepness)};
  }

 private:
  /// A loss with `score_rounding` errs as a move of the score would, however precise that score is.
  [[nodiscard]] double rounding_in_loss(Values slopes) const {
    double sum = 0;
    for (std::size_t row = 0; row < slopes.size() && objective_.loss.has_score_rounding; ++row)
      sum += objective_.datafit.sample_weights[row] > 0
                 ? objective_.datafit.sample_weights[row] * std::abs(slopes[row]) *
                       objective_.datafit.rounding_in_loss(row)
                 : 0;
    return sum;
  }

  /// Scales down the sign that weighs more, so that sum_j share_j a_j = 0.
  void balance(PreciseVector& duals) const {
    const auto sign = [&](std::size_t row) { return std::size_t{duals.high[row] > 0}; };
    PreciseVector by_sign(2);
    for (std::size_t row = 0; row < duals.size(); ++row)
      by_sign.add(sign(row), duals[row] * objective_.datafit.sample_weights[row]);
    sum_precisely(team_, {&by_sign, 1});
    const std::array weights{-by_sign[0], by_sign[1]};
    const std::size_t heavier = weights[0] < weights[1] ? 1 : 0;
    if (!(weights[heavier].high > 0)) return;
    const DoubleDouble factor = weights[1 - heavier] / weights[heavier];
    for (std::size_t row = 0; row < duals.size(); ++row) {
      if (sign(row) == heavier) duals.set(row, duals[row] * factor);
    }
  }

  const Objective& objective_;
  Team& team_;
  PreciseDatafit products_;
};

}  // namespace dscovr::detail
