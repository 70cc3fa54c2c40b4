#pragma once

#include <algorithm>
#include <cstddef>

#include "dscovr/transport/sum.hpp"

namespace dscovr {

/// What it costs the machines of a network to reach each other. The defaults are those of 10 Gbit Ethernet.
struct NetworkCosts {
  double latency = 5e-5;          ///< Seconds, one way.
  double bandwidth = 1.25e9;      ///< Bytes per second into, and out of, each machine.
  double message_seconds = 2e-6;  ///< What receiving a message and answering it costs a machine.
  double work_per_second = 7e8;   ///< Non-zeros that a machine multiplies, row by row.

  /// The time for a few bytes to reach a machine and be read.
  [[nodiscard]] double hop_seconds() const { return latency + message_seconds; }

  /// The time that so many machines take to add up a few numbers.
  [[nodiscard]] double sum_seconds(std::size_t machines) const {
    const auto among = [&](std::size_t group) {
      return latency + static_cast<double>(group - 1) * message_seconds;
    };
    const detail::SumPlan plan(std::max<std::size_t>(machines, 1));
    double seconds = among(plan.leaders);
    for (const std::size_t group : plan.groups) seconds += 2 * among(group);
    return seconds;
  }
};

}  // namespace dscovr
