#pragma once

#include <algorithm>
#include <cstddef>
#include <limits>
#include <utility>
#include <vector>

#include "dscovr/transport/network_costs.hpp"
#include "dscovr/transport/team.hpp"
#include "dscovr/transport/together.hpp"

namespace dscovr::detail {

/// The time in which each rank passes so many bytes to the next, on the slowest link of that ring. It is the
/// best of a few trials, since the first opens connections and any may be interrupted.
inline double seconds_round_the_ring(Team& team, std::size_t bytes) {
  constexpr int trials = 3;
  constexpr int trades = 4;  // A rank that starts late finds its first message waiting.
  double best = std::numeric_limits<double>::infinity();
  std::vector<Parcel> incoming{
      {(team.rank() + team.ranks() - 1) % team.ranks(), std::vector<std::byte>(bytes)}};
  for (int trial = 0; trial < trials; ++trial) {
    // New memory takes longer than a fast network, so it is taken beforehand.
    std::vector<std::vector<Parcel>> sent(
        trades, {{(team.rank() + 1) % team.ranks(), std::vector<std::byte>(bytes)}});
    wait_for_all(team);
    const double started = team.seconds();
    for (std::vector<Parcel>& outgoing : sent) team.trade(std::move(outgoing), incoming);
    best = std::min(best, (team.seconds() - started) / trades);
  }
  return largest(team, best);
}

/// Measures the latency, and the bandwidth by messages of `long_bytes`. All ranks get the same. It is
/// collective.
inline NetworkCosts measure_network(Team& team, std::size_t long_bytes) {
  if (team.ranks() == 1) return {.latency = 0};
  constexpr double least_part = 0.1;  // of the latency, below which a difference of two times is noise
  const double latency = seconds_round_the_ring(team, 1);
  const double on_wire = std::max(seconds_round_the_ring(team, long_bytes) - latency, least_part * latency);
  return {.latency = latency, .bandwidth = static_cast<double>(long_bytes) / on_wire};
}

}  // namespace dscovr::detail
