#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <utility>
#include <vector>

#include "dscovr/certificate/row_hessians.hpp"

namespace dscovr::detail {

/// Where each row's duals may lie: between the loss's slopes far to either side, or on the simplex if the
/// loss has `simplex_duals`. Of any other joint loss, only the conjugate knows the domain.
class DualDomain {
 public:
  /// The rows and the scores are as the loss is to see them.
  DualDomain(const Objective& objective, const RowBatch& rows, Values scores) : objective_(objective) {
    if (objective.outputs > 1) return;
    lowest_ = far_slopes(rows, scores, -1);
    highest_ = far_slopes(rows, scores, 1);
  }

  /// Brings duals that have left it back to its edge.
  void confine(PreciseVector& duals) const {
    for (std::size_t row = 0; row < lowest_.size(); ++row)
      duals.set(row, std::min(std::max(duals[row], DoubleDouble{lowest_[row]}), DoubleDouble{highest_[row]}));
    if (!objective_.loss.simplex_duals) return;
    for (std::size_t at = 0; at < duals.size(); ++at) {
      if (duals.high[at] < 0) duals.set(at, {});
    }
    complete_on_simplex(objective_, duals);
  }

  /// Puts on the edge the duals that a move from `before` has taken most of the way there. Returns how many
  /// of this rank's those are.
  double snap(Values before, PreciseVector& duals) const {
    constexpr double most_left = 0.1;  // of the way
    double count = 0;
    const auto snap_to = [&](std::size_t at, double edge) {
      if (before[at] == edge || !((duals.high[at] - edge) / (before[at] - edge) < most_left)) return;
      duals.set(at, {edge});
      count += objective_.datafit.sample_weights[at / objective_.outputs] > 0 ? 1 : 0;
    };
    for (std::size_t row = 0; row < lowest_.size(); ++row) {
      snap_to(row, lowest_[row]);
      snap_to(row, highest_[row]);
    }
    for (std::size_t at = 0; at < duals.size() && objective_.loss.simplex_duals; ++at) {
      if (!is_own_class(objective_, at)) snap_to(at, 0);
    }
    confine(duals);
    return count;
  }

  /// How freely each row's duals may move. It vanishes at an edge, and for the logistic, Poisson and softmax
  /// losses it is the curvature.
  [[nodiscard]] RowHessians room(Values duals, Values scores) const {
    RowVector<double> found(duals.begin(), duals.end());
    if (objective_.loss.simplex_duals) {
      for (std::size_t at = 0; at < found.size(); ++at)
        found[at] = std::max(found[at] + (is_own_class(objective_, at) ? 1 : 0), 0.0);
      return RowHessians::of_probabilities(std::move(found), objective_.outputs);
    }
    if (objective_.outputs > 1) return {objective_, {scores.begin(), scores.end()}, 0};
    for (std::size_t row = 0; row < found.size(); ++row) {
      const double nearness =
          1 / std::max(duals[row] - lowest_[row], 0.0) + 1 / std::max(highest_[row] - duals[row], 0.0);
      found[row] = nearness > 0 ? 1 / nearness : 1;
      // Beside rows that have an edge, one that has none, as under Tweedie's loss, must not take the whole
      // move.
      if (objective_.loss.has_curvature_at_fit) {
        found[row] = std::min(found[row], objective_.loss.curvature_at_fit(objective_.datafit.labels[row]) +
                                              std::abs(duals[row]));
      }
    }
    return RowHessians(std::move(found));
  }

  /// Makes each row's own dual minus the sum of the others, in all its digits.
  static void complete_on_simplex(const Objective& objective, PreciseVector& duals) {
    for (std::size_t row = 0; row < objective.rows(); ++row) {
      const std::size_t own =
          row * objective.outputs + static_cast<std::size_t>(objective.datafit.labels[row]);
      duals.set(own, {});
      DoubleDouble others;
      for (std::size_t k = 0; k < objective.outputs; ++k)
        others = others + duals[row * objective.outputs + k];
      duals.set(own, -others);
    }
  }

 private:
  static bool is_own_class(const Objective& objective, std::size_t at) {
    return static_cast<double>(at % objective.outputs) == objective.datafit.labels[at / objective.outputs];
  }

  [[nodiscard]] RowVector<double> far_slopes(const RowBatch& rows, Values scores, double side) const {
    constexpr double far = 1e3;
    RowVector<double> found(scores.begin(), scores.end());
    for (double& score : found) score += side * far * (1 + std::abs(score));
    objective_.loss.derivatives(rows, found, found);
    for (std::size_t row = 0; row < found.size(); ++row) {
      if (const auto ramp = objective_.loss.ramp(rows.labels[row]))
        found[row] = side < 0 ? ramp->lowest : ramp->highest;
    }
    return found;
  }

  const Objective& objective_;
  RowVector<double> lowest_;
  RowVector<double> highest_;
};

}  // namespace dscovr::detail
