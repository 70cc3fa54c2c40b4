#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>

#include "dscovr/design/gram_matrix.hpp"
#include "dscovr/kernel/cholesky.hpp"
#include "dscovr/methods/method_domain.hpp"
#include "dscovr/objective/objective.hpp"

namespace dscovr::detail {

/// How many rows a Hessian gets, and what it then costs. A sample of m rows errs by about
/// sqrt(columns / m), and need be no better than the curvatures are steady.
struct HessianPlan {
  /// So little work, in non-zeros, is not worth saving.
  static constexpr double negligible_work = 1e5;

  double rows;
  double work;       ///< Of adding them up, on all ranks together.
  double factoring;  ///< Threads share it, but workers that are apart each repeat it.

  /// `drift` is the part by which the curvatures are expected to change in a step, and 0 if the Hessian will
  /// last. Each of the `setbacks` triples the sample. It is collective.
  template <Scalar Value>
  static HessianPlan make(const Objective& objective, const GramColumns& columns, double drift,
                          int setbacks) {
    const auto size = static_cast<double>(columns.size());
    const double per_row = gram_work_per_row<Value>(objective.x, columns, objective.team);
    const double factoring =
        (is_in_one_process(objective) ? 1 : objective.costs.workers) * Cholesky<Value>::work(size);
    const double budget = std::max({sample_passes * objective.costs.pass_work(), Cholesky<Value>::work(size),
                                    factoring / 2, least_budget}) *
                          (drift == 0 ? lasting : 1);
    const double useful =
        std::max(size / std::pow(error_per_drift * drift + tiny, 2), least_budget / 3 / per_row);
    double rows =
        std::max(std::min(budget / per_row, useful), least_rows_per_column * size) * std::pow(3, setbacks);
    if (rows > most_sampled * objective.design.all_rows) rows = objective.design.all_rows;
    return {rows, rows * per_row, factoring};
  }

  /// In steps, each of which takes a pass and some sweeps over the Hessian.
  [[nodiscard]] double steps(const Objective& objective, std::size_t columns) const {
    return (work + factoring) / step_work(objective, columns);
  }

  static double step_work(const Objective& objective, std::size_t columns) {
    return objective.costs.pass_work() + objective.costs.workers * static_cast<double>(columns * columns);
  }

 private:
  static constexpr double sample_passes = 2;  // The steps that a better sample would save cost about as much.
  static constexpr double lasting = 8;        // So many times more pays for a Hessian that is made only once.
  static constexpr double least_budget = 30 * negligible_work;  // It takes about a millisecond.
  static constexpr double error_per_drift = 0.5;
  static constexpr double least_rows_per_column = 3;  // With fewer, the steps overshoot.
  static constexpr double most_sampled = 0.67;        // of the rows; beyond it, all cost little more
};

}  // namespace dscovr::detail
