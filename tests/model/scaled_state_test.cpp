#include "dscovr/dscovr.hpp"
#include "solver/fixtures.hpp"

namespace dscovr::scaled_state_test {

using namespace testing;

TEST_CASE("under scale_columns, a callback's state and a warm start are in the caller's units") {
  // The columns are centred and orthogonal, with deviations of 1000 and 0.01. Scaled, both have the weight
  // 1 / (1 + l2).
  const Dataset data = as_dataset(
      stored(Eigen::MatrixXd{{1e3, 0.01}, {1e3, -0.01}, {-1e3, 0.01}, {-1e3, -0.01}}), {2, 0, 0, -2});
  State last;
  TrainOptions options{.solver = {.tolerance = 1e-12}, .scale_columns = true};
  options.solver.callback = [&](const Progress& progress) {
    last = progress.state();
    return true;
  };
  CHECK(train(data, Squared{}, L2{1}, options).converged());
  CHECK((last.weights[0] == Approx(5e-4) && last.weights[1] == Approx(50)));

  options.solver.warm_start = State{column_of({5e-4, 50})};
  const Training resumed = train(data, Squared{}, L2{1}, options, Lbfgs{});
  CHECK(resumed.runs[0].history.front().primal == Approx(0.5));
}

TEST_CASE("under scale_columns, each score's weight in a state has its column's unit") {
  const Task task = generated("softmax", {.columns = 2, .fill = 1});
  const Dataset data = as_dataset(stored(dense(task.x) * Eigen::Vector2d(1e3, 0.01).asDiagonal()), task.y);
  State last;
  const auto keep = [&](const Progress& progress) {
    last = progress.state();
    return true;
  };
  const Model model =
      train(data, Softmax{}, L2{0.1}, {.solver = {.callback = keep}, .scale_columns = true}).model;
  for (std::size_t at = 0; at < 6; ++at)
    CHECK(detail::view(last.weights)[at] == Approx(model.weights[at % 3][at / 3]));
}

}  // namespace dscovr::scaled_state_test
