#include "catch.hpp"
#include "dscovr/dscovr.hpp"

namespace dscovr::as_dataset_test {

using Indices = std::vector<std::uint64_t>;

/// Row j has the value j + 1 in column j * spacing, and nothing else.
struct Diagonal {
  std::vector<std::uint32_t> columns;
  std::vector<double> values;

  Diagonal(std::uint32_t rows, std::uint32_t spacing) {
    for (std::uint32_t row = 0; row < rows; ++row) {
      columns.push_back(row * spacing);
      values.push_back(row + 1);
    }
  }

  [[nodiscard]] Matrix matrix(std::size_t width) const {
    std::vector<Row<double>> rows(values.size());
    for (std::size_t row = 0; row < rows.size(); ++row) rows[row] = {&columns[row], &values[row], 1};
    return {std::move(rows), width, nullptr};
  }
};

constexpr std::uint32_t size = 50;

/// With labels of 1, ridge regression gives a column with the value x the weight x / (x^2 + n l2).
void check_ridge(const Diagonal& x, const Dataset& data) {
  const Model model =
      train(data, Squared{}, L2{2.0 / size}, {.solver = {.tolerance = 1e-13, .threads = 3}}).model;
  REQUIRE(model.indices == Indices(x.columns.begin(), x.columns.end()));
  for (std::size_t row = 0; row < size; ++row) {
    const double value = x.values[row];
    CHECK(model.weights[0][row] == Approx(value / (value * value + 2)).margin(1e-5));
  }
}

TEST_CASE("Empty columns change neither a weight nor its index, and no value is copied") {
  // No column is empty; they are found by a bitmap; they are found by sorting.
  const std::uint32_t spacing = GENERATE(1U, 7U, 80'000'000U);
  const Diagonal x(size, spacing);
  const Dataset data = as_compact_dataset(x.matrix(std::size_t{size} * spacing), std::vector(size, 1.0));
  CHECK(data.indices.size() == size);
  CHECK(data.features.rows_as<double>().back().values == &x.values.back());
  check_ridge(x, data);
}

TEST_CASE("A data set may also keep its empty columns") {
  const std::uint32_t spacing = GENERATE(7U, 1000U);
  const Diagonal x(size, spacing);
  const std::size_t width = std::size_t{size} * spacing;
  check_ridge(x, as_dataset(x.matrix(width), std::vector(size, 1.0)));
}

TEST_CASE("An empty column gets the weight that its bounds ask for") {
  const Diagonal x(2, 50);
  const Model model = train(as_dataset(x.matrix(100), {1, 1}), Squared{}, Box{3, 4, L2{1}}).model;
  CHECK(model.weights[0] == std::vector(100, 3.0));
}

TEST_CASE("A wide matrix is checked before its columns are looked at") {
  CHECK_THROWS_WITH(as_compact_dataset(Diagonal(3, 1000).matrix(50), {1, 2, 3}),
                    Catch::Contains("row 1 of X has a column out of range"));
}

TEST_CASE("A matrix of zeros leaves a model of the intercept alone") {
  const Dataset data = as_compact_dataset(Matrix(std::vector<Row<float>>(2), 100, nullptr), {1, 5});
  const Model model =
      train(data, Squared{}, L2{1}, {.solver = {.tolerance = 1e-13, .intercept = true}}).model;
  CHECK(model.indices.empty());
  CHECK(model.intercepts[0] == Approx(3));
}

}  // namespace dscovr::as_dataset_test
