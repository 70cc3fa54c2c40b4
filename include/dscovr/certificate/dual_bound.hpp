#pragma once

#include <algorithm>
#include <cmath>
#include <span>

#include "dscovr/objective/objective.hpp"

namespace dscovr::detail {

/// The regularizer's part of D(f a), for the largest f in [0, 1] that keeps it finite.
struct FeasibleScaling {
  double factor = 1;
  double conjugate;  ///< g*(-f v)

  FeasibleScaling(const Objective& objective, std::span<const double> gradient)
      : conjugate(objective.penalty.conjugate(gradient, -1)) {
    if (std::isfinite(conjugate)) return;
    factor = largest_factor(objective, gradient);
    conjugate = objective.penalty.conjugate(gradient, -factor);
  }

 private:
  static constexpr double margin = 1e-15;  // keeps f v inside the domain after rounding

  static double largest_factor(const Objective& objective, std::span<const double> gradient) {
    if (const auto formula = objective.penalty.regularizer.formula();
        formula && !formula->has_bounds() && !objective.penalty.regularizer.groups()) {
      double steepest = 0;
      for (std::size_t column = 0; column < objective.design.columns.penalised(); ++column) {
        const double own = objective.penalty.factors[column * objective.outputs];
        if (own > 0)
          steepest =
              std::max(steepest, objective.penalty.steepness(gradient, column, formula->by_column) / own);
      }
      return std::min(1.0, formula->l1 / objective.shard.largest(objective.team, steepest) * (1 - margin));
    }
    double low = 0;
    for (double step = 0.5; step > margin; step /= 2) {
      if (std::isfinite(objective.penalty.conjugate(gradient, -(low + step)))) low += step;
    }
    return low;
  }
};

}  // namespace dscovr::detail
