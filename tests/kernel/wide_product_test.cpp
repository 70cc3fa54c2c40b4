#include "dscovr/kernel/wide_product.hpp"

#include <vector>

#include "catch.hpp"

namespace dscovr::wide_product_test {

// Small whole numbers make every sum exact.
TEST_CASE("a row's products with K columns are those of plain loops, for every K") {
  const std::vector<std::uint32_t> columns{0, 1, 3, 4, 6};
  const std::vector<float> values{2, -1, 3, 5, -4};
  const Row<float> row{columns.data(), values.data(), 5};
  for (const InstructionSet set : {InstructionSet::portable, best_instruction_set()}) {
    for (std::size_t width = 2; width <= 60; ++width) {
      std::vector<double> matrix(7 * width), factors(width), scores(width), expected_scores(width);
      for (std::size_t at = 0; at < matrix.size(); ++at) matrix[at] = static_cast<double>(at * at % 17);
      for (std::size_t k = 0; k < width; ++k) factors[k] = static_cast<double>(k) - 3;
      std::vector<double> expected_matrix = matrix;
      for (std::size_t at = 0; at < columns.size(); ++at) {
        for (std::size_t k = 0; k < width; ++k) {
          expected_scores[k] += values[at] * matrix[columns[at] * width + k];
          expected_matrix[columns[at] * width + k] += values[at] * factors[k];
        }
      }
      detail::multiply_row(set, row, matrix.data(), scores);
      detail::add_outer_product(set, row, factors, matrix.data(), {columns.data(), values.data(), 2});
      CHECK((scores == expected_scores && matrix == expected_matrix));
    }
  }
}

}  // namespace dscovr::wide_product_test
