#include "dscovr/data/generate.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>
#include <tuple>
#include <vector>

#include "catch.hpp"

namespace dscovr::generate_test {

using Cell = std::tuple<std::size_t, std::uint32_t, double>;

std::vector<Cell> cells_of(const Dataset& data) {
  std::vector<Cell> cells;
  data.features.visit([&](auto rows) {
    for (std::size_t i = 0; i < rows.size(); ++i) {
      for (std::uint32_t entry = 0; entry < rows[i].size; ++entry) {
        cells.emplace_back(i, rows[i].columns[entry], rows[i].values[entry]);
      }
    }
  });
  return cells;
}

TEST_CASE("Generated text has the shape asked for, in sorted rows of unit norm") {
  const auto shape = GENERATE(values<TextShape>({{200, 1000, 20}, {1, 1, 1}, {50, 3, 100}}));
  const Dataset data = generate_text(shape);
  REQUIRE(data.features.rows() == shape.rows);
  CHECK(data.features.columns() == shape.columns);
  CHECK(data.labels.size() == shape.rows);
  CHECK(std::ranges::all_of(data.labels, [](double label) { return std::abs(label) == 1; }));
  std::vector<std::uint64_t> from_one(shape.columns);
  std::iota(from_one.begin(), from_one.end(), 1);
  CHECK(data.indices == from_one);

  std::vector<double> squares(shape.rows);
  std::vector<std::size_t> next_column(shape.rows);
  for (const auto& [row, column, value] : cells_of(data)) {
    REQUIRE((column >= next_column[row] && column < shape.columns && value > 0));
    next_column[row] = column + 1;
    squares[row] += value * value;
  }
  CHECK_THAT(squares, Catch::Matchers::Approx(std::vector(shape.rows, 1.0)).epsilon(1e-6));
}

TEST_CASE("The seed decides the generated text") {
  const Dataset data = generate_text({.rows = 50, .seed = 7});
  const Dataset again = generate_text({.rows = 50, .seed = 7});
  CHECK(cells_of(data) == cells_of(again));
  CHECK(data.labels == again.labels);
  CHECK(cells_of(data) != cells_of(generate_text({.rows = 50, .seed = 8})));
}

TEST_CASE("Generated words follow Zipf's law") {
  // One draw per row, so that no words merge. Each decade of ranks then gets the same share.
  const Dataset data = generate_text({.rows = 9000, .columns = 999, .words_per_row = 1});
  std::vector<double> per_decade(3);
  for (const auto& [row, column, value] : cells_of(data)) {
    ++per_decade.at(static_cast<std::size_t>(std::log10(column + 1.5)));
  }
  CHECK_THAT(per_decade, Catch::Matchers::Approx(std::vector(3, 3000.0)).margin(200));
}

TEST_CASE("Label noise flips its share of the labels") {
  const double noise = GENERATE(0.2, 1.0);
  const std::vector<double> clean = generate_text({.rows = 4000, .label_noise = 0}).labels;
  const std::vector<double> noisy = generate_text({.rows = 4000, .label_noise = noise}).labels;
  const int flipped =
      std::inner_product(clean.begin(), clean.end(), noisy.begin(), 0, std::plus{}, std::not_equal_to{});
  CHECK(flipped / 4000.0 == Approx(noise).margin(0.03));
  CHECK(static_cast<double>(std::ranges::count(clean, 1)) / 4000 == Approx(0.5).margin(0.4));
}

TEST_CASE("An impossible shape is refused") {
  const auto shape = GENERATE(values<TextShape>({{.rows = 0},
                                                 {.columns = 0},
                                                 {.columns = 1ULL << 32},
                                                 {.words_per_row = 0},
                                                 {.label_noise = -0.1},
                                                 {.label_noise = 1.5}}));
  CHECK_THROWS_AS(generate_text(shape), Error);
}

}  // namespace dscovr::generate_test
