#include <numeric>
#include <set>

#include "dscovr/dscovr.hpp"
#include "dscovr/methods/cluster/placement.hpp"
#include "dscovr/methods/dscovr/column_blocks.hpp"
#include "solver/fixtures.hpp"

namespace dscovr::placement_test {

using namespace testing;
using detail::Placement;
using Sizes = std::vector<std::size_t>;

Sizes ranks_of(const std::vector<Address>& addresses) {
  Sizes ranks;
  ranks.reserve(addresses.size());
  for (const Address& address : addresses) ranks.push_back(address.rank);
  return ranks;
}

Sizes heights_of(const Placement& placement) {
  Sizes heights;
  heights.reserve(placement.row_blocks.size());
  for (const auto& block : placement.row_blocks) heights.push_back(block.rows.size());
  return heights;
}

TEST_CASE("ranks without rows are the servers and the scheduler") {
  const Placement placement({{60, 2}, {0, 1}, {20, 1}, {0, 1}, {0, 1}}, 4, {});
  CHECK(heights_of(placement) == Sizes{20, 20, 20, 20});
  CHECK(ranks_of(placement.workers) == Sizes{0, 0, 2});
  CHECK(ranks_of(placement.servers) == Sizes{1, 3});
  CHECK(placement.scheduler.rank == 4);
}

TEST_CASE("when all ranks have rows, each plays every role") {
  const Placement placement({{5, 1}, {5, 1}, {5, 1}}, 1, {});
  CHECK(heights_of(placement) == Sizes{5, 5, 5});
  CHECK(ranks_of(placement.servers) == Sizes{0, 1, 2});
  CHECK(ranks_of(Placement({{5, 1}, {5, 1}, {5, 1}}, 1, 2).servers) == Sizes{0, 1});
}

TEST_CASE("there are no more row blocks than rows, and no more workers than row blocks") {
  const Placement placement({{2, 8}, {1, 8}}, SIZE_MAX, SIZE_MAX);
  CHECK(heights_of(placement) == Sizes{1, 1, 1});
  CHECK(ranks_of(placement.workers) == Sizes{0, 0, 1});
}

Sizes widths_of(const detail::ColumnBlocks& blocks) {
  Sizes widths(blocks.count);
  for (const detail::Place place : blocks.places) ++widths.at(place.block);
  return widths;
}

void with_design(const Task& task, const std::function<void(const detail::Design&)>& body) {
  body(detail::Design(task.x, *penalty_of(task), {}, *Sequential::connect({})));
}

TEST_CASE("column blocks are even, and hold each column once") {
  with_design(generated("squared", {.columns = 23}), [](const detail::Design& design) {
    for (std::size_t wanted = 1; wanted < 26; ++wanted) {
      const detail::ColumnBlocks blocks(design, *Sequential::connect({}), wanted, detail::Random(wanted));
      const Sizes widths = widths_of(blocks);
      CHECK(blocks.count == std::min<std::size_t>(wanted, 23));
      CHECK(std::accumulate(widths.begin(), widths.end(), std::size_t{0}) == 23);
      CHECK(std::ranges::max(widths) - std::ranges::min(widths) <= 1);
    }
  });
}

TEST_CASE("column blocks keep groups whole") {
  Task task = generated("squared", {.columns = 12});
  task.groups = {7, 2, 7, 7, 0, 2, 7, 9, 7, 7, 4, 0};
  with_design(task, [](const detail::Design& design) {
    for (std::uint64_t seed = 0; seed < 70; ++seed) {
      const std::size_t wanted = 1 + seed % 7;
      const detail::ColumnBlocks blocks(design, *Sequential::connect({}), wanted, detail::Random(seed));
      std::set<std::pair<std::size_t, std::size_t>> homes;
      for (std::size_t column = 0; column < 12; ++column)
        homes.emplace(design.columns.groups()[column], blocks.places[column].block);
      CHECK(homes.size() == 5);
      CHECK(blocks.count == std::min<std::size_t>(wanted, 5));
      CHECK(std::ranges::min(widths_of(blocks)) > 0);
    }
  });
}

}  // namespace dscovr::placement_test
