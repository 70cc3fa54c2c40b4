#pragma once

#include "dscovr/support/linkage.hpp"

#include <vector>

namespace dscovr::detail {

/// As many threads as can be kept busy. Any more would only be throttled, while the others wait for them.
DSCOVR_INLINE unsigned usable_cpus();

/// The ascending numbers of the CPUs that this process may run on, which a launcher or a container can make
/// fewer than the machine's.
DSCOVR_INLINE std::vector<unsigned> allowed_cpus();

}  // namespace dscovr::detail

#ifndef DSCOVR_PRECOMPILED
#include "dscovr/support/usable_cpus_impl.hpp"
#endif
