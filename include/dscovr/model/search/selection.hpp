#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <span>

#include "dscovr/model/cross_validation.hpp"
#include "dscovr/support/math.hpp"

namespace dscovr::detail {

enum class End { strong, weak };

/// Picks the best point of a cross-validation's path, and says whether a better one may lie beyond an end. A
/// path is sorted from the strongest down.
struct Selection {
  Metric metric = Metric::accuracy;
  double majority_share = 1;  ///< The accuracy of always guessing the largest class.
  double effective_rows = 1;  ///< Of those held out.
  double zeroing = infinity;  ///< From this strength up, the model of all rows has no weights.
  bool has_classes = metric != Metric::rmse;

  /// Of the points that tie with the best score, that with the least held-out loss; of those, the strongest.
  [[nodiscard]] std::size_t best(std::span<const ValidationPoint> path) const {
    double top = -infinity;
    for (const ValidationPoint& point : path) {
      if (competes(point)) top = std::max(top, merit(point));
    }
    std::optional<std::size_t> found;
    for (std::size_t at = 0; at < path.size(); ++at) {
      if (!competes(path[at]) || merit(path[at]) < top - tie_margin(top)) continue;
      if (!found || path[at].held_out_loss < path[*found].held_out_loss * (1 - rounding)) found = at;
    }
    return found.value_or(0);
  }

  /// The strongest point whose score is within a standard error of that at `top`.
  [[nodiscard]] std::size_t within_one_error(std::size_t top, std::span<const ValidationPoint> path) const {
    std::size_t at = 0;
    while (at < top && !(competes(path[at]) && merit(path[at]) >= merit(path[top]) - path[top].score_error))
      ++at;
    return at;
  }

  /// Whether the path was still getting better when it reached this end. That takes the best point there, or
  /// else the least held-out loss with a score that only noise may keep from being the best.
  [[nodiscard]] bool improves_towards(End end, std::span<const ValidationPoint> path) const {
    if (path.size() < 2 || (end == End::strong && path.front().strength >= zeroing)) return false;
    const ValidationPoint& last = from(end, 0, path);
    const ValidationPoint& chosen = path[best(path)];
    const bool least_loss = &last == &*std::ranges::min_element(path, {}, &ValidationPoint::held_out_loss);
    const bool leads = &last == &chosen || (least_loss && merit(last) >= merit(chosen) - chosen.score_error);
    return leads && !levels_off(end, path);
  }

 private:
  static constexpr double rounding =
      1e-12;  // Of sums over the rows, which the ranks add in different orders.

  static const ValidationPoint& from(End end, std::size_t steps, std::span<const ValidationPoint> path) {
    return path[end == End::strong ? steps : path.size() - 1 - steps];
  }

  /// Accuracy and AUC ignore the size of the weights.
  [[nodiscard]] bool is_scale_free() const { return metric == Metric::accuracy || metric == Metric::auc; }
  [[nodiscard]] double merit(const ValidationPoint& point) const {
    return is_scale_free() ? point.score : -point.score;
  }

  /// A point that was stopped has no true score. Nor has one at which the folds owe their scores to tiny
  /// weights that the refit would not have.
  [[nodiscard]] bool competes(const ValidationPoint& point) const {
    return point.status != Status::stopped &&
           !(is_scale_free() && point.strength >= zeroing && point.nonzeros > 0);
  }

  /// With a rare class, no strength may beat the guess of the largest class by more than chance. A row or two
  /// would then decide for a model without weights, so all accuracies within that chance count as equal.
  [[nodiscard]] double tie_margin(double top) const {
    const double chance = std::sqrt(majority_share * (1 - majority_share) / effective_rows);
    const bool uninformative = metric == Metric::accuracy && top <= majority_share + chance;
    return std::max(uninformative ? chance : 0, rounding * std::abs(top));
  }

  /// Whether the last step gained next to nothing, and no more than the one before. Gains that are small but
  /// growing show a regularizer that is still far too strong.
  [[nodiscard]] bool levels_off(End end, std::span<const ValidationPoint> path) const {
    constexpr double least_gain_per_decade = 2e-3;  // Of the held-out loss, and far below its noise.
    const auto gain = [&](std::size_t steps) {
      const ValidationPoint& outer = from(end, steps, path);
      const ValidationPoint& inner = from(end, steps + 1, path);
      const double decades = std::abs(std::log10(outer.strength / inner.strength));
      return decades > 0 ? (inner.held_out_loss - outer.held_out_loss) / decades : 0;
    };
    const ValidationPoint& last = from(end, 0, path);
    if (is_scale_free() && merit(last) > merit(from(end, 1, path)) + rounding) return false;
    // On separable classes the loss falls towards 0 for ever, so there it is measured against the worst.
    const ValidationPoint& measure =
        !has_classes ? last : *std::ranges::max_element(path, {}, &ValidationPoint::held_out_loss);
    if (gain(0) > least_gain_per_decade * std::abs(measure.held_out_loss)) return false;
    return gain(0) <= 0 || (path.size() > 2 && gain(0) <= gain(1));
  }
};

}  // namespace dscovr::detail
