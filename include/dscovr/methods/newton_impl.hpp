#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>

#include "dscovr/methods/newton.hpp"
#include "dscovr/methods/newton/coordinate_newton.hpp"
#include "dscovr/methods/newton/multipliers.hpp"
#include "dscovr/methods/newton/proximal_newton.hpp"
#include "dscovr/methods/newton/row_space.hpp"

namespace dscovr {

namespace detail {

/// A Hessian of more columns than this takes longer to factor than coordinate descent takes for its step.
/// Full rows are mostly correlated, which slows that descent too much.
inline std::size_t columns_worth_a_hessian(const Objective& objective) {
  constexpr double factoring_passes = 2;
  constexpr double least_work = 3e7;  // It takes about ten milliseconds.
  constexpr double many_columns = 1e5;
  constexpr double few_entries = 8;
  if (!CoordinateNewton::takes(objective) || !is_sparse(objective.penalty.regularizer) ||
      objective.design.is_nearly_full())
    return Newton::max_columns;
  // Each of a Hessian's steps checks all columns, which is dear if most of them are nearly empty.
  if (objective.all_columns() > std::max(many_columns, objective.design.all_nonzeros / few_entries)) return 0;
  const double work = std::max(factoring_passes * objective.costs.pass_work(), least_work);
  return std::min(Cholesky<float>::size_for(work), Newton::max_columns);
}

}  // namespace detail

DSCOVR_INLINE void Newton::run(detail::Run& run) {
  using namespace detail;
  const Objective& objective = run.objective;
  run.begin(MethodId::newton);
  const std::size_t most_columns = most_hessian_columns(objective, max_columns);
  if (!objective.is_smooth()) return MultiplierMethod(run, most_columns).solve();
  if (RowSpaceNewton::takes(objective)) {
    RowSpaceNewton(run).solve();
    if (!run.monitor.running() || objective.all_columns() > static_cast<double>(most_columns)) return;
    run.start = run.monitor.best();
  }
  if (objective.outputs == 1 &&
      (objective.all_columns() <= static_cast<double>(most_columns) || run.elastic_net().l1() > 0)) {
    run.require_every_column();
    ProximalNewton newton(run, std::min(columns_worth_a_hessian(objective), most_columns));
    newton.solve();
    if (!newton.is_outgrown()) return;
    if (!CoordinateNewton::takes(objective))
      return run.note("the model has outgrown the ", most_columns, " columns that a Hessian may have");
  }
  require(CoordinateNewton::takes(objective),
          objective.design.is_on_disk ? "on rows that lie on disk" : "on several ranks",
          ", newton takes at most ", most_columns, " columns, unless it has an L1 term: use lbfgs");
  CoordinateNewton(run).solve();
}

}  // namespace dscovr
