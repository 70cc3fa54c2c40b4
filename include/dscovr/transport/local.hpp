#pragma once

#include <memory>

#include "dscovr/support/linkage.hpp"
#include "dscovr/transport/transport.hpp"

namespace dscovr {

/// Runs worker, server and scheduler in turn on the calling thread. The same seed gives the same bits.
struct Sequential {
  DSCOVR_INLINE static std::unique_ptr<Network> connect(const Workload& workload);
};

/// Runs one worker on each of `Options::threads` threads. Without that option it takes a thread for every
/// 200,000 non-zeros, up to the usable CPUs and at most 8. DSCOVR's bits then depend on timing; those of the
/// other methods depend only on the seed and the number of threads.
struct Threads {
  DSCOVR_INLINE static std::unique_ptr<Network> connect(const Workload& workload);
};

}  // namespace dscovr

#ifndef DSCOVR_PRECOMPILED
#include "dscovr/transport/local_impl.hpp"
#endif
