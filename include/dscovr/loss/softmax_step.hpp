#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <numeric>
#include <span>

#include "dscovr/support/loop_hints.hpp"
#include "dscovr/support/math.hpp"

namespace dscovr::detail {

/// The step of dual coordinate ascent under `Softmax`: from the probabilities p0, it maximises p.s - sum_k
/// p_k ln p_k - q/2 |p - p0|^2 on the simplex. It writes numbers in the proportion of p to `omegas`.
/// `scratch` has three entries for each class.
///
/// With omega = q p, that is omega_k + ln omega_k = t_k - mu for each class, and sum_k omega_k = q. Each
/// omega is convex in mu, so its tangents give a bound below mu, and Newton's steps then give bounds above
/// the omegas. Both close in.
inline void softmax_step(std::span<const double> duals, std::span<const double> scores, double label,
                         double q, std::span<double> omegas, std::span<double> scratch) {
  constexpr int most_iterations = 30;
  constexpr double short_move = 0.25;  // Along the tangent, such a move of ln p errs by at most an eighth.
  const std::size_t classes = scores.size();
  const std::span<double> logs = scratch.first(classes);
  const std::span<double> targets = scratch.subspan(classes, classes);
  const std::span<double> moves = scratch.subspan(2 * classes, classes);

  // It starts from the scores' own probabilities, which near the optimum are the answer.
  const double highest = std::ranges::max(scores);
  DSCOVR_INDEPENDENT
  for (std::size_t k = 0; k < classes; ++k) omegas[k] = exponential(scores[k] - highest);
  const double scale = q / std::accumulate(omegas.begin(), omegas.end(), 0.0);
  const double shift = logarithm(scale) - highest;
  DSCOVR_INDEPENDENT
  for (std::size_t k = 0; k < classes; ++k) {
    omegas[k] *= scale;
    logs[k] = scores[k] + shift;
    targets[k] = logs[k] + q * duals[k];
  }
  targets[static_cast<std::size_t>(label)] += q;

  double mu = -infinity;
  for (int iteration = 0; iteration < most_iterations; ++iteration) {
    DSCOVR_INDEPENDENT
    for (std::size_t k = 0; k < classes; ++k) moves[k] = 1 / (1 + omegas[k]);
    double excess = -q;
    double slope = 0;
    for (std::size_t k = 0; k < classes; ++k) {
      excess += omegas[k] * moves[k] * (1 + targets[k] - logs[k]);
      slope += omegas[k] * moves[k];
    }
    mu = std::max(mu, excess / slope);
    if (iteration == 0) mu = std::max(mu, std::ranges::max(targets) - q - logarithm(q));  // No p is above 1.
    std::size_t long_moves = 0;
    DSCOVR_INDEPENDENT
    for (std::size_t k = 0; k < classes; ++k) {
      moves[k] *= targets[k] - mu - logs[k] - omegas[k];
      long_moves += std::abs(moves[k]) < short_move ? 0 : 1;
    }
    if (long_moves == 0) {
      for (std::size_t k = 0; k < classes; ++k) omegas[k] *= 1 + moves[k];
      break;
    }
    DSCOVR_INDEPENDENT
    for (std::size_t k = 0; k < classes; ++k) {
      logs[k] = at_most(logs[k] + moves[k], above_log_omega(targets[k] - mu));
      omegas[k] = exponential(logs[k]);
    }
  }
}

}  // namespace dscovr::detail
