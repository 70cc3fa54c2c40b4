#include <cmath>
#include <type_traits>

#include "catch.hpp"
#include "dscovr/dscovr.hpp"
#include "model/datasets.hpp"

namespace dscovr::session_test {

using Numbers = std::vector<double>;

static_assert(!std::is_constructible_v<Session, Dataset, Squared>);

/// X'X / n is the identity and X'y / n is (3, 4), so each weight is that value's prox.
Dataset orthogonal() { return testing::dataset_of({7, -1, 1, -7}, {{1, 1}, {1, -1}, {-1, 1}, {-1, -1}}); }

void check_weights(const Training& training, const Numbers& expected) {
  CHECK(training.converged());
  CHECK_THAT(training.model.weights[0], Catch::Matchers::Approx(expected).margin(1e-4));
}

TEST_CASE("One session trains with regularizers of different kinds") {
  const Dataset data = orthogonal();
  Session session(data, NamedLoss("squared"), {.solver = {.tolerance = 1e-10}}, NamedMethod{"apg"});
  CHECK(session.total_weight() == 4);
  CHECK(session.outline().loss == "squared");
  check_weights(session.train(L2{1}), {1.5, 2});
  check_weights(session.train(GroupLasso({0, 0}, 1 / std::sqrt(2.0))), {2.4, 3.2});
  check_weights(session.train(GroupLasso({0, 1}, 1)), {2, 3});
  std::size_t points = 0;
  session.train_path([](double strength) { return L1{strength}; }, {.strengths = {2, 1}},
                     [&](const PathPoint& point) {
                       check_weights(point, {3 - point.strength, 4 - point.strength});
                       ++points;
                     });
  CHECK(points == 2);
}

TEST_CASE("A stop ends only the session's present call") {
  const Dataset data = orthogonal();
  bool goes_on = false;
  Session session(data, Squared{},
                  {.solver = {.tolerance = 1e-10, .callback = [&](const Progress&) { return goes_on; }}},
                  Pgd{});
  CHECK(session.train(L2{1}).status == Status::stopped);
  goes_on = true;
  check_weights(session.train(L2{1}), {1.5, 2});
}

TEST_CASE("An observer hears of the checks, the estimate and each strength") {
  const Dataset data = orthogonal();
  Session session(data, Squared{});
  std::size_t most_solves = 0;
  std::string estimate;
  Numbers strengths;
  session.observe(
      {.on_check = [&](const Record&, std::size_t,
                       std::size_t solves) { most_solves = std::max(most_solves, solves); },
       .on_estimate = [&](const MemoryEstimate& given) { estimate = given.description; },
       .on_validation_point = [&](const ValidationPoint& point) { strengths.push_back(point.strength); }});
  const CrossValidation found = session.cross_validate([](double strength) { return L2{strength}; },
                                                       {.path = {.strengths = {0.1, 1}}, .folds = 4});
  CHECK(found.metric == Metric::rmse);
  CHECK(most_solves == 4);
  CHECK(strengths == Numbers{1, 0.1});
  CHECK_THAT(estimate, Catch::EndsWith("for 2 weights in 4 folds"));
}

TEST_CASE("Unknown names and unsuited settings are refused") {
  const Dataset data = orthogonal();
  CHECK_THROWS_WITH(NamedLoss("cubic"), "there is no loss 'cubic'");
  CHECK_THROWS_AS(NamedLoss("huber", -1), Error);
  CHECK_THROWS_WITH(NamedLoss("hinge", 1), "the hinge loss has no parameter");
  CHECK_THROWS_WITH(train(data, Squared{}, L2{1}, {}, NamedMethod{"guess"}), "there is no method 'guess'");
  CHECK_THROWS_WITH(metric_for({.metric = Metric::log_loss}, NamedLoss("hinge").traits()),
                    Catch::Contains("does not apply to the hinge loss"));
  CHECK_THROWS_WITH(scatter_to_rows(*Sequential::connect({}), Numbers{1, 2}, 3),
                    "there are 2 values for 3 rows");
}

}  // namespace dscovr::session_test
