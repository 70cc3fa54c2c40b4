#pragma once

#include <utility>

#include "dscovr/methods/dscovr.hpp"
#include "dscovr/methods/dscovr/outer_loop.hpp"

namespace dscovr::detail {

DSCOVR_INLINE void run_dscovr(Run& run, DscovrPolicies policies) {
  const Estimator& estimator = policies.estimator;
  // An estimator of the user's takes what the library's do, with or without acceleration.
  run.begin(estimator.name, facts_of(policies.extrapolation ? MethodId::accel_saga : MethodId::saga).takes);
  require(estimator.renewal >= 0 && estimator.renewal <= 1 && (!estimator.exact || estimator.renewal == 1),
          "an estimator's renewal must lie between 0 and 1, and be 1 if it is exact");
  require(!policies.dual_move.keeps_scores(run.objective.loss) || run.objective.is_smooth(),
          "the conjugate-free step needs a smooth loss: use the prox step");
  policies.require_same_decisions(run.network);
  DscovrRun(run, std::move(policies)).solve();
}

}  // namespace dscovr::detail
