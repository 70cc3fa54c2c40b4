#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "dscovr/design/design.hpp"
#include "dscovr/methods/cluster/serving.hpp"
#include "dscovr/support/random.hpp"
#include "dscovr/support/range.hpp"

namespace dscovr::detail {

/// A random split of the columns into even blocks that keep every group whole.
struct ColumnBlocks {
  std::size_t count = 1;
  std::vector<Place> places;  ///< Of each held column. `Serving` completes them.

  /// There are no more blocks than columns or groups. The `coupled` columns, ascending, stay together too.
  /// It is collective.
  ColumnBlocks(const Design& design, Team& team, std::size_t wanted, Random random,
               std::span<const std::uint32_t> coupled = {})
      : places(design.columns.shard().held()) {
    if (design.columns.shard().is_whole()) {
      cut_all(design.columns.groups(), wanted, random, coupled);
    } else {
      deal_owned(design.columns.shard(), team, wanted, random, coupled);
    }
  }

 private:
  /// All ranks make the same split.
  void cut_all(Penalty::Groups groups, std::size_t wanted, Random random,
               std::span<const std::uint32_t> coupled) {
    std::vector<Range> units;
    for_each_group(groups, [&](std::size_t first, std::size_t size) {
      units.push_back({first, first + size});
    });
    for (std::size_t column = groups.size(); column < places.size(); ++column) {
      // The first of the coupled columns stands for all.
      if (coupled.empty() || !std::ranges::binary_search(coupled.subspan(1), column))
        units.push_back({column, column + 1});
    }
    random.shuffle(std::span{units});
    count = std::clamp<std::size_t>(units.size(), 1, wanted);
    std::size_t block = 0;
    std::size_t dealt = 0;
    for (std::size_t unit = 0; unit < units.size(); ++unit) {
      for (std::size_t column = units[unit].begin; column < units[unit].end; ++column) {
        places[column].block = static_cast<std::uint32_t>(block);
      }
      dealt += !coupled.empty() && units[unit].begin == coupled.front() ? coupled.size() : units[unit].size();
      const bool full = dealt * count >= (block + 1) * places.size();
      if (full || units.size() - unit <= count - block) ++block;
    }
    for (const std::uint32_t column : coupled) places[column].block = places[coupled.front()].block;
  }

  /// The ranks deal their columns round the blocks, each from where the one before has stopped.
  void deal_owned(const ColumnShard& shard, Team& team, std::size_t wanted, Random random,
                  std::span<const std::uint32_t> coupled) {
    std::vector<std::uint32_t> uncoupled;
    for (std::uint32_t column = 0; column < places.size(); ++column) {
      if (shard.owns(column) && !std::ranges::binary_search(coupled, column)) uncoupled.push_back(column);
    }
    random.shuffle(std::span{uncoupled});
    const std::vector<double> counts = from_each_rank(team, static_cast<double>(uncoupled.size()));
    count = std::clamp<std::size_t>(static_cast<std::size_t>(sum_of(counts)), 1, wanted);
    auto dealt = static_cast<std::size_t>(sum_of(view(counts, {0, team.rank()})));
    for (const std::uint32_t column : uncoupled)
      places[column].block = static_cast<std::uint32_t>(dealt++ % count);
    for (const std::uint32_t column : coupled) places[column].block = 0;
  }
};

}  // namespace dscovr::detail
