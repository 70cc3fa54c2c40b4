#pragma once

#include <cmath>
#include <cstddef>
#include <vector>

#include "dscovr/objective/objective.hpp"
#include "dscovr/objective/shifted_loss.hpp"
#include "dscovr/support/bisect.hpp"

namespace dscovr::detail {

/// The best constant scores, where the loss has a formula for them, and otherwise nothing. Under the softmax
/// link they are the logarithms of the classes' shares, if the loss is calibrated. It is collective.
inline std::vector<double> constant_by_formula(const Objective& objective) {
  const BlockLoss& loss = objective.loss;
  if (loss.has_best_constant_terms) {
    RowVector<double> numerators(objective.rows());
    RowVector<double> denominators(objective.rows());
    for (std::size_t row = 0; row < objective.rows(); ++row) {
      const ConstantTerms terms =
          loss.best_constant_terms(objective.datafit.labels[row], objective.datafit.offset(row));
      numerators[row] = terms.numerator;
      denominators[row] = terms.denominator;
    }
    const double numerator = objective.datafit.mean(numerators);
    const double score = score_for(loss.link, numerator / objective.datafit.mean(denominators));
    return std::isfinite(score) ? std::vector{score} : std::vector<double>{};
  }
  if (loss.link != Link::softmax || !loss.classification || !loss.is_joint()) return {};
  std::vector<double> scores = objective.datafit.class_weights();
  for (double& share : scores) share = std::log(share);
  const double mean = sum_of(scores) / static_cast<double>(scores.size());
  for (double& score : scores) score -= mean;
  return std::isfinite(mean) ? scores : std::vector<double>{};
}

/// The best scores to give all rows, beside their offsets, and the loss's slopes there in the design's order.
/// Without an intercept they are 0. It is collective.
struct NullModel {
  std::vector<double> scores;  ///< There are K of them.
  RowVector<double> slopes;

  explicit NullModel(const Objective& objective) {
    scores =
        objective.has_intercept() ? constant_by_formula(objective) : std::vector<double>(objective.outputs);
    if (objective.has_intercept() && objective.outputs > 1) {
      const RowVector<double> zeros = objective.datafit.constant_scores();
      scores = ShiftedLoss(objective, zeros).best_shift(0, scores);
    }
    scores.empty() ? search(objective) : set_slopes(objective);
  }

  /// The weights are in the methods' columns.
  [[nodiscard]] std::vector<double> weights(const Objective& objective) const {
    std::vector<double> found(objective.weight_count());
    if (objective.has_intercept())
      add_scaled(view(found).last(scores.size()), 1 / objective.design.columns.constant(), scores);
    return found;
  }

 private:
  void set_slopes(const Objective& objective) {
    slopes = objective.datafit.constant_scores(scores[0]);
    for (std::size_t at = 0; at < slopes.size() && scores.size() > 1; ++at)
      slopes[at] = scores[at % scores.size()];
    objective.loss.derivatives(objective.datafit.batch(), slopes, slopes);
  }

  void search(const Objective& objective) {
    const auto mean_slope = [&](double score) {
      scores.assign(1, score);
      set_slopes(objective);
      return objective.datafit.mean(slopes);
    };
    double low = -1;
    double high = 1;
    while (low > -largest_value && mean_slope(low) >= 0) low *= 2;
    while (high < largest_value && mean_slope(high) < 0) high *= 2;
    bisect(low, high, [&](double score) { return mean_slope(score) >= 0; });

    // At a kink the slopes jump, and a blend of both sides is the subgradient with a mean of 0.
    const double below = mean_slope(low);
    const RowVector<double> slopes_below = slopes;
    const double above = mean_slope(high);
    if (above <= below) return;
    for (std::size_t row = 0; row < slopes.size(); ++row)
      slopes[row] += above / (above - below) * (slopes_below[row] - slopes[row]);
  }
};

}  // namespace dscovr::detail
