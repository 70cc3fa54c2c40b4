#pragma once

#include "dscovr/methods/method.hpp"

namespace dscovr {

/// A barrier method. It takes the hinge, L1, bounds and groups, and the columns' scales do not matter to it.
/// With few columns it has the whole Hessian in double-double arithmetic, so neither do their offsets and
/// collinearity. In one process it also takes wide, sparse data, such as an encoded table of some thousand
/// rows.
struct InteriorPoint {
  DSCOVR_INLINE static void run(detail::Run& run);
};

}  // namespace dscovr

#ifndef DSCOVR_PRECOMPILED
#include "dscovr/methods/interior_point_impl.hpp"
#endif
