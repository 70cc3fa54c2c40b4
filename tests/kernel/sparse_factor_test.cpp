#include "dscovr/kernel/sparse_factor.hpp"

#include <cstdint>
#include <vector>

#include "catch.hpp"
#include "dscovr/support/random.hpp"
#include "dscovr/transport/solo_team.hpp"

namespace dscovr::sparse_factor_test {

using namespace detail;

TEST_CASE("the factors of a quasi-definite matrix undo its product") {
  constexpr std::uint32_t columns = 150;
  constexpr std::uint32_t rows = 200;
  const std::uint32_t row_size = GENERATE(1U, 3U, 12U);
  Random random(row_size);
  std::vector<double> diagonal;
  std::vector<double> wanted;
  std::vector<double> product;
  for (std::uint32_t node = 0; node < columns + rows; ++node) {
    diagonal.push_back((node < columns ? 1 : -1) * (0.01 + random.uniform()));
    wanted.push_back(random.symmetric());
    product.push_back(diagonal.back() * wanted.back());
  }
  const std::vector<std::uint32_t> hubs{0, 7};
  SparseFactor factor(diagonal, hubs);
  for (std::uint32_t row = columns; row < columns + rows; ++row) {
    for (std::uint32_t at = 0; at < row_size + hubs.size(); ++at) {
      const auto column = at < hubs.size() ? hubs[at] : static_cast<std::uint32_t>(random.below(columns));
      const double value = random.symmetric();
      factor.add(row, column, value);
      product[row] += value * wanted[column];
      product[column] += value * wanted[row];
    }
  }

  // With one entry beside the hubs the graph is a forest, and with many the core has nodes of both signs.
  const std::size_t core = factor.eliminate_sparse_nodes();
  CHECK((row_size == 1 ? core == hubs.size() : row_size == 3 ? core < columns : core > columns));
  SoloTeam alone;
  factor.factor_core(best_instruction_set(), alone, Deadline::never());
  factor.solve(product);
  CHECK(norm_of(difference(product, wanted)) < 1e-9);
}

}  // namespace dscovr::sparse_factor_test
