#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

#include "dscovr/support/linkage.hpp"
#include "dscovr/transport/transport.hpp"

namespace dscovr {

/// Plays a cluster on the calling thread, under a virtual clock. The arithmetic is real, and the times are
/// simulated: work is counted in non-zeros, and a message takes its latency plus its size over the bandwidth.
/// The same seeds give the same bits and the same times.
///
///     Simulated{.workers = 20, .servers = 10, .slow_fraction = 0.1}
struct Simulated {
  std::size_t workers = 20;
  std::size_t servers = 10;
  bool shared_machines = false;  ///< Servers and scheduler run on the workers' machines, as on a few ranks.
  double latency = NetworkCosts{}.latency;      ///< Seconds, one way.
  double bandwidth = NetworkCosts{}.bandwidth;  ///< Bytes per second into, and out of, each machine.
  double work_per_second =
      NetworkCosts{}.work_per_second;  ///< Non-zeros that a machine multiplies, row by row.
  double message_seconds =
      NetworkCosts{}.message_seconds;  ///< What receiving a message and answering it costs a machine.
  std::vector<double> speeds{};        ///< Relative speeds of the first workers; the others have 1.
  double jitter = 0;                   ///< Each duration and latency is stretched by up to this fraction.
  double slow_fraction = 0;            ///< Each worker is slow for this part of the time, at random.
  double slowdown = 5;                 ///< By this factor.
  double slow_seconds = 0.01;          ///< In spells of this length.
  std::uint64_t seed = 1;

  [[nodiscard]] DSCOVR_INLINE std::unique_ptr<Network> connect(const Workload& workload) const;
};

/// Throws an `Error` that names the first setting that is out of range.
DSCOVR_INLINE void validate(const Simulated& cluster);

}  // namespace dscovr

#ifndef DSCOVR_PRECOMPILED
#include "dscovr/transport/simulated_impl.hpp"
#endif
