#include "dscovr/support/row_vector.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

#include "catch.hpp"
#include "dscovr/data/model_room.hpp"
#include "dscovr/support/available_memory.hpp"
#include "dscovr/support/mapped_arrays.hpp"
#include "dscovr/support/parallel_for.hpp"
#include "io/scratch_folder.hpp"

namespace dscovr::row_vector_test {

using detail::MappedArrays;
using detail::unlimited_bytes;

/// Bounds the resident part of the arrays on disk for as long as it lives.
struct Bound {
  explicit Bound(double bytes) { MappedArrays::of_process().bound(bytes); }
  Bound(const Bound&) = delete;
  Bound& operator=(const Bound&) = delete;
  ~Bound() { MappedArrays::of_process().bound(unlimited_bytes); }
};

/// A folder for temporary files may lie in memory, and its mappings then count as shared.
double mapped_bytes() { return detail::own_bytes("RssFile:") + detail::own_bytes("RssShmem:"); }

TEST_CASE("A row vector stands in for a plain one") {
  const std::vector<double> plain{1, 2, 3};
  RowVector<double> rows = plain;
  CHECK((rows == plain && plain == rows));
  rows.push_back(4);
  const std::vector<double> back = rows;
  CHECK(back == std::vector<double>{1, 2, 3, 4});
}

TEST_CASE("Vectors on disk keep their values, and little of them is resident") {
  if (!std::isfinite(detail::available_memory())) return;
  constexpr std::size_t size = 4'000'000;
  const testing::ScratchFolder folder;
  const detail::Spill spill(unlimited_bytes, (folder / "").string());
  const double before = mapped_bytes();
  RowVector<double> numbers;
  {
    const Bound bound(1e6);
    numbers.resize(size);
    detail::parallel_for(2, 2, [&](std::size_t half, std::size_t /*thread*/) {
      const auto own = detail::view(numbers, detail::Range{0, size}.part(half, 2));
      std::iota(own.begin(), own.end(), static_cast<double>(half * size) / 2);
    });
    for (std::size_t at = 0; at < size; at += 9973)
      REQUIRE(numbers[at * 7 % size] == static_cast<double>(at * 7 % size));
    CHECK(mapped_bytes() - before < 4e6);
  }
  CHECK(std::accumulate(numbers.begin(), numbers.end(), 0.0) == static_cast<double>(size * (size - 1)) / 2);
  CHECK(mapped_bytes() - before > 30e6);
}

TEST_CASE("A vector goes to disk only if it is large, and memory is short") {
  if (!std::isfinite(detail::available_memory())) return;
  const detail::Spill spill(unlimited_bytes, "/absent");
  CHECK_THROWS_WITH(RowVector<double>(100'000), Catch::Contains("/absent: No such file"));
  CHECK_NOTHROW(RowVector<double>(1000));
  SECTION("a later spill decides") {
    const detail::Spill ample(0, "/absent");
    CHECK_NOTHROW(RowVector<double>(100'000));
  }
  SECTION("a thread may keep its vectors in memory") {
    const detail::NoSpill ban;
    CHECK_NOTHROW(RowVector<double>(100'000));
  }
}

TEST_CASE("Distinct keys are counted from a sample") {
  detail::DistinctKeys keys;
  for (std::uint64_t key = 0; key < 3'000'000; ++key) keys.add(key % 1'000'000);
  CHECK(keys.count() == Approx(1e6).epsilon(0.1));
}

}  // namespace dscovr::row_vector_test
