#include "dscovr/model/weight_vector.hpp"

#include <utility>
#include <vector>

#include "catch.hpp"

namespace dscovr::weight_vector_test {

TEST_CASE("weights read the same in either form, however they were made") {
  const std::size_t every = GENERATE(1U, 3U, 50U);
  std::vector<double> plain(1000);
  WeightVector grown;
  for (std::size_t at = 0; at < plain.size(); ++at) {
    plain[at] = at % every == 0 ? static_cast<double>(at + 1) : 0;
    grown.push_back(plain[at]);
  }
  const WeightVector made(plain);
  CHECK((made.is_sparse() == (every == 50) && grown.is_sparse() == made.is_sparse()));
  CHECK((made == grown && std::vector<double>(grown) == plain));
  CHECK(made.nonzeros() == (plain.size() + every - 1) / every);
  CHECK(made.part({149, 152}) == std::vector(plain.begin() + 149, plain.begin() + 152));

  grown.change_nonzeros([](std::size_t at, double weight) { return weight - static_cast<double>(at); });
  CHECK(std::as_const(grown)[150] == 1);
  grown[151] = 7;
  CHECK((!grown.is_sparse() && grown.at(150) == 1 && grown.at(151) == 7));
}

TEST_CASE("listed weights must rise, and lie within the size") {
  CHECK(WeightVector::sparse(3, {0, 2}, {5, 6}) == WeightVector{5, 0, 6});
  CHECK_THROWS_AS(WeightVector::sparse(9, {2, 2}, {1, 1}), Error);
  CHECK_THROWS_AS(WeightVector::sparse(9, {9}, {1}), Error);
  CHECK_THROWS_AS(WeightVector::sparse(9, {1}, {}), Error);
}

}  // namespace dscovr::weight_vector_test
