#pragma once

#include "dscovr/methods/method.hpp"

namespace dscovr {

/// The proximal gradient method, with an adaptive line search.
struct Pgd {
  DSCOVR_INLINE static void run(detail::Run& run);
};

/// The accelerated proximal gradient method, with an adaptive line search and restarts.
struct Apg {
  DSCOVR_INLINE static void run(detail::Run& run);
};

/// The accelerated proximal gradient method as the paper ran it (Lin and Xiao, 2015). Its momentum comes from
/// the regularizer's strong convexity, so it needs an L2 term, and never restarts.
struct StronglyConvexApg {
  DSCOVR_INLINE static void run(detail::Run& run);
};

}  // namespace dscovr

#ifndef DSCOVR_PRECOMPILED
#include "dscovr/methods/proximal_gradient_impl.hpp"
#endif
