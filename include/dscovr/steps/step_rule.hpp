#pragma once

#include <concepts>
#include <cstddef>
#include <functional>
#include <optional>

#include "dscovr/data/grid.hpp"
#include "dscovr/problem/curvature.hpp"
#include "dscovr/sampling/sampling.hpp"
#include "dscovr/variance/variance.hpp"

namespace dscovr {

/// What a step rule may know about the problem and the method.
struct Geometry {
  BlockNorms norms;
  Probabilities probabilities;  ///< Each side sums to 1.
  Estimator estimator;
  bool accelerated = false;
  double strong_convexity = 0;  ///< lambda
  double smoothness = 1;        ///< 1 / nu; infinite for a loss with a kink.
  double radius = 1;            ///< R, the largest norm of a row.
  /// Estimates the curvature at the last check, from a sample of the rows. It is collective, so call it from
  /// `start`, `schedule` or `review`, and never from `steps`, which runs on one rank.
  std::function<Curvature()> curvature{};
};

/// A block that is about to be visited.
struct Visit {
  std::size_t row_block;
  std::size_t column_block;
  double row_frequency;     ///< p_i, or with several workers how often the row block has really been visited.
  double column_frequency;  ///< Likewise q_k.
};

/// The steps of one visit. With v and u the estimated gradients, and no L1 term, they act as
///
///     w    <- (w - primal v + primal_pull centre) / (1 + primal lambda + primal_pull)
///     beta <- (beta + dual u + dual_pull centre) / (1 + dual + dual_pull)
struct Steps {
  double primal = 0;  ///< tau
  double dual = 0;    ///< sigma, without unit
  double primal_pull = 0;
  double dual_pull = 0;
};

/// The lengths of the outer loops, in units of m n visits.
struct Schedule {
  std::optional<double> stage{};  ///< From check to check. If absent, checks are placed by the gap's rate.
  double round = 1;               ///< From centre to centre, under acceleration.
};

/// What a check found at the current point.
struct Review {
  double passes = 0;  ///< In units of m n visits, since the previous check.
  double primal = 0;
  /// How far the point is from optimal: the duality gap, or where that needs a rescaled dual, a squared
  /// distance from the optimality conditions. It may be infinite or a NaN.
  double residual = 0;
  bool unstable = false;  ///< The stage was cut short because its updates grew.
};

/// How a rule answers a check.
enum class Verdict {
  keep,     ///< Go on, and remember this point.
  go_on,    ///< Go on.
  go_back,  ///< Return to the point last kept.
};

/// Chooses DSCOVR's steps. `start` is called once, before the others. Each rank runs its own copy.
template <class T>
concept StepRule =
    std::copy_constructible<T> && requires(T rule, const Geometry& geometry, const Visit& visit) {
      { rule.start(geometry) };
      { rule.schedule() } -> std::convertible_to<Schedule>;
      { rule.steps(visit) } -> std::convertible_to<Steps>;
    };

/// A rule that reviews every check, the first included. Under it, columns of very unequal scale get primal
/// steps of their own.
template <class T>
concept AdaptiveStepRule = StepRule<T> && requires(T rule, const Review& review) {
  { rule.review(review) } -> std::convertible_to<Verdict>;
};

}  // namespace dscovr
