#pragma once

#include <cmath>
#include <cstddef>
#include <vector>

#include "dscovr/objective/objective.hpp"
#include "dscovr/support/bisect.hpp"

namespace dscovr::detail {

/// The best score to give all rows, beside their offsets, and the loss's slopes there in the design's order.
/// Without an intercept it is 0. A joint loss with an intercept must be `Softmax`. It is collective.
struct NullModel {
  std::vector<double> scores;  ///< K of them.
  std::vector<double> slopes;

  explicit NullModel(const Objective& objective) : scores(objective.width) {
    if (objective.has_intercept() && objective.loss.is_softmax()) {
      scores = objective.class_shares();
      for (double& share : scores) share = std::log(share);
      const double mean = sum_of(scores) / static_cast<double>(scores.size());
      for (double& score : scores) score -= mean;
    } else if (objective.has_intercept() && objective.loss.is_poisson()) {
      std::vector<double> exposures = objective.constant_scores();
      for (double& exposure : exposures) exposure = std::exp(exposure);
      scores[0] = std::log(objective.mean(objective.labels) / objective.mean(exposures));
    } else if (objective.has_intercept()) {
      search(objective);
      return;
    }
    set_slopes(objective);
  }

  /// In the methods' columns.
  [[nodiscard]] std::vector<double> weights(const Objective& objective) const {
    std::vector<double> found(objective.weight_count());
    if (objective.has_intercept())
      add_scaled(view(found).last(scores.size()), 1 / objective.design.columns.constant(), scores);
    return found;
  }

 private:
  void set_slopes(const Objective& objective) {
    slopes = objective.constant_scores(scores[0]);
    for (std::size_t at = 0; at < slopes.size() && scores.size() > 1; ++at)
      slopes[at] = scores[at % scores.size()];
    objective.loss.derivatives(objective.batch(), slopes, slopes);
  }

  void search(const Objective& objective) {
    const auto mean_slope = [&](double score) {
      scores[0] = score;
      set_slopes(objective);
      return objective.mean(slopes);
    };
    double low = -1;
    double high = 1;
    while (low > -largest_value && mean_slope(low) >= 0) low *= 2;
    while (high < largest_value && mean_slope(high) < 0) high *= 2;
    bisect(low, high, [&](double score) { return mean_slope(score) >= 0; });

    // At a kink the slopes jump, and a blend of both sides is the subgradient with a mean of 0.
    const double below = mean_slope(low);
    const std::vector<double> slopes_below = slopes;
    const double above = mean_slope(high);
    if (above <= below) return;
    for (std::size_t row = 0; row < slopes.size(); ++row)
      slopes[row] += above / (above - below) * (slopes_below[row] - slopes[row]);
  }
};

}  // namespace dscovr::detail
