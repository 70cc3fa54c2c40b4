#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

#include "dscovr/certificate/precise_hessian.hpp"

namespace dscovr::detail {

/// A smoothed regularizer's Hessian. A norm of several weights adds across (I - u u') + along u u' to the
/// diagonal, where u is their direction.
struct PenaltyCurvature {
  struct Norm {
    Range weights;
    double across;
    double along;
  };

  std::vector<double> diagonal;
  std::vector<Norm> norms{};
  std::vector<double> units{};  ///< Each weight has its entry of u.

  void add_to(PreciseHessian& hessian) const {
    for (std::size_t at = 0; at < diagonal.size(); ++at) hessian.add(at, at, diagonal[at]);
    for (const auto& [weights, across, along] : norms) {
      for (std::size_t row = weights.begin; row < weights.end; ++row) {
        for (std::size_t column = weights.begin; column <= row; ++column) {
          const double radial = units[row] * units[column];
          hessian.add(row, column, across * ((row == column ? 1 : 0) - radial) + along * radial);
        }
      }
    }
  }
};

/// The regularizer that the interior-point method follows, with logarithmic barriers of weight mu. A bound b
/// adds -mu ln|w - b|. A norm l |w| becomes min_t l t - mu ln(t^2 - |w|^2), whose gradient is l^2 w / (mu +
/// r) with r = sqrt(mu^2 + l^2 |w|^2).
class SmoothedPenalty {
 public:
  SmoothedPenalty(const Objective& objective, PenaltyFormula formula) {
    const std::size_t outputs = objective.outputs;
    for_each_group(objective.design.columns.groups(), [&](std::size_t first, std::size_t size) {
      groups_.push_back({Range{first, first + size}.times(outputs),
                         formula.l1 * std::sqrt(static_cast<double>(size * outputs)), formula.l2});
    });
    const std::size_t size = formula.by_column ? outputs : 1;
    for (std::size_t at = 0; at < objective.penalised_count() && !objective.penalty.regularizer.groups();
         at += size)
      groups_.push_back({{at, at + size},
                         formula.l1 * objective.penalty.factors[at],
                         formula.l2 * objective.penalty.factors[at]});
    for (std::size_t at = 0; formula.has_bounds() && at < objective.penalised_count(); ++at)
      bounds_.push_back(objective.penalty.bounds(at));
  }

  /// Moves weights that lie on a bound inside it, by `margin(column)` or to the middle.
  template <std::invocable<std::size_t> Margin>
  void move_inside(PreciseVector& weights, const Margin& margin) const {
    for (std::size_t at = 0; at < bounds_.size(); ++at) {
      const auto [lower, upper] = bounds_[at];
      const double inward = std::min(margin(at), (upper - lower) / 2);
      if (weights.high[at] <= lower) weights.set(at, exact_sum(lower, inward));
      if (weights.high[at] >= upper) weights.set(at, exact_sum(upper, -inward));
    }
  }

  /// The step along `direction` that reaches a bound.
  [[nodiscard]] double longest_step(const PreciseVector& weights, const PreciseVector& direction) const {
    double longest = infinity;
    for (std::size_t at = 0; at < bounds_.size(); ++at) {
      for_each_barrier(at, [&](double bound) {
        const double step = -(weights[at] - bound).high / direction.high[at];
        if (step > 0) longest = std::min(longest, step);
      });
    }
    return longest;
  }

  [[nodiscard]] std::vector<double> gradient(double mu, const PreciseVector& weights) const {
    std::vector<double> found(weights.size());
    for (const Group& group : groups_) {
      const double stiffness = group.l2 + norm_at(mu, weights, group).across;
      for (std::size_t column = group.begin; column < group.end; ++column) {
        found[column] = stiffness * weights.high[column];
        for_each_barrier(column, [&](double bound) { found[column] -= mu / (weights[column] - bound).high; });
      }
    }
    return found;
  }

  /// A weight that the last step wanted to take across its kink gets the curvature of a primal-dual method,
  /// which keeps the next step short (Chan, Golub and Mulet, 1999). `foreseen` has the gradient that step
  /// expected, and may be empty.
  [[nodiscard]] PenaltyCurvature curvature(double mu, const PreciseVector& weights, Values foreseen) const {
    PenaltyCurvature found{.diagonal = std::vector<double>(weights.size()),
                           .units = std::vector<double>(weights.size())};
    for (const Group& group : groups_) {
      const Norm norm = norm_at(mu, weights, group);
      const bool is_alone = group.size() == 1;
      if (!is_alone && group.l1 > 0) found.norms.push_back({group, norm.across, norm.along});
      for (std::size_t at = group.begin; at < group.end; ++at) {
        double along = is_alone ? norm.along : 0;
        if (is_alone && !foreseen.empty() && bounds_at(at) == Bounds{}) {
          const double slope = std::clamp(foreseen[at] - group.l2 * weights.high[at], -group.l1, group.l1);
          along = std::max(along, norm.across * (1 - slope * weights.high[at] / norm.root));
        }
        found.diagonal[at] = group.l2 + along;
        for_each_barrier(
            at, [&](double bound) { found.diagonal[at] += mu / std::pow((weights[at] - bound).high, 2); });
        if (is_fixed(at)) found.diagonal[at] = 1 / tiny;
        found.units[at] = norm.length > 0 ? weights.high[at] / norm.length : 0;
      }
    }
    return found;
  }

  /// The weights as doubles, with those put on a kink or a bound that are heading there: the distance of such
  /// a one falls with mu, while the others settle (Tapia's indicator). `earlier` is the point for the last
  /// mu.
  [[nodiscard]] std::vector<double> rounded(const PreciseVector& weights,
                                            const PreciseVector& earlier) const {
    constexpr double shrinkage = 0.5;  // above the root of mu's fall, which a degenerate weight follows
    std::vector<double> found = weights.high;
    for (const Group& group : groups_) {
      const bool may_vanish = group.l1 > 0 && bounds_at(group.begin).contains(0);
      if (may_vanish && length_of(weights, group) < shrinkage * length_of(earlier, group))
        std::ranges::fill(view(found, group), 0);
      if (is_fixed(group.begin)) found[group.begin] = bounds_[group.begin].lower;
      for_each_barrier(group.begin, [&](double bound) {
        const auto distance = [&](const PreciseVector& point) {
          return std::abs((point[group.begin] - bound).high);
        };
        if (distance(weights) < shrinkage * distance(earlier)) found[group.begin] = bound;
      });
    }
    return found;
  }

 private:
  /// Weights under one norm, with its strength and that of their L2 term.
  struct Group : Range {
    double l1;
    double l2;
  };

  /// A group's length, and the smoothed norm's curvature across and along its weights.
  struct Norm {
    double length;
    double across;
    double along;
    double root;
  };

  [[nodiscard]] Bounds bounds_at(std::size_t at) const { return bounds_.empty() ? Bounds{} : bounds_[at]; }
  /// Equal bounds leave no room for barriers, so a vast curvature holds such a weight.
  [[nodiscard]] bool is_fixed(std::size_t at) const { return bounds_at(at).lower == bounds_at(at).upper; }

  template <std::invocable<double> Body>
  void for_each_barrier(std::size_t at, const Body& body) const {
    if (bounds_.empty() || is_fixed(at)) return;
    for (const double bound : {bounds_[at].lower, bounds_[at].upper}) {
      if (std::isfinite(bound)) body(bound);
    }
  }

  static double length_of(const PreciseVector& weights, Range group) {
    double length = 0;
    for (const double weight : view(weights.high, group))
      length = length == 0 ? std::abs(weight) : std::hypot(length, weight);
    return length;
  }

  [[nodiscard]] Norm norm_at(double mu, const PreciseVector& weights, const Group& group) const {
    const double strength = group.l1;
    const double length = length_of(weights, group);
    const double ratio = strength * length / mu;
    const double root = ratio > 1 / tiny ? strength * length : mu * std::sqrt(1 + ratio * ratio);
    const double across = strength * strength / (mu + root);
    return {length, across, across * mu / root, root};
  }

  std::vector<Group> groups_;
  std::vector<Bounds> bounds_;  // Each penalised weight has its own, or none has any.
};

}  // namespace dscovr::detail
