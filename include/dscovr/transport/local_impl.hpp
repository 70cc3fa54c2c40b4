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
  constexpr std::size_t nonzeros_per_thread = 200'000;  // Fewer would not repay waking the thread.
  constexpr unsigned most_threads = 8;                  // More would mostly wait for memory.
  const std::size_t most = std::min(detail::usable_cpus(), most_threads);
  return std::make_unique<detail::Host>(
      workload.threads.value_or(std::clamp<std::size_t>(workload.nonzeros / nonzeros_per_thread, 1, most)));
}

}  // namespace dscovr
