#pragma once

#include <cstddef>
#include <optional>

#include "dscovr/methods/method.hpp"

namespace dscovr {

/// Consensus ADMM with SDCA for the local problems.
struct Admm {
  std::size_t local_passes = 2;  ///< Of SDCA in each round.
  /// Its rho, where each worker's loss is its part of the mean. Without one, rho adapts by itself.
  std::optional<double> penalty{};

  DSCOVR_INLINE void run(detail::Run& run) const;
};

}  // namespace dscovr

#ifndef DSCOVR_PRECOMPILED
#include "dscovr/methods/admm_impl.hpp"
#endif
