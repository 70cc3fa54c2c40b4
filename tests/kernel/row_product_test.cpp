#include "dscovr/kernel/row_product.hpp"

#include <cmath>
#include <vector>

#include "catch.hpp"
#include "dscovr/kernel/dispatch.hpp"
#include "dscovr/support/random.hpp"

namespace dscovr::row_product_test {

/// The largest difference of either product from a plain loop, on a row with about this fraction filled.
template <Scalar Value>
double product_error(InstructionSet set, std::size_t width, double fill) {
  detail::Random random(width);
  std::vector<std::uint32_t> columns;
  std::vector<Value> values;
  std::vector<double> vector;
  for (std::uint32_t column = 0; column < width; ++column) {
    vector.push_back(random.symmetric());
    if (random.uniform() >= fill) continue;
    columns.push_back(column);
    values.push_back(static_cast<Value>(random.symmetric()));
  }
  double expected_dot = 0;
  std::vector<double> expected = vector;
  for (std::size_t at = 0; at < columns.size(); ++at) {
    expected_dot += values[at] * vector[columns[at]];
    expected[columns[at]] += 0.7 * values[at];
  }
  const Row<Value> row{columns.data(), values.data(), static_cast<std::uint32_t>(columns.size())};
  const double dot = detail::dispatch(set, [row, span = std::span{vector}](auto bytes) {
    const double product = detail::dot<bytes()>(row, span);
    detail::add_multiple(row, 0.7, span);
    return product;
  });
  double error = std::abs(dot - expected_dot);
  for (std::size_t column = 0; column < width; ++column) error += std::abs(vector[column] - expected[column]);
  return error;
}

TEST_CASE("row products agree with plain loops, for every length and instruction set") {
  for (const auto set : {InstructionSet::portable, InstructionSet::avx2, InstructionSet::avx512}) {
    for (std::size_t width = 0; width < 100 && set <= best_instruction_set(); ++width) {
      for (const double fill : {0.0, 0.3, 0.97, 1.0}) {
        CAPTURE(to_string(set), width, fill);
        CHECK(product_error<float>(set, width, fill) + product_error<double>(set, width, fill) < 1e-13);
      }
    }
  }
}

}  // namespace dscovr::row_product_test
