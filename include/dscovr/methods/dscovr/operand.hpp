#pragma once

#include "dscovr/data/matrix.hpp"

namespace dscovr::detail {

/// One row's or one column's input to a block product, beside its output: one load fetches both.
template <Scalar Value>
struct Operand {
  Value in;
  Value out;
};

}  // namespace dscovr::detail
