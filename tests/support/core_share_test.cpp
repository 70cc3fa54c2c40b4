#include "dscovr/support/core_share.hpp"

#include <vector>

#include "catch.hpp"

namespace dscovr::core_share_test {

std::size_t share(const std::vector<unsigned>& cpus, const std::vector<int>& users,
                  const detail::Neighbourhood& ranks) {
  return detail::share_of_cores(cpus, users, ranks);
}

TEST_CASE("a rank gets the cores that it is bound to, divided among those that are bound to them too") {
  CHECK(share({0, 1, 2}, {1, 1, 1, 1}, {.seen = 2}) == 3);
  CHECK(share({0, 1, 2, 3, 4, 5}, std::vector(6, 3), {.seen = 3}) == 2);
  CHECK(share({0, 1, 2, 3, 4}, std::vector(5, 2), {.seen = 2}) == 2);
  CHECK(share({0, 1}, {12, 12}, {.seen = 12}) == 1);
}

TEST_CASE("a rank leaves room for ranks that it cannot see, and keeps to a quota and to Slurm's grant") {
  const std::vector<unsigned> eight{0, 1, 2, 3, 4, 5, 6, 7};
  CHECK(share(eight, std::vector(8, 2), {.seen = 2, .launched = 4}) == 2);
  CHECK(share(eight, std::vector(8, 2), {.seen = 2, .quota = 6}) == 3);
  CHECK(share(eight, std::vector(8, 1), {.cpus_of_task = 2}) == 2);
}

}  // namespace dscovr::core_share_test
