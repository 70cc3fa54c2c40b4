#include <cmath>
#include <set>

#include "catch.hpp"
#include "dscovr/dscovr.hpp"
#include "dscovr/model/search/fold_plan.hpp"
#include "dscovr/model/search/selection.hpp"
#include "model/datasets.hpp"

namespace dscovr::cross_validation_test {

using detail::End;
using testing::dataset_of;
using Numbers = std::vector<double>;

const auto ridge = [](double strength) { return L2{strength}; };

/// A path whose strengths fall by a factor of 10.
std::vector<ValidationPoint> path_of(const Numbers& scores, const Numbers& losses) {
  std::vector<ValidationPoint> path;
  for (std::size_t at = 0; at < scores.size(); ++at) {
    path.push_back(
        {.strength = std::pow(0.1, at), .score = scores[at], .nonzeros = 1, .held_out_loss = losses[at]});
  }
  return path;
}

TEST_CASE("Ties go to the least held-out loss, and then to the strongest regularizer") {
  const detail::Selection selection{.majority_share = 0.5, .effective_rows = 1000};
  CHECK(selection.best(path_of({0.9, 0.9, 0.9, 0.899}, {0.5, 0.3, 0.4, 0.1})) == 1);
  CHECK(selection.best(path_of({0.8, 0.9, 0.9}, {0.3, 0.3, 0.3})) == 1);
}

TEST_CASE("One row does not decide among accuracies that are no better than guessing") {
  const detail::Selection selection{.majority_share = 0.98, .effective_rows = 1000};
  CHECK(selection.best(path_of({0.981, 0.979, 0.9}, {0.1, 0.07, 0.06})) == 1);
  CHECK(selection.best(path_of({0.98, 0.995, 0.994}, {0.1, 0.07, 0.06})) == 1);
}

TEST_CASE("A point does not win if it was stopped, or if its refit would have no weights") {
  std::vector<ValidationPoint> path = path_of({0.9, 0.8, 0.85}, {0.5, 0.4, 0.3});
  path.back().status = Status::stopped;
  CHECK(detail::Selection{.metric = Metric::auc, .zeroing = 1}.best(path) == 1);
}

TEST_CASE("Small gains end the widening only if they are shrinking") {
  const auto goes_on = [](const Numbers& errors) {
    return detail::Selection{.metric = Metric::rmse}.improves_towards(End::weak, path_of(errors, errors));
  };
  CHECK(goes_on({3, 2, 1.9}));
  CHECK(goes_on({1, 0.99999, 0.9999}));
  CHECK_FALSE(goes_on({1.1, 1.0001, 1}));
  CHECK_FALSE(goes_on({3, 1, 2}));
}

TEST_CASE("Groups stay whole, classes are spread, and every fold trains on every class") {
  // Class 1 is in the groups 0 and 1, and class 2 only in group 2. The last two rows have no group.
  Numbers labels;
  std::vector<std::uint64_t> groups;
  for (std::uint64_t row = 0; row < 42; ++row) {
    labels.push_back(row < 2 ? 1 : (row == 2 || row == 12 ? 2 : 0));
    groups.push_back(row < 40 ? row % 10 : Dataset::no_query);
  }
  const auto team = Sequential::connect({});
  const detail::Targets targets(labels, NamedLoss("logistic").traits(), {}, *team);
  const detail::GroupTable table(groups, targets, *team);
  CHECK(table.size() == 12);
  std::set<std::size_t> all;
  for (const auto& fold : table.deal(3, GENERATE(1, 2, 3, 4))) {
    const auto rows_with = [&](const auto& values, auto value) {
      return std::ranges::count(fold, value, [&](std::size_t row) { return values[row]; });
    };
    for (std::uint64_t group = 0; group < 10; ++group) CHECK(rows_with(groups, group) % 4 == 0);
    CHECK(rows_with(labels, 1) <= 1);
    CHECK((fold.size() >= 12 && fold.size() <= 14));
    all.insert(fold.begin(), fold.end());
  }
  CHECK(all.size() == 38);
  CHECK_FALSE(all.contains(2));
}

TEST_CASE("Folds that have no room to keep their scaled rows find the same weights", "[threads]") {
  const Dataset data = dataset_of({0, 1, 2, 0, 1, 2}, {{1, 0}, {0, 1}, {-1, -1}, {5, 2}, {1, 90}, {-2, 0}});
  const TrainOptions options{.solver = {.intercept = true, .threads = 2}, .scale_columns = true};
  const auto penalty = detail::make_penalty(L2{0.1});
  const auto objectives = [&](double room) {
    const detail::BlockLossOf<Logistic> loss({});
    const auto network = Threads::connect({.threads = 2});
    detail::Fitter fitter(data, loss, detail::erase(Automatic{}), Threads::connect, *network, options);
    fitter.begin_run(*penalty);
    const auto samples = detail::training_samples(fitter, {{0, 1, 2}, {3, 4, 5}}, *penalty, room);
    CHECK((samples.front().prepared != nullptr) == (room > 0));
    Numbers found;
    for (const Result& run : fitter.solve(fitter.tasks_for(samples), *penalty, false))
      found.push_back(run.primal);
    return found;
  };
  const Training alone =
      train(dataset_of({0, 1, 2}, {{1, 0}, {0, 1}, {-1, -1}}), Logistic{}, L2{0.1}, options);
  const Numbers kept = objectives(1e9);
  CHECK(kept[3] + kept[4] + kept[5] == Approx(alone.primal).epsilon(2e-4));
  CHECK_THAT(objectives(0), Catch::Matchers::Approx(kept).epsilon(2e-4));
}

TEST_CASE("The library takes groups, and hands on its warnings") {
  Dataset data = dataset_of({1, 1, -1, -1, 1, 1, -1, -1}, {{1}, {2}, {-1}, {-2}, {3}, {1}, {-3}, {-1}});
  data.query_ids = {1, 1, 2, 2, 3, 3, 4, 4};
  ValidationOptions options{.path = {.strengths = {1}}, .folds = 2, .metric = Metric::auc};
  const CrossValidation mixed = cross_validate(data, Logistic{}, ridge, options);
  REQUIRE(mixed.refit.warnings.size() == 1);
  CHECK(mixed.refit.warnings[0].topic == Warning::Topic::shared_queries);

  options.groups = data.query_ids;
  const CrossValidation grouped = cross_validate(data, Logistic{}, ridge, options);
  CHECK(grouped.refit.warnings.empty());
  CHECK(grouped.path[0].score == 1);
  options.groups.pop_back();
  CHECK_THROWS_WITH(cross_validate(data, Logistic{}, ridge, options), Catch::Contains("groups for 7"));
}

TEST_CASE("After a stop, the refit starts from a fold's model") {
  // Every row says that w = 2, so each fold finds 2 / (1 + l2).
  const Dataset data = dataset_of({2, -2, 2, -2}, {{1}, {-1}, {1}, {-1}});
  int converged = 0;
  const auto stop_after_two = [&](const Progress& progress) {
    return (converged += progress.record.gap <= 1e-10 ? 1 : 0) < 2;
  };
  const CrossValidation found =
      cross_validate(data, Squared{}, ridge, {.path = {.strengths = {1, 1e-3}}, .folds = 2},
                     {.solver = {.tolerance = 1e-10, .callback = stop_after_two}}, Automatic{}, Sequential{});
  CHECK(found.interrupted);
  CHECK(found.best == 0);
  CHECK(found.refit.model.weights.at(0).at(0) == Approx(1).margin(1e-4));
}

}  // namespace dscovr::cross_validation_test
