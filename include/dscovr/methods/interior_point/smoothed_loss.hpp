#pragma once

#include <cmath>
#include <cstddef>
#include <span>
#include <vector>

#include "dscovr/problem/block_loss.hpp"

namespace dscovr::detail {

/// A function's first and second derivatives at a point.
struct Derivatives {
  double slope;
  double curvature;
};

/// A ramp with its corners rounded off by a logarithmic barrier of weight mu on the dual's bounds. Its slope
/// stays strictly within them, and at a distance x beyond a corner it is about mu / x from the bound.
inline Derivatives smoothed_ramp(const Ramp& ramp, double smoothness, double mu, double score) {
  // Twice the smoothed positive and negative parts of x, r + x and r - x, each without cancellation.
  struct Parts {
    double root, positive, negative;

    Parts(double x, double squared_width) : root(std::sqrt(x * x + squared_width)) {
      const double large = root + std::abs(x);
      positive = x > 0 ? large : squared_width / large;
      negative = x > 0 ? squared_width / large : large;
    }
  };
  if (ramp.dead_zone > 0) {
    const Derivatives below =
        smoothed_ramp({ramp.root - ramp.dead_zone, ramp.lowest, 0}, smoothness, mu, score);
    const Derivatives above =
        smoothed_ramp({ramp.root + ramp.dead_zone, 0, ramp.highest}, smoothness, mu, score);
    return {below.slope + above.slope, below.curvature + above.curvature};
  }
  const double x = score - ramp.root;
  const bool bounded_below = std::isfinite(ramp.lowest);
  const bool bounded_above = std::isfinite(ramp.highest);
  if (!bounded_below && !bounded_above) return {smoothness * x, smoothness};
  if (bounded_below != bounded_above) {
    const double bound = bounded_below ? ramp.lowest : ramp.highest;
    const Parts corner(x - bound / smoothness, 4 * mu / smoothness);
    const double inward = smoothness / 2 * (bounded_below ? corner.positive : corner.negative);
    return {bounded_below ? bound + inward : bound - inward, inward / corner.root};
  }

  // The slope is a mean of the bounds, weighted by how far the score is past the two corners on either side.
  const double range = ramp.highest - ramp.lowest;
  const double tail = 2 * mu / range;
  const Parts first(x - ramp.lowest / smoothness, 4 * mu / smoothness + tail * tail);
  const Parts second(x - ramp.highest / smoothness, 4 * mu / smoothness + tail * tail);
  const double above = first.positive + second.positive + 2 * tail;
  const double below = first.negative + second.negative + 2 * tail;
  const double sum = above + below;
  const double above_rises = first.positive / first.root + second.positive / second.root;
  const double below_falls = first.negative / first.root + second.negative / second.root;
  const double curvature = range * (above_rises * below + above * below_falls) / (sum * sum);
  // The same slope, counted from the nearest of the bounds and their middle, so that a small one has digits.
  const double middle = (ramp.lowest + ramp.highest) / 2;
  if (above < sum / 4) return {ramp.lowest + range * above / sum, curvature};
  if (below < sum / 4) return {ramp.highest - range * below / sum, curvature};
  return {middle + 2 * range * (x - middle / smoothness) / sum, curvature};
}

/// The loss that the interior-point method follows: a ramp is smoothed, and any other is left as it is.
class SmoothedLoss {
 public:
  SmoothedLoss(const BlockLoss& loss, const RowBatch& rows) : loss_(loss), rows_(rows) {
    for (const double label : rows.labels) {
      if (const auto ramp = loss.ramp(label)) ramps_.push_back(*ramp);
    }
  }

  [[nodiscard]] RowVector<double> slopes(double mu, std::span<const double> scores) const {
    RowVector<double> found(scores.size());
    if (ramps_.empty()) loss_.derivatives(rows_, scores, found);
    for (std::size_t row = 0; row < ramps_.size(); ++row)
      found[row] = smoothed_ramp(ramps_[row], loss_.smoothness, mu, scores[row]).slope;
    return found;
  }

  /// Where a loss that is left as it is has gone straight, its curvature says nothing of how far to go. So
  /// `damping` times that of a parabola through the origin is added.
  [[nodiscard]] RowVector<double> curvatures(double mu, std::span<const double> scores,
                                             double damping) const {
    constexpr double reach = 1e-5;  // about the cube root of the unit roundoff, as suits a central difference
    RowVector<double> found = slopes(mu, scores);
    const RowVector<double> measured =
        ramps_.empty() ? mean_curvatures(loss_, rows_, scores, reach) : RowVector<double>{};
    for (std::size_t row = 0; row < found.size(); ++row) {
      found[row] = ramps_.empty()
                       ? measured[row] + damping * std::abs(found[row]) / (1 + std::abs(scores[row]))
                       : smoothed_ramp(ramps_[row], loss_.smoothness, mu, scores[row]).curvature;
    }
    return found;
  }

  /// Gives a row the curvature of a primal-dual method, if the last step has `foreseen` a dual that is
  /// further from the ramp's level part than its slope is. The next step then does not send it far across the
  /// corner.
  void raise_curvatures(double mu, Values slopes, Values foreseen, std::span<double> curvatures) const {
    for (std::size_t row = 0; row < ramps_.size() && !foreseen.empty(); ++row) {
      const Ramp& ramp = ramps_[row];
      double level = slopes[row] - ramp.lowest < ramp.highest - slopes[row] ? ramp.lowest : ramp.highest;
      if (ramp.dead_zone > 0 && std::abs(slopes[row]) < std::abs(slopes[row] - level)) level = 0;
      const double distances =
          std::abs((slopes[row] - level) * (std::clamp(foreseen[row], ramp.lowest, ramp.highest) - level));
      if (std::isfinite(level) && distances > 2 * std::pow(slopes[row] - level, 2))
        curvatures[row] = std::max(curvatures[row], 1 / (1 / loss_.smoothness + mu / distances));
    }
  }

 private:
  const BlockLoss& loss_;
  RowBatch rows_;
  RowVector<Ramp> ramps_;
};

}  // namespace dscovr::detail
