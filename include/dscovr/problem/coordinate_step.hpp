#pragma once

#include <algorithm>
#include <cmath>

#include "dscovr/loss/loss.hpp"
#include "dscovr/support/math.hpp"

namespace dscovr::detail {

/// A dual value, and a score at which the loss has that slope. Only a loss without a conjugate needs the
/// score.
struct DualValue {
  double dual;
  double dual_score;
};

/// Far out, a formula with exponentials may give a NaN where its slope has overflowed.
template <Loss L>
[[gnu::always_inline]] inline double slope_or_overflow(const L& loss, double score, double label) {
  const double slope = loss.derivative(score, label);
  if constexpr (DifferentiableLoss<L> && !ProximalLoss<L>) {
    if (std::isnan(slope)) return std::copysign(infinity, score);
  }
  return slope;
}

/// Finds the score b with b = score - stiffness (phi'(b) - dual). The difference of the two sides rises with
/// b, so the root is bracketed from the start. Newton or secant steps narrow the bracket, and bisection takes
/// over when they leave it.
template <Loss L>
DualValue solve_for_score(const L& loss, double dual, double score, double label, double stiffness) {
  constexpr int most_iterations = 100;     // Bisection alone would have run out of digits by then.
  constexpr double short_move = 0.25;      // Over it, the logistic curvature changes by less than 30%.
  constexpr double relative_error = 0.05;  // Of the step. The gain then falls short by only its square.
  double root = score;
  double slope = slope_or_overflow(loss, root, label);
  double excess = stiffness * (slope - dual);
  double low = std::min(score, score - excess);
  double high = std::max(score, score - excess);
  double curvature = loss.smoothness();
  double last_move = 4 * (high - low);
  for (int iteration = 0; iteration < most_iterations && excess != 0; ++iteration) {
    if constexpr (CurvedLoss<L>) curvature = loss.curvature(slope, label);
    double move = -excess / (1 + stiffness * curvature);
    if constexpr (CurvedLoss<L> && ProximalLoss<L>) {
      // A short move can be made along the tangent, which saves evaluating the loss again.
      const double tangent = slope + curvature * move;
      if (std::abs(move) < short_move && loss.curvature(tangent, label) >= 0) return {tangent, root + move};
      // Without a bound on the curvature, the bracket may be too wide to be of use.
      if constexpr (DifferentiableLoss<L>)
        return {loss.conjugate_prox(dual + score / stiffness, 1 / stiffness, label), score};
    }
    // Without a bound on the curvature there is no first step, and an overflow leaves none either.
    const bool usable = root + move >= low && root + move <= high && std::abs(move) <= last_move / 2;
    if (!usable || (DifferentiableLoss<L> && root + move == root)) {
      move = (low + high) / 2 - root;
      // The bracket may be far too wide to halve, or even infinite, so the search doubles its way out.
      if constexpr (!ProximalLoss<L>) move = std::clamp(move, -1 - std::abs(root), 1 + std::abs(root));
    }
    if (root + move == root) break;
    last_move = std::abs(move);
    root += move;
    const double previous = slope;
    slope = slope_or_overflow(loss, root, label);
    curvature = (slope - previous) / move;
    excess = root - score + stiffness * (slope - dual);
    (excess > 0 ? high : low) = root;
    // The slope is within |excess| / stiffness of the solution's.
    if (std::abs(excess) < relative_error * stiffness * std::abs(slope - dual)) break;
  }
  return {slope, root};
}

/// The step of dual coordinate ascent: argmax_a a score - phi*(a) - stiffness (a - dual)^2 / 2.
template <Loss L>
DualValue coordinate_step(const L& loss, double dual, double score, double label, double stiffness) {
  if (stiffness < tiny) return {loss.derivative(score, label), score};
  if constexpr (ProximalLoss<L> && !CurvedLoss<L>) {
    const double step = 1 / stiffness;
    return {loss.conjugate_prox(dual + step * score, step, label), score};
  } else {
    return solve_for_score(loss, dual, score, label, stiffness);
  }
}

}  // namespace dscovr::detail
