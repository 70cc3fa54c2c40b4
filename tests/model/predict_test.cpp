#include "dscovr/model/predict.hpp"

#include "catch.hpp"

namespace dscovr::predict_test {

using Catch::Contains;

/// Dense rows of the columns numbered `indices`.
template <Scalar Value = double>
Dataset dense_data(const std::vector<std::uint64_t>& indices, const std::vector<Value>& values) {
  using Storage = std::pair<std::vector<std::uint32_t>, std::vector<Value>>;
  const auto storage = std::make_shared<Storage>(std::vector<std::uint32_t>(indices.size()), values);
  std::iota(storage->first.begin(), storage->first.end(), 0U);
  std::vector<Row<Value>> rows;
  for (std::size_t start = 0; start < values.size(); start += indices.size()) {
    rows.push_back(
        {storage->first.data(), &storage->second[start], static_cast<std::uint32_t>(indices.size())});
  }
  return {Matrix(rows, indices.size(), storage), std::vector<double>(rows.size()), indices};
}

Model two_classes() {
  return {.loss = "logistic", .labels = {2, 7}, .indices = {1}, .weights = {{1}}, .intercepts = {0}};
}

Model three_classes() {
  return {.loss = "logistic",
          .labels = {2, 5, 7},
          .indices = {1, 2, 3},
          .weights = {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}},
          .intercepts = {0, 0, 0}};
}

TEMPLATE_TEST_CASE("Scores match columns by index and ignore unseen ones", "", float, double) {
  const Model model{
      .loss = "squared", .indices = {0, 4, 1ULL << 40}, .weights = {{2, 100, -3}}, .intercepts = {0.5}};
  const Dataset data = dense_data<TestType>({0, 3, 1ULL << 40, 1ULL << 41}, {1, 9, 2, 9, 0, 9, 0, 9});
  CHECK(predict_scores(model, data).values == std::vector{-3.5, 0.5});
  CHECK(predict_labels(model, data) == std::vector{-3.5, 0.5});
}

TEST_CASE("Row normalisation counts unseen columns and survives any scale") {
  const Model model{
      .loss = "squared", .indices = {1}, .weights = {{10}}, .intercepts = {1}, .normalize_rows = true};
  const Dataset data = dense_data({1, 2}, {3, 4, 3e200, 4e200, -3e-200, 4e-200, 0, 0});
  CHECK_THAT(predict_scores(model, data).values, Catch::Matchers::Approx(std::vector{7.0, 7.0, -5.0, 1.0}));
}

TEST_CASE("The highest score wins and ties follow the tie order") {
  Model binary = two_classes();
  CHECK(predict_labels(binary, dense_data({1}, {1, -1, 0})) == std::vector<double>{7, 2, 2});
  binary.tie_order = {1, 0};
  CHECK(predict_labels(binary, dense_data({1}, {1, -1, 0})) == std::vector<double>{7, 2, 7});

  Model multiclass = three_classes();
  const Dataset data = dense_data({1, 2, 3}, {-3, -1, -2, 0, 1, 1, 0, 0, 0});
  CHECK(predict_labels(multiclass, data) == std::vector<double>{5, 5, 2});
  multiclass.tie_order = {2, 0, 1};
  CHECK(predict_labels(multiclass, data) == std::vector<double>{5, 7, 7});
}

TEST_CASE("Probabilities are normalised sigmoids at any score") {
  const double ln3 = std::log(3.0);
  CHECK_THAT(predict_probabilities(two_classes(), dense_data({1}, {ln3, -1e4})).values,
             Catch::Matchers::Approx(std::vector{0.25, 0.75, 1.0, 0.0}));
  const Dataset data = dense_data({1, 2, 3}, {ln3, 0, -ln3, -1e4, -1e4, -1e4 + ln3});
  CHECK_THAT(predict_probabilities(three_classes(), data).values,
             Catch::Matchers::Approx(std::vector{0.5, 1.0 / 3, 1.0 / 6, 0.2, 0.2, 0.6}));
}

TEST_CASE("Prediction refuses what it cannot answer") {
  Model model = two_classes();
  model.loss = "hinge";
  CHECK_THROWS_WITH(predict_probabilities(model, dense_data({1}, {1})), Contains("only a logistic model"));
  CHECK_THROWS_WITH(predict_scores(model, dense_data({2, 1}, {1, 1})), Contains("ascending"));
  model.weights = {{1e300}};
  CHECK_THROWS_WITH(predict_scores(model, dense_data({1}, {1e300})), Contains("overflows"));
  model.weights = {{}};
  CHECK_THROWS_WITH(predict_scores(model, dense_data({1}, {1})), Contains("'weights'"));
}

}  // namespace dscovr::predict_test
