#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>

#include "dscovr/support/usable_cpus.hpp"
#include "dscovr/transport/host.hpp"
#include "dscovr/transport/local.hpp"

namespace dscovr {

DSCOVR_INLINE std::unique_ptr<Network> Sequential::connect(const Workload& /*workload*/) {
  return std::make_unique<detail::Host>(1);
}

DSCOVR_INLINE std::unique_ptr<Network> Threads::connect(const Workload& workload) {
  return std::make_unique<detail::Host>(detail::threads_for(workload, detail::usable_cpus()));
}

}  // namespace dscovr
