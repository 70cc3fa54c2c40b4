#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>

#include "dscovr/support/math.hpp"

namespace dscovr::detail {

/// How the workers act on one column.
///
/// A change in a weight moves scores, the duals answer, and their answer moves the weight back by the
/// column's *gain* times as much in a pass. Workers see that only at their next sync, so the gain between
/// two syncs must stay below 2.
struct ColumnLoad {
  float mass = 0;  ///< The gain at a curvature and a strength of 1, of the rows that are out of sight.
  std::uint32_t users : 26 = 0;          ///< The workers whose rows have the column.
  std::uint32_t level : 4 = 0;           ///< It travels at one in 2^level syncs.
  std::uint32_t is_unpenalised : 1 = 0;  ///< It has no penalty, like the intercept.

  std::uint32_t is_centred : 1 = 0;  ///< Its values have both signs, so it takes no part in the common move.

  [[nodiscard]] double period() const { return 1U << level; }
  /// An unpenalised column needs a server to move its centre, whoever uses it.
  [[nodiscard]] bool is_served() const { return users > 1 || is_unpenalised; }
  /// A heavy column travels at every sync.
  [[nodiscard]] bool is_heavy() const { return level == 0 && is_served(); }
};

/// The proximal term kappa_c/2 (w_c - centre_c)^2 that keeps each column's gain in bounds. With the centres
/// following the weights it leaves the optimum as it is.
struct Damping {
  double lambda = 0;          ///< The regularizer's strong convexity.
  double least_strength = 0;  ///< At least lambda, and positive.
  double per_mass = 0;        ///< The strength that a unit of mass needs, if it travels at every sync.
  double centre_step = 0;     ///< The part of the way to the weight that a centre goes in a sync.
  double slack = 1;  ///< Columns above level 0 travel this many times less often than their masses ask.
  /// The masses are tight only where all weights move alike. The servers hold back this part of that move.
  double held_back = 0;

  bool operator==(const Damping&) const = default;

  /// How strongly a column feels the shift that holds back the common move.
  [[nodiscard]] double coupling(ColumnLoad load) const {
    return held_back > 0 && load.is_heavy() && !load.is_centred ? strength(load) : 0;
  }

  /// lambda + kappa_c: the weight moves by its gradient's change over this.
  [[nodiscard]] double strength(ColumnLoad load) const {
    // The servers move such weights by way of their centres, so each needs some damping.
    if (held_back > 0 && load.is_heavy()) return std::max(2 * least_strength, per_mass * load.mass);
    return std::max(load.users > 0 || load.is_unpenalised ? least_strength
                                                          : std::max(lambda, unit_roundoff * least_strength),
                    per_mass * load.mass * std::max(load.period() / slack, 1.0));
  }

  [[nodiscard]] double response(ColumnLoad load) const { return 1 / strength(load); }
  [[nodiscard]] bool damps(ColumnLoad load) const { return load.is_unpenalised || strength(load) > lambda; }

  /// 1 / kappa_c, the step of the prox that gives the weight. Without damping it is merely very long.
  [[nodiscard]] double prox_step(ColumnLoad load) const {
    return 1 /
           (load.is_unpenalised ? strength(load) : std::max(strength(load) - lambda, unit_roundoff * lambda));
  }

  /// The centre that exerts this `pull`, kappa (w - centre), on the weight.
  [[nodiscard]] double centre_for(ColumnLoad load, double weight, double pull) const {
    return damps(load) ? weight - pull * prox_step(load) : weight;
  }

  /// The part of the way that a centre goes at each user's update.
  [[nodiscard]] double centre_step_of(ColumnLoad load) const {
    constexpr double longest_step = 0.5;  // between two of its journeys
    return std::min(longest_step, centre_step * load.period()) / std::max<double>(load.users, 1);
  }

  /// The highest level, up to the `top` one, at which the column needs no damping, or else 0.
  [[nodiscard]] std::uint32_t level_for(double mass, std::uint32_t top) const {
    std::uint32_t level = 0;
    while (level < top && per_mass * mass * (2U << level) <= slack * least_strength) ++level;
    return level;
  }
};

}  // namespace dscovr::detail
