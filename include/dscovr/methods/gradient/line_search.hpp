#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <optional>
#include <vector>

#include "dscovr/methods/run.hpp"

namespace dscovr::detail {

/// Of a function with these slopes at the weights, plus the L1 term.
inline std::vector<double> least_subgradients(const Objective& objective, std::vector<double> slopes,
                                              Values weights, double l1) {
  for (std::size_t at = 0; at < objective.penalised_count() && l1 > 0; ++at)
    slopes[at] = least_subgradient(slopes[at], weights[at], l1 * objective.penalty.factors[at]);
  return slopes;
}

/// A point of an elastic-net problem, with the gradient of the smooth part: the loss and the L2 term.
struct Iterate {
  std::vector<double> weights;
  std::vector<double> gradient;
  double primal;

  static Iterate at(Run& run, std::vector<double> weights) {
    Point point{std::move(weights)};
    run.monitor.check(point);
    return just_checked(run, std::move(point.weights));
  }

  static Iterate first(Run& run) {
    return std::exchange(run.start_is_checked, false) ? just_checked(run, run.start.weights)
                                                      : at(run, run.start.weights);
  }

  static Iterate just_checked(const Run& run, std::vector<double> weights) {
    Iterate result{std::move(weights), run.monitor.evaluation().gradient, run.monitor.evaluation().primal};
    const double l2 = run.elastic_net().l2();
    const Values factors = run.objective.penalty.factors.values;
    if (factors.empty()) add_scaled(run.objective.penalised(result.gradient), l2, result.weights);
    for (std::size_t at = 0; at < factors.size(); ++at)
      result.gradient[at] += l2 * factors[at] * result.weights[at];
    return result;
  }

  /// The subgradient of least norm, which is the gradient where there is no L1 term.
  [[nodiscard]] std::vector<double> steepest(const Run& run) const {
    return least_subgradients(run.objective, gradient, weights, run.elastic_net().l1());
  }
};

/// A step that was accepted.
struct LineStep {
  Iterate iterate;
  double length;
};

/// Tries `along(1)`, and then shorter steps, until the objective falls by a part of what `slope` promises.
/// Close to the optimum the fall is lost in rounding while the gap is not, so there the slope at the far end
/// decides.
template <std::invocable<double> Path>
std::optional<LineStep> search_line(Run& run, const Iterate& from, double slope, const Path& along) {
  constexpr double armijo = 1e-4;  // the part of the promised fall that must come true
  constexpr double wolfe = 0.8;    // how steeply the far end may rise, beside the fall at the start
  constexpr double lost_in_rounding = 1e-14;  // as a part of the objective
  constexpr double shortest =
      1e-30;  // The first step of L-BFGS may be off by the square of the columns' scale.
  constexpr double hardest_cut = 0.05;
  constexpr double softest_cut = 0.5;
  for (double length = 1; length > shortest && slope < 0 && run.monitor.running();) {
    Iterate to = Iterate::at(run, along(length));
    const double rise = to.primal - from.primal;
    if (std::abs(rise) <= lost_in_rounding * std::abs(from.primal)) {
      const std::vector<double> move = difference(to.weights, from.weights);
      if (run.objective.dot(move, move) == 0) break;
      const double far_slope = run.objective.dot(move, to.steepest(run));
      if (far_slope <= -wolfe * length * slope) return LineStep{std::move(to), length};
    } else if (rise <= armijo * length * slope) {
      return LineStep{std::move(to), length};
    }
    const double parabola = -slope * length / (2 * (rise - slope * length));
    length *= std::isfinite(parabola) ? std::clamp(parabola, hardest_cut, softest_cut) : hardest_cut;
  }
  return std::nullopt;
}

}  // namespace dscovr::detail
