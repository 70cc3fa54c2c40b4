#pragma once

#include <cstddef>

#include "dscovr/methods/method.hpp"

namespace dscovr {

/// Newton's method, for an elastic net. Neither the columns' scales nor their correlation slows it while it
/// can factor a Hessian: of few columns, of a small support, or in one process of few rows. Otherwise, in one
/// process, coordinate descent finds its steps. Under a kink, as in the hinge, it solves for the rows that
/// lie on it.
struct Newton {
  static constexpr std::size_t max_columns = 4096;

  DSCOVR_INLINE static void run(detail::Run& run);
};

}  // namespace dscovr

#ifndef DSCOVR_PRECOMPILED
#include "dscovr/methods/newton_impl.hpp"
#endif
