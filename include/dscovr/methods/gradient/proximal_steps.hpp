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

/// Proximal gradient steps from a point y, which may lie beyond the last iterate. X y follows by linearity,
/// so a step and its new y cost one pass.
class ProximalSteps {
 public:
  double lipschitz;  ///< It is the guess at the loss's, and a step has the length 1 / L.

  explicit ProximalSteps(Run& run)
      : run_(run),
        objective_(run.objective),
        ahead_{run.start.weights},
        there_(run.monitor.check(ahead_)),
        last_{ahead_.weights, there_.scores},
        earlier_(last_) {
    lipschitz = std::max(
        objective_.dot(there_.gradient, there_.gradient) / std::max(std::abs(there_.loss), tiny), tiny);
  }

  [[nodiscard]] bool can_go_on() const { return run_.monitor.running() && lipschitz * tiny * tiny < 1; }

  /// Takes w = prox(y - grad / L) as the next iterate, unless the loss bends more than L says.
  [[nodiscard]] bool try_step() {
    constexpr double sweeps_per_step = 12;  // over the weights, for the virtual clock
    Point next{combination(1, ahead_.weights, -1 / lipschitz, there_.gradient), there_.slopes, there_.scores};
    objective_.penalty.prox(next.weights, 1 / lipschitz);
    run_.costs.charge_sweeps(sweeps_per_step);
    const Evaluation& found = run_.monitor.check(next, {.gradient = there_.gradient});
    move_ = difference(next.weights, ahead_.weights);
    if (!(bend_of(objective_, there_, found, move_) <= lipschitz / 2 * objective_.dot(move_, move_)))
      return false;
    earlier_ = std::exchange(last_, {std::move(next.weights), found.scores});
    return true;
  }

  /// Whether the last step went the way that the iterates have moved.
  [[nodiscard]] bool keeps_direction() const {
    return objective_.dot(move_, difference(last_.weights, earlier_.weights)) > 0;
  }

  /// y = w + momentum (w - old w)
  void look_ahead(double momentum) {
    if (!run_.monitor.running()) return;
    combine(ahead_.weights, 1 + momentum, last_.weights, -momentum, earlier_.weights);
    combine(there_.scores, 1 + momentum, last_.scores, -momentum, earlier_.scores);
    there_ = run_.monitor.check(ahead_, {.scores = there_.scores});
  }

 private:
  struct Scored {
    std::vector<double> weights;
    RowVector<double> scores;
  };

  Run& run_;
  const Objective& objective_;
  Point ahead_;
  Evaluation there_;
  Scored last_;
  Scored earlier_;
  std::vector<double> move_;  // from y
};

/// Its line search also lets the step grow. If it is `accelerated`, the momentum restarts when it points
/// uphill.
inline void proximal_gradient(Run& run, bool accelerated) {
  // After each step, the guess at the Lipschitz constant falls. A failed step costs momentum more.
  const double optimism = accelerated ? 0.9 : 0.8;
  const double lambda = run.objective.penalty.lambda;
  ProximalSteps steps(run);
  for (double streak = 0; steps.can_go_on();) {
    if (!steps.try_step()) {
      steps.lipschitz *= 2;
      continue;
    }
    streak = accelerated && steps.keeps_direction() ? streak + 1 : 0;
    steps.look_ahead(momentum(streak, lambda / (lambda + steps.lipschitz)));
    steps.lipschitz = std::max(steps.lipschitz * optimism, tiny);
  }
}

/// Lin and Xiao's Algorithm 4. With a = sqrt(lambda / (lambda + L)), and a' that of the last step, the
/// momentum is a (1 - a') / (a' (1 + a)). It depends on L, so each trial of the line search has a y of its
/// own.
inline void strongly_convex_apg(Run& run) {
  const double lambda = run.objective.penalty.lambda;
  ProximalSteps steps(run);
  const auto root = [&] { return std::sqrt(lambda / (lambda + steps.lipschitz)); };
  for (double last_root = 1; steps.can_go_on();) {
    const bool is_taken = steps.try_step();
    if (is_taken) last_root = root();
    steps.lipschitz = is_taken ? std::max(steps.lipschitz / 2, tiny) : 2 * steps.lipschitz;
    if (last_root < 1 || is_taken) steps.look_ahead(root() * (1 - last_root) / (last_root * (1 + root())));
  }
}

}  // namespace dscovr::detail
