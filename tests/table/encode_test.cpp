#include <Eigen/Dense>
#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "catch.hpp"
#include "dscovr/dscovr.hpp"
#include "dscovr/table.hpp"
#include "table/text_table.hpp"

namespace dscovr::encode_test {

using testing::text_table;
using testing::TextColumn;

/// It has a number far from 0 with gaps, a category of three levels, and a label that depends on both.
std::vector<TextColumn> houses(std::size_t rows, std::uint64_t seed = 1) {
  std::vector<TextColumn> columns{{"year", {}}, {"town", {}}, {"price", {}}};
  detail::Random random(seed);
  for (std::size_t row = 0; row < rows; ++row) {
    const std::size_t age = random.below(40);
    const std::size_t town = random.below(3);
    columns[0].cells.push_back(row % 7 == 3 ? "NA" : std::to_string(2000 - age));
    columns[1].cells.emplace_back(std::array{"Ely", "Rye", ""}.at(town));
    columns[2].cells.push_back(std::to_string(50 - 0.3 * static_cast<double>(age) +
                                              4 * static_cast<double>(town) + random.symmetric()));
  }
  return columns;
}

double weight_of(const Model& model, const std::string& term) {
  const auto found = std::ranges::find(model.terms, term);
  return found == model.terms.end() ? 0
                                    : model.weights[0][static_cast<std::size_t>(found - model.terms.begin())];
}

Model ridge(const std::vector<TextColumn>& columns, TableOptions options = {}) {
  options.label = "price";
  const EncodedTable encoded =
      encode_table(text_table(columns), Squared{}, options, {.solver = {.tolerance = 1e-13}});
  return train(encoded.data, Squared{}, L2{0.1}, encoded.options).model;
}

TEST_CASE("a table's model solves the normal equations of its standardised columns") {
  constexpr Eigen::Index rows = 90;
  const bool intercept = GENERATE(true, false);
  const std::vector<TextColumn> columns = houses(rows);
  Eigen::MatrixXd x = Eigen::MatrixXd::Zero(rows, 6);
  Eigen::VectorXd y(rows);
  for (Eigen::Index row = 0; row < rows; ++row) {
    const auto cell = [&](std::size_t column) {
      return columns[column].cells[static_cast<std::size_t>(row)];
    };
    x(row, cell(0) == "NA" ? 1 : 0) = cell(0) == "NA" ? 1 : std::stod(cell(0));
    x(row, cell(1) == "Ely" ? 2 : cell(1) == "Rye" ? 3 : 4) = 1;
    x(row, 5) = intercept ? 1 : 0;
    y[row] = std::stod(cell(2));
  }
  const double mean = x.col(0).sum() / (rows - x.col(1).sum());
  x.col(0) += mean * x.col(1);
  const double variance = (x.col(0).array() - mean).square().mean();
  Eigen::VectorXd penalties(6);
  penalties << variance, 1, 1, 1, 1, intercept ? 0 : 1;
  const Eigen::MatrixXd normal = x.transpose() * x / rows + 0.1 * Eigen::MatrixXd(penalties.asDiagonal());
  const Eigen::VectorXd expected = normal.ldlt().solve(x.transpose() * y / rows);

  const Model model = ridge(columns, {.intercept = intercept});
  const std::array terms{"year", "year is missing", "town = Ely", "town = Rye", "town is missing"};
  for (std::size_t at = 0; at < terms.size(); ++at)
    CHECK(weight_of(model, terms.at(at)) == Approx(expected[static_cast<Eigen::Index>(at)]).margin(1e-5));
  CHECK(
      model.spreads[static_cast<std::size_t>(std::ranges::find(model.terms, "year") - model.terms.begin())] ==
      Approx(std::sqrt(variance)).epsilon(0.005));
  const std::vector<double> predicted = predict_labels(model, text_table({columns[1], columns[0]}));
  for (Eigen::Index row = 0; row < rows; ++row)
    CHECK(predicted[static_cast<std::size_t>(row)] == Approx(x.row(row).dot(expected)).epsilon(1e-6));
}

TEST_CASE("a model predicts its encoded table as it does the table itself") {
  const Table table = text_table(houses(60));
  const EncodedTable encoded = encode_table(
      table, Squared{}, {.label = "price", .crosses = {{"year", "town"}, {"year", "year"}}, .doubles = true});
  const Model model = train(encoded.data, Squared{}, L2{0.01}, encoded.options).model;
  CHECK_THAT(predict_labels(model, encoded.data),
             Catch::Matchers::Approx(predict_labels(model, table)).epsilon(1e-10));
  const EncodedTable other = encode_table(text_table(houses(60, 2)), Squared{}, {.label = "price"});
  CHECK_THROWS_WITH(predict_labels(model, other.data), Catch::Contains("predict the table itself"));
  CHECK_THROWS_WITH(train(encoded.data, Squared{}, L2{0.01}),
                    Catch::Contains("the options that encode_table gave"));
}

TEST_CASE("each fold is encoded by its own training rows") {
  std::vector<TextColumn> columns = houses(80);
  TextColumn& half = columns.emplace_back(TextColumn{"half", {}});
  for (std::size_t row = 0; row < 80; ++row) {
    half.cells.emplace_back(row < 40 ? "first" : "second");
    if (row >= 40 && columns[0].cells[row] != "NA")
      columns[0].cells[row] = std::to_string(3 * std::stoi(columns[0].cells[row]) - 3950);
  }
  TableOptions options{.label = "price", .group_column = "half", .crosses = {{"year", "town"}}};
  if (GENERATE(false, true)) options.bins = {"year"};
  double expected = 0;
  for (const std::size_t first : {0U, 40U}) {
    const auto part = [&](std::size_t begin) {
      std::vector<TextColumn> rows = columns;
      for (TextColumn& column : rows) column.cells = {&column.cells[begin], &column.cells[begin] + 40};
      return rows;
    };
    const std::vector<double> predicted =
        predict_labels(ridge(part(first), options), text_table(part(40 - first)));
    for (std::size_t row = 0; row < 40; ++row)
      expected += std::pow(predicted[row] - std::stod(columns[2].cells[40 - first + row]), 2) / 160;
  }
  const EncodedTable encoded =
      encode_table(text_table(columns), Squared{}, options, {.solver = {.tolerance = 1e-13}});
  const CrossValidation found = cross_validate(
      encoded.data, Squared{}, [](double strength) { return L2{strength}; },
      {.path = {.strengths = {0.1}}, .folds = 2, .groups = encoded.data.query_ids}, encoded.options);
  CHECK(found.path[0].held_out_loss == Approx(expected).epsilon(1e-5));
}

TEST_CASE("bins end at the deciles, and ties make fewer") {
  std::vector<TextColumn> columns{{"rank", {}}, {"rare", {}}, {"price", {}}};
  for (int row = 1; row <= 100; ++row) {
    columns[0].cells.push_back(std::to_string(row));
    columns[1].cells.push_back(std::to_string(std::max(row - 95, 0)));
    columns[2].cells.push_back(std::to_string(row * row % 17));
  }
  const Encoding encoding = ridge(columns, {.bins = {"rank", "rare"}}).encoding.value_or(Encoding{});
  CHECK(encoding.columns.at(0).edges == std::vector<double>{10, 20, 30, 40, 50, 60, 70, 80, 90});
  CHECK(encoding.columns.at(1).edges == std::vector<double>{0});
}

TEST_CASE("a callback's model is in the table's units") {
  const Table table = text_table(houses(200));
  EncodedTable encoded = encode_table(table, Squared{}, {.label = "price"}, {.solver = {.tolerance = 1e-10}});
  Model last;
  encoded.options.callback = [&](const TrainingProgress& progress) {
    return (last = progress.model()).encoding.has_value();
  };
  const Training training = train(encoded.data, Squared{}, L2{0.01}, encoded.options);
  CHECK(training.converged());
  CHECK_THAT(predict_labels(last, table),
             Catch::Matchers::Approx(predict_labels(training.model, table)).epsilon(1e-4));
}

TEST_CASE("the encoding does not depend on the threads", "[threads]") {
  const Table table = text_table(houses(70'000));
  const auto encode = [&](std::size_t threads) {
    return encode_table(table, Squared{}, {.label = "price", .crosses = {{"year", "town"}}},
                        {.solver = {.threads = threads}})
        .data;
  };
  const Dataset alone = encode(1);
  const Dataset shared = encode(4);
  CHECK((alone.indices == shared.indices && alone.value_digest == shared.value_digest &&
         alone.value_digest != 0));
  CHECK(std::ranges::equal(alone.features.rows_as<float>(), shared.features.rows_as<float>(),
                           [](const Row<float>& left, const Row<float>& right) {
                             return std::ranges::equal(std::span(left.values, left.size),
                                                       std::span(right.values, right.size));
                           }));
}

TEST_CASE("a stream is read to its end, and its failure is an error") {
  struct Source {
    std::shared_ptr<testing::TextBatch> batch = std::make_shared<testing::TextBatch>(houses(5));
    int batches = 0;
    int last_code = 0;
    bool is_released = false;
  } source{.last_code = GENERATE(0, 5)};
  ArrowArrayStream stream{
      [](ArrowArrayStream* own, ArrowSchema* out) {
        testing::TextBatch::share(static_cast<Source*>(own->private_data)->batch, *out);
        return 0;
      },
      [](ArrowArrayStream* own, ArrowArray* out) {
        Source& held = *static_cast<Source*>(own->private_data);
        if (++held.batches > 2) return held.last_code;
        testing::TextBatch::share(held.batch, *out);
        return 0;
      },
      [](ArrowArrayStream* /*own*/) { return "the disk is gone"; },
      [](ArrowArrayStream* own) { static_cast<Source*>(own->private_data)->is_released = true; }, &source};
  if (source.last_code == 0) {
    const Table table(&stream, "houses");
    CHECK((table.rows() == 10 && table.names() == std::vector<std::string>{"year", "town", "price"}));
    CHECK(table.place_of(7) == "houses, row 8");
  } else {
    CHECK_THROWS_WITH(Table(&stream), Catch::Contains("the disk is gone"));
  }
  CHECK((source.is_released && source.batch.use_count() == 1));
}

}  // namespace dscovr::encode_test
