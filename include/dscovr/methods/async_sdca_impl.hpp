#pragma once

#include "dscovr/methods/async_sdca.hpp"
#include "dscovr/methods/async_sdca/outer_loop.hpp"

namespace dscovr {

DSCOVR_INLINE void AsyncSdca::run(detail::Run& run) {
  run.begin(detail::MethodId::async_sdca);
  detail::AsyncAscent(run).solve();
}

}  // namespace dscovr
