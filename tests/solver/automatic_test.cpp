#include "dscovr/dscovr.hpp"
#include "solver/fixtures.hpp"

// Each case is a line of the manual's table of what auto does.
namespace dscovr::automatic_test {

using namespace testing;

Task with_l2(Task task, double l2) {
  task.l2 = l2;
  return task;
}

/// A few passes are too few for a second method to take over.
std::string choice(const Task& task, const AnyTransport& transport = {}) {
  return fit(task, "auto", {.max_passes = 4}, transport).solver;
}

TEST_CASE("auto picks sdca for a well-conditioned problem, and async-sdca for it on a cluster") {
  const Task task = with_l2(generated("logistic", {.rows = 600, .columns = 300, .fill = 0.05}), 0.1);
  CHECK(choice(task) == "sdca");
  const Task classes = with_l2(generated("softmax", {.rows = 300, .columns = 900, .fill = 0.02}), 0.1);
  CHECK(choice(classes, Simulated{.workers = 4}) == "async-sdca");
}

TEST_CASE("auto picks newton for an ill-conditioned problem with few columns or few rows") {
  CHECK(choice(with_l2(generated("logistic", {.rows = 300}), 1e-7)) == "newton");
  CHECK(choice(with_l2(generated("hinge", {.rows = 300}), 1e-7)) == "newton");
  CHECK(choice(with_l2(generated("squared", {.rows = 20, .columns = 400}), 1e-7)) == "newton");
}

TEST_CASE("auto picks newton sooner for counts, whose coordinate steps are slower") {
  Task task = categories("logistic", 20'000, {3, 3, 10, 10, 30, 30, 100, 100, 300, 300});
  task.intercept = true;
  CHECK(choice(task) == "sdca");
  task.loss = "poisson";
  for (double& label : task.y) label = std::max(label, 0.0);
  CHECK(choice(task) == "newton");
}

TEST_CASE("auto picks lbfgs where coordinate steps are slow and newton does not apply") {
  Task task = with_l2(generated("softmax", {.rows = 100, .columns = 40}), 1e-5);
  CHECK(choice(task, Simulated{.workers = 8}) == "lbfgs");
  task.l2 = 0;
  task.l1 = 0.01;
  CHECK(choice(task, Simulated{.workers = 2}) == "lbfgs");
  CHECK(choice(task) == "newton");
}

TEST_CASE("auto picks interior-point for raw numbers beside a wide code") {
  Task task = generated("hinge", {.rows = 200, .columns = 600, .fill = 0.01});
  CHECK_THAT(fit(task, "auto").notes.front(), !Catch::StartsWith("interior-point"));
  Eigen::MatrixXd x = dense(task.x);
  x.col(0) = Eigen::VectorXd::LinSpaced(200, 1e4, 9e4);
  task.x = stored(x);
  CHECK_THAT(fit(task, "auto").notes.front(), Catch::StartsWith("interior-point"));
  CHECK(choice(task) != "interior-point");  // Its first step would take more passes than that allows.
}

TEST_CASE("under bounds, auto picks interior-point for few columns and sdca for many") {
  for (const auto& [columns, method] : {std::pair{5, "interior-point"}, {400, "sdca"}}) {
    Task task = with_l2(generated("squared", {.rows = 200, .columns = columns}), 1e-7);
    task.lower = 0;
    CHECK(choice(task) == method);
  }
}

TEST_CASE("auto picks accel-saga for a very wide model with a weak L2 term on many machines") {
  constexpr Eigen::Index rows = 8;
  constexpr Eigen::Index columns = 100'000;
  Task task = with_l2(generated("softmax", {.rows = rows, .columns = columns, .fill = 1}), 1e-6);
  CHECK(choice(task, Simulated{.workers = rows}) == "accel-saga");
}

}  // namespace dscovr::automatic_test
