#include <cmath>
#include <future>

#include "catch.hpp"
#include "dscovr/dscovr.hpp"
#include "model/datasets.hpp"

namespace dscovr::train_test {

using Catch::Contains;
using testing::dataset_of;
using Numbers = std::vector<double>;

const TrainOptions exact{.solver = {.tolerance = 1e-13}};
const auto lasso = [](double strength) { return L1{strength}; };
const auto ridge = [](double strength) { return L2{strength}; };

auto near(const Numbers& expected) { return Catch::Matchers::Approx(expected).margin(1e-5); }

Dataset four_classes() {
  Dataset data = generate_text({.rows = 120, .columns = 30, .words_per_row = 8});
  for (std::size_t row = 0; row < data.labels.size(); ++row) data.labels[row] += row % 2 == 0 ? 4 : 0;
  return data;
}

TEST_CASE("A model has the data's labels and only the columns with a weight") {
  const Training training = train(dataset_of({7, 3}, {{0, 1}, {0, -1}}), Logistic{}, L2{1}, exact);
  CHECK(training.converged());
  CHECK(training.model.labels == Numbers{3, 7});
  CHECK(training.model.indices == std::vector<std::uint64_t>{20});
  CHECK_THAT(training.model.weights[0], near({0.40105814}));
  CHECK(training.primal == Approx(0.59301456));
}

TEST_CASE("Each class gets the bits of its own two-class solve, on any number of threads", "[threads]") {
  const Dataset data = four_classes();
  const Training all = train(data, Logistic{}, L2{0.01}, {.solver = {.threads = 3}});
  REQUIRE(all.model.labels == Numbers{-1, 1, 3, 5});
  double primal = 0;
  for (std::size_t output = 0; output < 4; ++output) {
    Dataset one = data;
    for (double& label : one.labels) label = label == all.model.labels[output] ? 1 : 0;
    const Training alone = train(one, Logistic{}, L2{0.01}, {}, Automatic{}, Sequential{});
    CHECK(all.model.weights[output] == alone.model.weights[0]);
    primal += alone.primal;
  }
  CHECK(all.primal == primal);
  CHECK(all.gap == Approx(1 - all.dual / all.primal));
}

TEST_CASE("Two trainings at once equal one alone", "[threads]") {
  const Dataset data = four_classes();
  const auto weights = [&] {
    return train(data, Logistic{}, L2{0.01}, {}, Dscovr{}, Sequential{}).model.weights;
  };
  auto first = std::async(std::launch::async, weights);
  auto second = std::async(std::launch::async, weights);
  const auto both = std::array{first.get(), second.get()};
  CHECK(both[0] == weights());
  CHECK(both[1] == both[0]);
}

TEST_CASE("A stop leaves every class with a true certificate") {
  const TrainOptions options{.solver = {.tolerance = 0, .callback = [](const Progress&) { return false; }}};
  const Training training = train(four_classes(), Logistic{}, L2{0.01}, options, Automatic{}, Sequential{});
  CHECK(training.status == Status::stopped);
  CHECK(training.runs.back().primal == Approx(std::log(2.0)));
  CHECK_NOTHROW(validate(training.model));
}

TEST_CASE("A row of weight 0 makes no class") {
  const Dataset data = dataset_of({1, 2, 3}, {{1}, {2}, {3}});
  CHECK(train(data, Logistic{}, L2{1}, {.solver = {.row_weights = {1, 0, 1}}}).model.labels == Numbers{1, 3});
  CHECK_THROWS_WITH(train(data, Logistic{}, L2{1}, {.solver = {.row_weights = {1, 0, 0}}}),
                    Contains("one class only"));
}

TEST_CASE("Training names what is wrong with its input") {
  const Dataset data = dataset_of({1, 2}, {{1}, {2}});
  CHECK_THROWS_WITH(train(dataset_of({1}, {{1}, {2}}), Logistic{}, L2{1}), Contains("2 rows but 1 labels"));
  CHECK_THROWS_WITH(train(dataset_of({1, NAN}, {{1}, {2}}), Logistic{}, L2{1}), Contains("label 1"));
  CHECK_THROWS_WITH(train(data, Logistic{}, L2{1}, {.solver = {.row_weights = {1}}}),
                    Contains("1 row weights"));
  CHECK_THROWS_WITH(train(data, Squared{}, L2{1}, {.class_weights = {.balanced = true}}),
                    Contains("classification"));
  Numbers labels(max_classes + 1);
  std::iota(labels.begin(), labels.end(), 0);
  CHECK_THROWS_WITH(train(dataset_of(labels, {labels.size(), Numbers{1}}), Logistic{}, L2{1}),
                    Contains("more classes than the limit"));
}

TEST_CASE("Columns are scaled by their spread, however large their mean") {
  // Scaled and centred, the column is -1 and +1, so its weight is 3 / (1 + l2).
  const Dataset data = dataset_of({2, 8}, {{1e6 - 0.25}, {1e6 + 0.25}});
  const TrainOptions options{.solver = {.tolerance = 1e-13, .intercept = true}, .scale_columns = true};
  const Model model = train(data, Squared{}, L2{2}, options).model;
  CHECK_THAT(model.column_scales, near({4}));
  CHECK_THAT(predict_labels(model, data), near({4, 6}));
}

TEST_CASE("A lasso path on orthogonal columns is soft thresholding") {
  const Dataset data = dataset_of({6, -2}, {{1, 0}, {0, 1}});
  const auto path = train_path(data, Squared{}, lasso, {.points = 7}, exact);
  REQUIRE(path.size() == 7);
  CHECK(path.front().strength == Approx(3));
  CHECK(path.front().nonzeros() == 0);
  for (const PathPoint& point : path) {
    const double shrink = 2 * point.strength;
    CHECK_THAT(predict_labels(point.model, data),
               near({std::max(6 - shrink, 0.0), std::min(shrink - 2, 0.0)}));
  }
}

TEST_CASE("A path starts at the least strength that zeroes the weights") {
  const Dataset data = dataset_of({6, -8}, {{1, 0}, {0, 1}});
  const auto start = [&](const auto& family) {
    return train_path(data, Squared{}, family, {.points = 1}).front().strength;
  };
  CHECK(start([](double strength) { return NonNegative{L1{strength}}; }) == Approx(3));
  CHECK(start([](double strength) { return ElasticNet(strength, strength / 2); }) == Approx(8));

  // At the best intercept, 1, the two positive rows share a slope that balances the negative row's.
  const auto hinge = train_path(dataset_of({1, 1, -1}, {{2}, {2}, {-1}}), Hinge{}, lasso, {.points = 1},
                                {.solver = {.intercept = true}});
  CHECK(hinge.front().strength == Approx(1));
  CHECK(hinge.front().model.intercepts[0] == Approx(1));
}

TEST_CASE("Leaving one row out at a time gives ridge's closed form") {
  const Numbers x{1, 2, 3, 4};
  const Numbers y{1, 3, 2, 5};
  const CrossValidation found = cross_validate(dataset_of(y, {{1}, {2}, {3}, {4}}), Squared{}, ridge,
                                               {.path = {.strengths = {0.1, 10}}, .folds = 4}, exact);
  REQUIRE(found.path.size() == 2);
  for (const ValidationPoint& point : found.path) {
    double error = 0;
    for (std::size_t out = 0; out < 4; ++out) {
      const double weight = (33 - x[out] * y[out]) / (30 - x[out] * x[out] + 3 * point.strength);
      error += std::abs(weight * x[out] - y[out]) / 4;
    }
    CHECK(point.score == Approx(error).margin(1e-5));
  }
  CHECK(found.metric == Metric::rmse);
  CHECK(found.path[found.best].strength == 0.1);
  CHECK_THAT(found.refit.model.weights[0], near({33 / 30.4}));
}

TEST_CASE("The set-up does not come out of the first class's share of the time") {
  const Dataset data = dataset_of({0, 1, 2, 0}, {{1, 0}, {0, 1}, {1, 1}, {2, 1}});
  const Training training =
      train(data, Logistic{}, L2{1e-6}, {.solver = {.tolerance = 0, .max_seconds = 300, .intercept = true}},
            Pgd{}, Simulated{.workers = 2, .latency = 1});
  CHECK(training.runs[0].seconds > 300.0 / 3);
  CHECK(training.runs[1].seconds > 300.0 / 4);
}

TEST_CASE("Folds are even in each class and in all, and never take a class's only row") {
  Numbers labels(23, 0);
  labels.insert(labels.end(), 9, 1);
  labels.insert(labels.end(), {2, 2, 3});
  const auto team = Sequential::connect({});
  const detail::Targets targets(labels, NamedLoss("logistic").traits(), {}, *team);
  const auto folds = detail::stratified_folds(targets, 5, GENERATE(1, 2, 3), *team);
  std::vector<std::size_t> all;
  for (const auto& fold : folds) {
    for (const double label : {0, 1, 2}) {
      const auto held = std::ranges::count(fold, label, [&](std::size_t row) { return labels[row]; });
      CHECK(std::abs(5 * held - std::ranges::count(labels, label)) < 5);
    }
    CHECK((fold.size() == 6 || fold.size() == 7));
    all.insert(all.end(), fold.begin(), fold.end());
  }
  std::ranges::sort(all);
  CHECK(all == detail::sequence(34));
  CHECK_THROWS_WITH(detail::stratified_folds(targets, 35, 1, *team), Contains("only 34 rows"));
}

}  // namespace dscovr::train_test
