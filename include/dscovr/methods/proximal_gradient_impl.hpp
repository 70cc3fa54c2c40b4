#pragma once

#include "dscovr/methods/gradient/proximal_steps.hpp"
#include "dscovr/methods/proximal_gradient.hpp"

namespace dscovr {

DSCOVR_INLINE void Pgd::run(detail::Run& run) {
  run.begin(detail::MethodId::pgd);
  detail::proximal_gradient(run, false);
}

DSCOVR_INLINE void Apg::run(detail::Run& run) {
  run.begin(detail::MethodId::apg);
  detail::proximal_gradient(run, true);
}

DSCOVR_INLINE void StronglyConvexApg::run(detail::Run& run) {
  run.begin(detail::MethodId::apg);
  detail::require(run.objective.penalty.lambda > 0, "APG's strong convexity needs an L2 term");
  detail::strongly_convex_apg(run);
}

}  // namespace dscovr
