#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "dscovr/methods/gradient/momentum.hpp"
#include "dscovr/methods/run.hpp"

namespace dscovr::detail {

/// How far the loss rises above its tangent at `from`, on the way to `to`. On a step so short that rounding
/// hides that in the loss's values, it is taken from the slopes.
inline double bend_of(const Objective& objective, const Evaluation& from, const Evaluation& to, Values move) {
  constexpr double hidden = 1e-12;           // as a part of the loss
  constexpr double noise_of_slopes = 1e-28;  // likewise: the square of a hundred roundings
  const double bend = to.loss - from.loss - objective.dot(move, from.gradient);
  if (!(std::abs(bend) < hidden * std::abs(from.loss))) return bend;
  RowVector<double> products(to.scores.size());
  objective.loss.derivatives(objective.datafit.batch(), to.scores, products);
  for (std::size_t at = 0; at < products.size(); ++at)
    products[at] = (products[at] - from.slopes[at]) * (to.scores[at] - from.scores[at]);
  return objective.datafit.mean(products) / 2 - noise_of_slopes * std::abs(from.loss);
}

/// Proximal gradient steps from a point y, with a line search that also lets the step grow. With momentum, y
/// lies beyond the last iterate, and the momentum restarts when it points uphill. X y follows by linearity,
/// so a step that is accepted at once costs one pass.
inline void proximal_gradient(Run& run, bool accelerated) {
  constexpr double sweeps_per_step = 12;  // over the weights, for the virtual clock
  // After each step, the guess at the Lipschitz constant falls. A failed step costs momentum more.
  const double optimism = accelerated ? 0.9 : 0.8;
  const Objective& objective = run.objective;
  const double lambda = objective.penalty.lambda;
  Monitor& monitor = run.monitor;
  Point ahead{run.start.weights};
  Evaluation there = monitor.check(ahead);
  std::vector<double> weights = ahead.weights;
  RowVector<double> scores = there.scores;
  double lipschitz =
      std::max(objective.dot(there.gradient, there.gradient) / std::max(std::abs(there.loss), tiny), tiny);

  for (double streak = 0; monitor.running() && lipschitz * tiny * tiny < 1;) {
    // w = prox(y - grad / L), with the step 1 / L
    Point next{combination(1, ahead.weights, -1 / lipschitz, there.gradient), there.slopes, there.scores};
    objective.penalty.prox(next.weights, 1 / lipschitz);
    run.costs.charge_sweeps(sweeps_per_step);
    const Evaluation& found = monitor.check(next, {.gradient = there.gradient});
    const std::vector<double> move = difference(next.weights, ahead.weights);
    if (!(bend_of(objective, there, found, move) <= lipschitz / 2 * objective.dot(move, move))) {
      lipschitz *= 2;
      continue;
    }
    if (!monitor.running()) return;

    // y = w + momentum (w - old w)
    streak = accelerated && objective.dot(move, difference(next.weights, weights)) > 0 ? streak + 1 : 0;
    const double beyond = momentum(streak, lambda / (lambda + lipschitz));
    combine(ahead.weights, 1 + beyond, next.weights, -beyond, weights);
    combine(there.scores, 1 + beyond, found.scores, -beyond, scores);
    weights = std::move(next.weights);
    scores = found.scores;
    there = monitor.check(ahead, {.scores = there.scores});
    lipschitz = std::max(lipschitz * optimism, tiny);
  }
}

}  // namespace dscovr::detail
