#pragma once

#include "dscovr/methods/admm.hpp"
#include "dscovr/methods/coordinate/consensus_admm.hpp"

namespace dscovr {

DSCOVR_INLINE void Admm::run(detail::Run& run) const {
  run.begin(detail::MethodId::admm);
  detail::require(local_passes > 0, "ADMM needs at least one local pass");
  detail::ConsensusAdmm(run, local_passes).solve();
}

}  // namespace dscovr
