#pragma once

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
  if (!objective.is_smooth()) return MultiplierMethod(run, max_columns).solve();
  if (RowSpaceNewton::takes(objective)) {
    RowSpaceNewton(run).solve();
    if (!run.monitor.running() || objective.all_columns() > max_columns) return;
    run.start = run.monitor.best();
  }
  if (objective.outputs == 1 && (objective.all_columns() <= max_columns || run.elastic_net().l1() > 0)) {
    run.require_every_column();
    ProximalNewton newton(run, columns_worth_a_hessian(objective));
    newton.solve();
    if (!newton.is_outgrown()) return;
    if (!CoordinateNewton::takes(objective))
      return run.note("the model has outgrown the ", max_columns, " columns that a Hessian may have");
  }
  require(CoordinateNewton::takes(objective), "on several ranks, newton takes at most ", max_columns,
          " columns, unless it has an L1 term: use lbfgs");
  CoordinateNewton(run).solve();
}

}  // namespace dscovr
