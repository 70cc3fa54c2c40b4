#pragma once

#include "dscovr/methods/working_sets.hpp"
#include "dscovr/methods/working_sets/outer_loop.hpp"

namespace dscovr::detail {

DSCOVR_INLINE void run_on_working_sets(Run& run, const std::function<void(Run&)>& method) {
  if (!is_sparse(run.objective.penalty.regularizer)) return method(run);
  WorkingSetLoop(run, method).solve();
}

}  // namespace dscovr::detail
