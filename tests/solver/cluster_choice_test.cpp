#include "dscovr/dscovr.hpp"
#include "solver/fixtures.hpp"
#include "solver/quad_judge.hpp"

// What auto does on a cluster. The times are simulated, so they are the same in every run.
namespace dscovr::cluster_choice_test {

using namespace testing;

bool has_moved(const Result& result) {
  return std::ranges::any_of(result.notes, [](const std::string& note) {
    return note.find("moved to the first rank") != std::string::npos;
  });
}

constexpr double far = 1e-2;  // seconds of latency

Task one_hot(const std::string& loss, std::size_t rows) {
  Task task = categories(loss, rows, {3, 10, 30, 100, 300, 1000, 3000});
  task.intercept = true;
  return task;
}

TEST_CASE("the first rank solves every kind of problem that is moved to it") {
  for (const char* loss : {"logistic", "squared", "hinge", "poisson", "pseudo-huber"}) {
    Task task = generated(loss);
    task.intercept = true;
    task.l1 = 0.01;
    for (std::size_t row = 0; row < task.y.size(); ++row) {
      task.row_weights.push_back(static_cast<double>(row % 3));
      task.offsets.push_back(std::cos(static_cast<double>(row)) / 4);
    }
    task.penalty_factors = {1, 0, 2, 1, 1, 3, 1, 1, 1, 1};
    const Result apart = fit(task, "auto", {.tolerance = 1e-7, .move_rows = false}, Simulated{.workers = 4});
    const Result moved = fit(task, "auto", {.tolerance = 1e-7}, Simulated{.workers = 4, .latency = far});
    INFO(loss << ": " << summary(moved));
    CHECK((apart.converged() && !has_moved(apart)));
    CHECK((moved.converged() && has_moved(moved)));
    CHECK(moved.primal == Approx(apart.primal).epsilon(2e-7));
    CHECK(
        moved.primal ==
        Approx(static_cast<double>(QuadJudge(task).objective(moved.weights, moved.intercept))).epsilon(1e-9));
  }
}

TEST_CASE("the network decides whether the rows move") {
  const Task task = one_hot("logistic", 30'000);
  const Result fast =
      fit(task, "auto", {}, Simulated{.latency = 1e-6, .bandwidth = 1e10, .message_seconds = 1e-7});
  const Result slow = fit(task, "auto", {}, Simulated{.latency = 1e-3});
  CHECK((fast.converged() && !has_moved(fast) && slow.converged() && has_moved(slow)));
  CHECK(slow.seconds < fit(task, "auto", {.move_rows = false}, Simulated{.latency = 1e-3}).seconds / 2);
}

TEST_CASE("a moved solve keeps the limit on passes, calls back, and can be stopped and resumed") {
  const Task task = generated("logistic", {.rows = 200, .columns = 400, .fill = 0.05});
  const Simulated cluster{.workers = 3, .latency = far};
  std::vector<double> shown;
  Options options{.tolerance = 0, .max_passes = 60, .callback_passes = 10};
  options.callback = [&](const Progress& progress) {
    shown.push_back(progress.record.passes);
    return true;
  };
  const Result limited = fit(task, "auto", options, cluster);
  INFO(summary(limited));
  CHECK((has_moved(limited) && !limited.converged() && limited.passes <= 60));
  CHECK(shown.size() >= 4);

  options.callback = [](const Progress& /*progress*/) { return false; };
  const Result stopped = fit(task, "auto", options, cluster);
  CHECK((stopped.status == Status::stopped && stopped.history.size() == 1));
  const Result resumed = fit(task, "auto", {.tolerance = 1e-8, .warm_start = stopped.state()}, cluster);
  check_solved(task, resumed, reference_optimum(task).value, 1e-8);
}

TEST_CASE("one simulated worker takes the steps of one thread, and is charged for them") {
  for (const double l1 : {0.0, 1e-4}) {
    Task task = one_hot("logistic", 20'000);
    task.l1 = l1;
    const Result played = fit(task, "auto", {}, Simulated{.workers = 1});
    const Result real = fit(task, "auto", {}, Sequential{});
    CHECK((played.passes == real.passes && played.weights == real.weights));
    const double products = 2 * played.passes * static_cast<double>(task.x.nonzeros());
    CHECK(played.seconds >= 0.8 * products / Simulated{}.work_per_second);
  }
}

TEST_CASE("async-sdca needs few syncs on one-hot data, whose weights mostly move alike") {
  const Task task = one_hot("logistic", 30'000);
  const Result alone = fit(task, "sdca", {.tolerance = 1e-9});
  const Result result = fit(task, "async-sdca", {}, Simulated{});
  check_solved(task, result, alone.primal, 1e-4, 1e-8);
  CHECK(result.passes < 2 * fit(task, "sdca").passes);
  CHECK(std::stoi(result.notes.back()) <= 48);
}

TEST_CASE("async-sdca converges where holding back the common move does not help") {
  // Two groups of rows have no column in common, so they can also move against each other.
  detail::Random random(3);
  detail::MatrixBuilder<float> builder(0);
  Task task{.loss = "squared", .l2 = 1.0 / 4000};
  for (std::uint32_t row = 0; row < 4000; ++row) {
    for (std::uint32_t field = 0; field < 10; ++field)
      builder.add(row % 2 * 100 + 10 * field + static_cast<std::uint32_t>(random.below(10)), 0.3);
    builder.end_row();
    task.y.push_back(random.symmetric() + (row % 2 == 0 ? 1 : -1));
  }
  task.x = std::move(builder).finish(200);
  check_solved(task, fit(task, "async-sdca", {.tolerance = 1e-6, .max_passes = 500}, Simulated{}),
               ridge_optimum(task).value, 1e-6);
}

TEST_CASE(
    "on a cluster, L-BFGS finds the same optimum from a partial Hessian, and under softmax far sooner") {
  Task sparse = one_hot("logistic", 10'000);
  sparse.l1 = std::exchange(sparse.l2, 0) * 3;
  Task classes = generated("softmax", {.rows = 2000, .columns = 30, .fill = 1});
  Eigen::MatrixXd x = dense(classes.x);
  for (Eigen::Index column = 1; column < x.cols(); ++column)
    x.col(column) = 0.9 * x.col(column - 1) + x.col(column) / 4;
  classes.x = stored(x);
  classes.l2 = 1e-6;
  classes.intercept = true;
  for (const Task& task : {sparse, classes}) {
    const Result plain = fit(task, "lbfgs", {.tolerance = 1e-6});
    const Result seeded = fit(task, "lbfgs", {.tolerance = 1e-6}, Simulated{.workers = 4});
    INFO(summary(plain) << "; " << summary(seeded));
    CHECK((seeded.converged() && seeded.primal == Approx(plain.primal).epsilon(2e-6)));
    if (task.scores() > 1) CHECK(2 * seeded.history.size() < plain.history.size());
  }
}

TEST_CASE("a simulated cluster takes wide rows that are not shuffled") {
  const Task task = generated("squared", {.rows = 30, .columns = 5000, .fill = 0.1});
  const Result result = fit(task, "lbfgs", {.tolerance = 1e-8, .shuffle = false}, Simulated{.workers = 3});
  const Eigen::MatrixXd x = dense(task.x);
  const Eigen::VectorXd y = column_of(task.y);
  const Eigen::MatrixXd system = x * x.transpose() + 30 * task.l2 * Eigen::MatrixXd::Identity(30, 30);
  check_solved(task, result, task.l2 / 2 * y.dot(system.ldlt().solve(y)), 1e-8);
}

}  // namespace dscovr::cluster_choice_test
