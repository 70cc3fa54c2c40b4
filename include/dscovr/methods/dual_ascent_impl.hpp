#pragma once

#include "dscovr/methods/coordinate/damped_ascent.hpp"
#include "dscovr/methods/coordinate/merged_ascent.hpp"
#include "dscovr/methods/dual_ascent.hpp"

namespace dscovr {

DSCOVR_INLINE void Sdca::run(detail::Run& run) {
  run.begin(detail::MethodId::sdca);
  detail::DampedAscent::try_on(run);
  if (run.monitor.running()) detail::DualAscent(run, {.local_epochs = 0, .tuned = true}).solve();
}

DSCOVR_INLINE void Cocoa::run(detail::Run& run) const {
  run.begin(detail::MethodId::cocoa);
  detail::require(local_passes > 0, "CoCoA+ needs at least one local pass");
  detail::DualAscent(run, {.local_epochs = local_passes, .tuned = false}).solve();
}

}  // namespace dscovr
