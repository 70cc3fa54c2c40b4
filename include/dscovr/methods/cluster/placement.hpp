#pragma once

#include <algorithm>
#include <cstddef>
#include <numeric>
#include <optional>
#include <vector>

#include "dscovr/support/range.hpp"
#include "dscovr/transport/message.hpp"

namespace dscovr::detail {

/// What each rank brings.
struct RankSize {
  std::size_t rows;
  std::size_t workers;
};

/// Which rank and worker holds each row block, and where the servers and the scheduler are.
///
/// Ranks with rows work. Ranks without are the servers, and the last of them is the scheduler. If all have
/// rows, each is a server too, and the first is also the scheduler.
struct Placement {
  struct RowBlock {
    std::size_t worker;  ///< Among all workers.
    Range rows;          ///< Among those of its rank.
  };

  std::vector<RowBlock> row_blocks;
  std::vector<Address> workers;
  std::vector<Address> servers;
  Address scheduler{Role::scheduler, 0, 0};

  /// There are at least as many row blocks as ranks with rows, and no more than rows.
  Placement(const std::vector<RankSize>& ranks, std::size_t wanted_blocks,
            std::optional<std::size_t> wanted_servers) {
    const std::vector<std::size_t> counts = deal(ranks, wanted_blocks);
    std::vector<std::size_t> hosts;
    for (std::size_t rank = 0; rank < ranks.size(); ++rank) {
      if (counts[rank] == 0) hosts.push_back(rank);
      const std::size_t active = std::min(ranks[rank].workers, counts[rank]);
      for (std::size_t block = 0; block < counts[rank]; ++block) {
        row_blocks.push_back({workers.size() + block * active / counts[rank],
                              Range{0, ranks[rank].rows}.part(block, counts[rank])});
      }
      for (std::size_t worker = 0; worker < active; ++worker) workers.push_back({Role::worker, rank, worker});
    }
    if (hosts.empty()) {
      hosts.resize(ranks.size());
      std::iota(hosts.begin(), hosts.end(), std::size_t{0});
    } else {
      scheduler.rank = hosts.back();
      if (hosts.size() > 1) hosts.pop_back();
    }
    const std::size_t server_count = std::min(wanted_servers.value_or(hosts.size()), most_servers);
    for (std::size_t server = 0; server < server_count; ++server) {
      servers.push_back({Role::server, hosts[server % hosts.size()], server});
    }
  }

  [[nodiscard]] Address worker_of(std::size_t row_block) const {
    return workers[row_blocks[row_block].worker];
  }
  [[nodiscard]] Address server_of(std::size_t column_block) const {
    return servers[column_block % servers.size()];
  }

  [[nodiscard]] std::vector<Address> servers_of_blocks(std::size_t column_blocks) const {
    std::vector<Address> found;
    for (std::size_t block = 0; block < column_blocks; ++block) found.push_back(server_of(block));
    return found;
  }

 private:
  static constexpr std::size_t most_servers = 100'000;  // more would have no column block to serve

  /// One block for each rank with rows; each further one goes to the rank whose blocks are then the largest.
  static std::vector<std::size_t> deal(const std::vector<RankSize>& ranks, std::size_t wanted) {
    std::vector<std::size_t> counts;
    counts.reserve(ranks.size());
    for (const RankSize& rank : ranks) counts.push_back(rank.rows > 0 ? 1 : 0);
    const auto claim = [&](std::size_t rank) {
      if (counts[rank] == ranks[rank].rows) return 0.0;
      return static_cast<double>(ranks[rank].rows) / static_cast<double>(counts[rank]);
    };
    for (auto dealt = std::accumulate(counts.begin(), counts.end(), std::size_t{0}); dealt < wanted;
         ++dealt) {
      std::size_t neediest = 0;
      for (std::size_t rank = 1; rank < ranks.size(); ++rank) {
        if (claim(rank) > claim(neediest)) neediest = rank;
      }
      if (claim(neediest) == 0) break;
      ++counts[neediest];
    }
    return counts;
  }
};

}  // namespace dscovr::detail
