#pragma once

#include "dscovr/methods/interior_point.hpp"
#include "dscovr/methods/interior_point/central_path.hpp"

namespace dscovr {

DSCOVR_INLINE void InteriorPoint::run(detail::Run& run) {
  using namespace detail;
  run.begin(MethodId::interior_point);
  run.require_every_column();
  run.monitor.watches_for_stall = false;
  CentralPath(run, *run.objective.penalty.regularizer.formula()).follow();
  run.monitor.watches_for_stall = true;
  if (run.monitor.ended()) return;
  run.note(
      "the gap is limited by rounding: offsets or collinear columns cancel more digits than a double has, "
      "or the penalty is too weak to be felt beside the data's scale");
}

}  // namespace dscovr
