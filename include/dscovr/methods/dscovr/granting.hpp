#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>

#include "dscovr/data/grid.hpp"
#include "dscovr/design/design.hpp"
#include "dscovr/transport/transport.hpp"

namespace dscovr::detail {

/// How blocks are granted.
struct Granting {
  /// A worker may hold so many blocks, so that some travel while it works on another.
  std::size_t depth = 1;
  std::size_t ring = 1;     ///< The workers that get blocks together.
  bool exact = false;       ///< As in `Estimator`.
  std::size_t sharers = 1;  ///< So many grants of one column block may be under way at once.
  double idle_seconds = 0;  ///< A worker should wait so long for each visit.
};

/// About what a visit takes of its worker's time.
inline double visit_seconds(const Design& design, Grid grid, std::size_t outputs, const NetworkCosts& costs) {
  constexpr double dual_step = 3;  // in non-zeros
  const double work = design.all_nonzeros / static_cast<double>(grid.blocks()) +
                      dual_step * design.all_rows / static_cast<double>(grid.row_blocks);
  return work * static_cast<double>(outputs) / costs.work_per_second + costs.message_seconds;
}

/// Keeps workers busy and the scheduler free, where a visit takes so many `seconds`.
///
/// A worker holds enough blocks to outlast the four hops of a grant. If there are too few for that, workers
/// share them, and each then misses the few steps that the others take meanwhile.
inline Granting plan_granting(const Network& network, Grid grid, std::size_t workers, double seconds) {
  constexpr double hops = 4;
  // With 5, the large shape of the paper took half as many passes again. A block also needs far more visitors
  // than sharers.
  constexpr double most_sharers = 3;
  constexpr double row_blocks_per_sharer = 4;
  constexpr double spare_time = 1.1;  // A scheduler that is always busy lets queues grow.
  const NetworkCosts costs = network.costs();
  const auto count = static_cast<double>(workers);
  const double wanted = std::ceil(1 + hops * costs.hop_seconds() / seconds);
  const double usable =
      2 * static_cast<double>(grid.column_blocks) / 3;  // The others stay free to choose from.
  const double allowed =
      is_apart(network) ? std::clamp(std::floor(static_cast<double>(grid.row_blocks) / row_blocks_per_sharer),
                                     1.0, most_sharers)
                        : 1;
  const double sharers = std::min(std::ceil(wanted * count / usable), allowed);
  const double depth =
      std::clamp(std::floor(sharers * usable / count), 1.0,
                 sharers > 1 ? wanted : std::max(wanted, static_cast<double>(network.lookahead())));
  const double between_visits = std::max(seconds, (seconds + hops * costs.hop_seconds()) / depth);
  return {.depth = static_cast<std::size_t>(depth),
          .ring = static_cast<std::size_t>(spare_time * costs.message_seconds * count / between_visits) + 1,
          .sharers = static_cast<std::size_t>(sharers),
          .idle_seconds = between_visits - seconds};
}

}  // namespace dscovr::detail
