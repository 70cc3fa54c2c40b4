#pragma once

#include "dscovr/methods/method.hpp"
#include "dscovr/support/linkage.hpp"

namespace dscovr {

/// Asynchronous dual coordinate ascent, whose passes do not grow with the number of workers. Each worker
/// steps through its rows on a copy of the weights that they use, and syncs that copy with the servers many
/// times a pass. Heavy columns are damped and travel often, light ones seldom, and those of a single worker
/// never. It takes any loss of one score, and any regularizer without groups.
struct AsyncSdca {
  DSCOVR_INLINE static void run(detail::Run& run);
};

}  // namespace dscovr

#ifndef DSCOVR_PRECOMPILED
#include "dscovr/methods/async_sdca_impl.hpp"
#endif
