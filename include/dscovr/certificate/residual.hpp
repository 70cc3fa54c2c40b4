#pragma once

#include <cstddef>
#include <vector>

#include "dscovr/certificate/certifier.hpp"
#include "dscovr/objective/preconditioner.hpp"

namespace dscovr::detail {

/// A proximal gradient step of length 1 / lambda from a point, which is 0 just at the optimum. Where columns
/// have large means it is taken in the preconditioner, or their one direction would be all that it shows.
struct GradientMapping {
  double squared_length;       ///< Times lambda, so that it is on the objective's scale.
  double mean_dual_error = 0;  ///< What the duals' mean lacks, as far as the means tell.

  GradientMapping(const Objective& objective, const Point& point, const Evaluation& evaluation,
                  const Preconditioner& preconditioner) {
    constexpr double stand_in = 1e-4;  // for lambda, as a part of the Hessian's trace
    const double trace = objective.mean_squared_norm;
    const bool plain = !preconditioner.has_means();
    const double lambda = objective.penalty.lambda;
    const double strength =
        lambda > 0
            ? lambda
            : objective.curvature_scale * (plain ? stand_in * trace : 1 / preconditioner.stiffness) + tiny;
    const auto prox = [&](std::span<double> at) {
      objective.penalty.prox(at, 1 / strength, plain ? Values{} : preconditioner.factors);
    };
    std::vector<double> step = point.weights;
    for (std::size_t at = 0; at < step.size(); ++at)
      step[at] -= (plain ? 1 : preconditioner.factors[at]) * evaluation.gradient[at] / strength;
    if (plain) {
      prox(step);
    } else {
      mean_dual_error = strength * preconditioner.prox(step, point.weights, prox);
    }
    add_scaled(step, -1, point.weights);
    squared_length =
        strength * (plain ? objective.dot(step, step) : std::pow(preconditioner.length(step), 2));
  }
};

/// A measure of progress that, unlike a gap from a rescaled dual, is smooth and falls as the squared error.
/// It adds the rows' Fenchel-Young residuals to the gradient mapping. It certifies nothing.
inline double optimality_residual(const Objective& objective, const Point& point,
                                  const Evaluation& evaluation, const Preconditioner& preconditioner) {
  const RowVector<double>& dual_scores = point.dual_scores.empty() ? evaluation.scores : point.dual_scores;
  const double conjugates =
      total(objective.team, objective.datafit.conjugate({0, objective.rows()}, point.duals, dual_scores));
  const double of_rows = evaluation.loss + conjugates - objective.dot(point.weights, evaluation.gradient);

  // The rows' part drowns in rounding long before the gap of an L1 problem is closed.
  double offsets = 0;  // The scores cancel terms of this size.
  for (std::size_t at = 0; at < preconditioner.means.size(); ++at)
    offsets += objective.shard.owns(at) ? std::abs(preconditioner.means[at] * point.weights[at]) : 0;
  if (preconditioner.has_means()) offsets = objective.shard.total(objective.team, offsets);
  const double loss = std::abs(evaluation.loss);
  const double floor = 100 * unit_roundoff * (loss + offsets * std::sqrt(objective.curvature_scale * loss));
  return (of_rows < floor ? 0 : of_rows - floor) +
         2 * GradientMapping(objective, point, evaluation, preconditioner).squared_length;
}

/// The point with its duals' mean put right, by shrinking those of one sign. Large means magnify an error in
/// that mean, so such duals give a far better bound.
inline Point with_mean_dual_mended(const Objective& objective, Point point, const Evaluation& evaluation,
                                   const Preconditioner& preconditioner) {
  const double error = GradientMapping(objective, point, evaluation, preconditioner).mean_dual_error;
  double opposed = 0;
  for (std::size_t row = 0; row < point.duals.size(); ++row)
    opposed +=
        point.duals[row] * error < 0 ? objective.datafit.sample_weights[row] * std::abs(point.duals[row]) : 0;
  const double factor = std::max(1 - std::abs(error) / total(objective.team, opposed), 0.0);
  for (double& dual : point.duals) dual *= dual * error < 0 ? factor : 1;
  return point;
}

}  // namespace dscovr::detail
