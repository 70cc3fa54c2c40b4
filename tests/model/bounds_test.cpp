#include <cmath>

#include "dscovr/dscovr.hpp"
#include "solver/fixtures.hpp"

namespace dscovr::bounds_test {

using namespace testing;

/// Orthogonal columns of sizes 1, 10 and 100, whose free weights are 2, -3 and 0.5. So each bounded one is
/// the free one, clamped.
Dataset orthogonal() {
  const Eigen::MatrixXd x{{1, 10, 100}, {1, -10, -100}, {-1, 10, -100}, {-1, -10, 100}};
  const Eigen::VectorXd y = (x * Eigen::Vector3d(2, -3, 0.5)).array() + 7;
  return as_dataset(stored(x), {y.begin(), y.end()});
}

double weight_of(const Model& model, const Dataset& data, std::size_t column) {
  const auto found = std::ranges::find(model.indices, data.indices[column]);
  return found == model.indices.end()
             ? 0
             : model.weights[0][static_cast<std::size_t>(found - model.indices.begin())];
}

TEST_CASE("bounds are in the model's units, with or without a penalty and scaling") {
  const Dataset data = orthogonal();
  const double l2 = GENERATE(0.0, 1e-9);
  TrainOptions options{.solver = {.tolerance = 1e-10, .intercept = true},
                       .scale_columns = GENERATE(false, true)};
  const auto [bounds, expected] =
      GENERATE(std::pair{Bounds{.lower = 0}, 0.0}, std::pair{Bounds{-0.3, 1}, -0.3},
               std::pair{Bounds{.upper = 0}, -3.0}, std::pair{Bounds{0.7, 0.7}, 0.7});
  options.bounds = {{data.indices[0], {.upper = 1}}, {data.indices[1], bounds}};
  const Training training = Session(data, NamedLoss("squared"), options).train(L2{l2});
  INFO("l2 " << l2 << ", expected " << expected << ": " << summary(training.runs[0]));
  CHECK(training.converged());
  CHECK(weight_of(training.model, data, 0) == Approx(1).epsilon(1e-8));
  CHECK(bounds.contains(weight_of(training.model, data, 1)));
  CHECK(weight_of(training.model, data, 1) == Approx(expected).margin(1e-4));
  CHECK(weight_of(training.model, data, 2) == Approx(0.5).epsilon(1e-4));
  CHECK(training.model.intercepts[0] == Approx(7).epsilon(1e-4));
}

TEST_CASE("the same bounds on every column give the model of a Box") {
  Task task = generated(GENERATE("logistic", "poisson", "hinge", "softmax"));
  const Dataset data = as_dataset(task.x, task.y);
  TrainOptions options{.solver = {.tolerance = 1e-8, .intercept = true}};
  const ElasticNet net(1e-3, GENERATE(0.0, 0.01));
  const double optimum =
      Session(data, NamedLoss(task.loss), options).train(Box(-0.2, detail::infinity, net)).primal;
  for (const std::uint64_t index : data.indices) options.bounds[index] = {.lower = -0.2};
  for (const char* method : {"auto", "sdca", "interior-point"}) {
    const Training training = Session(data, NamedLoss(task.loss), options, NamedMethod{method}).train(net);
    CHECK((training.converged() && training.primal == Approx(optimum).epsilon(2e-8)));
  }
}

TEST_CASE("bounds that no model can meet are refused") {
  const Dataset data = orthogonal();
  const auto train_within = [&](std::uint64_t index, Bounds bounds) {
    return Session(data, NamedLoss("squared"), {.bounds = {{index, bounds}}}).train(L2{1});
  };
  check_error("no weight of index 1 lies from 2 to 1", [&] { return train_within(1, {2, 1}); });
  check_error("leave out 0", [&] { return train_within(99, {1, 2}); });
}

}  // namespace dscovr::bounds_test
