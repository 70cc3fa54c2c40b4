#pragma once

#include <cmath>
#include <concepts>
#include <cstddef>
#include <span>
#include <vector>

#include "dscovr/support/double_double.hpp"
#include "dscovr/transport/team.hpp"

namespace dscovr::detail {

/// Adds up one vector for each thread, on all ranks, into the first. `add_up` does so for the ranks' doubles.
///
/// A team sums in doubles. So each rank first splits off the leading bits, on a grid that all share and that
/// is coarse enough for their sum to be exact (Rump, Ogita and Oishi, 2008).
template <std::invocable<std::span<double>> Sum>
void sum_precisely(Team& team, std::span<PreciseVector> by_thread, const Sum& add_up) {
  PreciseVector& sums = by_thread.front();
  for (const PreciseVector& other : by_thread.subspan(1)) {
    for (std::size_t at = 0; at < sums.size(); ++at) sums.add(at, other[at]);
  }
  std::vector<double> sizes(sums.size());
  for (std::size_t at = 0; at < sums.size(); ++at) sizes[at] = std::abs(sums.high[at]);
  add_up(sizes);
  for (std::size_t at = 0; at < sums.size() && team.ranks() > 1; ++at) {
    const double grid = sizes[at] > 0 ? std::ldexp(4.0, std::ilogb(sizes[at])) : 0;
    const double leading = (grid + sums.high[at]) - grid;
    sums.set(at, {leading, (sums.high[at] - leading) + sums.low[at]});
  }
  add_up(sums.high);
  add_up(sums.low);
}

inline void sum_precisely(Team& team, std::span<PreciseVector> by_thread) {
  sum_precisely(team, by_thread, [&](std::span<double> values) { team.sum(values); });
}

}  // namespace dscovr::detail
