#pragma once

#include <cstddef>

#include "dscovr/methods/method.hpp"

namespace dscovr {

/// Newton's method, for an elastic net. Neither the columns' scales nor their correlation slows it. It needs
/// few columns; or an L1 term that leaves few weights; or, in one process, an L2 term and few rows. Under a
/// kink, as in the hinge, it solves for the rows that lie on it, with any number of columns.
struct Newton {
  static constexpr std::size_t max_columns = 4096;

  DSCOVR_INLINE static void run(detail::Run& run);
};

}  // namespace dscovr

#ifndef DSCOVR_PRECOMPILED
#include "dscovr/methods/newton_impl.hpp"
#endif
