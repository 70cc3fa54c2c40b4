#pragma once

#include "dscovr/methods/newton.hpp"
#include "dscovr/methods/newton/multipliers.hpp"
#include "dscovr/methods/newton/proximal_newton.hpp"
#include "dscovr/methods/newton/row_space.hpp"

namespace dscovr {

DSCOVR_INLINE void Newton::run(detail::Run& run) {
  run.begin(detail::MethodId::newton);
  if (!run.objective.is_smooth()) return detail::MultiplierMethod(run, max_columns).solve();
  if (detail::RowSpaceNewton::takes(run.objective)) {
    detail::RowSpaceNewton(run).solve();
    if (!run.monitor.running() || run.objective.all_columns() > max_columns) return;
    run.start = run.monitor.best();
  }
  detail::require(run.objective.all_columns() <= max_columns || run.elastic_net().l1() > 0,
                  "newton takes at most ", max_columns,
                  " columns, unless it has an L1 term or few rows: use lbfgs");
  run.require_every_column();
  detail::ProximalNewton(run, max_columns).solve();
}

}  // namespace dscovr
