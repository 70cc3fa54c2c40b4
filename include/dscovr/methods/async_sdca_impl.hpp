#pragma once

#include "dscovr/methods/async_sdca.hpp"
#include "dscovr/methods/async_sdca/outer_loop.hpp"

namespace dscovr {

DSCOVR_INLINE void AsyncSdca::run(detail::Run& run) {
  run.result.solver = "async-sdca";

  detail::require(!run.objective.penalty.groups(),
                  "async-sdca takes no regularizer with groups: use sdca, apg or accel-saga");
  detail::AsyncAscent(run).solve();
}

}  // namespace dscovr
