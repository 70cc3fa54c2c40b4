#pragma once

#include "dscovr/methods/gradient/quasi_newton.hpp"
#include "dscovr/methods/lbfgs.hpp"

namespace dscovr {

DSCOVR_INLINE void Lbfgs::run(detail::Run& run) const {
  run.begin(detail::MethodId::lbfgs);
  detail::require(memory > 0, "L-BFGS needs a memory of at least 1");
  detail::quasi_newton(run, memory);
}

}  // namespace dscovr
