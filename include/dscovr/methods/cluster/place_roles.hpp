#pragma once

#include <cstddef>
#include <vector>

#include "dscovr/methods/cluster/placement.hpp"
#include "dscovr/methods/run.hpp"

namespace dscovr::detail {

inline Placement place_roles(Run& run, std::size_t row_blocks) {
  const std::vector<double> rows = from_each_rank(run.network, static_cast<double>(run.objective.rows()));
  const std::vector<double> workers = from_each_rank(run.network, static_cast<double>(run.network.workers()));
  std::vector<RankSize> ranks;
  for (std::size_t rank = 0; rank < rows.size(); ++rank) {
    ranks.push_back({static_cast<std::size_t>(rows[rank]), static_cast<std::size_t>(workers[rank])});
  }
  return {ranks, row_blocks, run.network.servers() ? run.network.servers() : run.options.servers};
}

}  // namespace dscovr::detail
