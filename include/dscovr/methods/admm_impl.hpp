#pragma once

#include "dscovr/methods/admm.hpp"
#include "dscovr/methods/coordinate/consensus_admm.hpp"

#include <cmath>

namespace dscovr {

DSCOVR_INLINE void Admm::run(detail::Run& run) const {
  run.begin(detail::MethodId::admm);
  detail::require(local_passes > 0, "ADMM needs at least one local pass");
  detail::require(!penalty || (*penalty > 0 && std::isfinite(*penalty)),
                  "ADMM's penalty must be positive and finite");
  detail::ConsensusAdmm(run, local_passes, penalty).solve();
}

}  // namespace dscovr
