#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>

#include "dscovr/transport/host.hpp"
#include "dscovr/transport/transport.hpp"

namespace dscovr {

/// Runs worker, server and scheduler in turn on the calling thread. The same seed gives the same bits.
struct Sequential {
  static std::unique_ptr<Network> connect(const Workload& /*workload*/) {
    return std::make_unique<detail::Host>(1);
  }
};

/// Runs one worker on each of `Options::threads` threads. Without that option it takes a thread for every
/// 200,000 non-zeros, up to the usable CPUs and at most 8. DSCOVR's bits then depend on timing; those of the
/// other methods depend only on the seed and the number of threads.
struct Threads {
  static std::unique_ptr<Network> connect(const Workload& workload) {
    const std::size_t most = std::min(detail::usable_cpus(), 8U);
    return std::make_unique<detail::Host>(
        workload.threads.value_or(std::clamp<std::size_t>(workload.nonzeros / 200'000, 1, most)));
  }
};

}  // namespace dscovr
