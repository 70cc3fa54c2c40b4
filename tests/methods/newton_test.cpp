#include <string>
#include <tuple>

#include "catch.hpp"
#include "dscovr/dscovr.hpp"
#include "solver/fixtures.hpp"
#include "solver/padding.hpp"
#include "solver/quad_judge.hpp"

namespace dscovr::newton_test {

using namespace testing;

/// One row has no weight, and another a large one.
Task weighted(Task task, double l2, double l1, bool intercept) {
  task.l2 = l2;
  task.l1 = l1;
  task.intercept = intercept;
  task.row_weights.assign(task.y.size(), 1);
  task.row_weights[3] = 0;
  task.row_weights[4] = 5;
  return task;
}

TEST_CASE("with few rows, Newton's method takes any number of columns") {
  for (const std::string loss : {"squared", "logistic", "squared-hinge", "huber"}) {
    Task task = generated(loss, {.rows = 20, .columns = 60});
    task.intercept = loss != "huber";
    task.row_weights.assign(20, 1);
    task.row_weights[3] = 0;
    task.row_weights[4] = 5;
    const double optimum = reference_optimum(task).value;
    const Task wide = padded(task, 5000, 1e-9);
    const Result cold = fit(wide, "newton", {.tolerance = 1e-10}, Threads{});
    check_solved(wide, cold, optimum, 1e-10);
    const State elsewhere{Eigen::VectorXd::Ones(cold.weights.size()), 2};
    check_solved(wide, fit(wide, "newton", {.tolerance = 1e-10, .warm_start = elsewhere}), optimum, 1e-10);
  }
}

TEST_CASE("a Hessian in single precision still gives the normal equations' answer") {
  for (const Shape shape : {Shape{.rows = 3000, .columns = 250, .fill = 1},
                            {.rows = 3000, .columns = 250, .fill = 0.1},
                            {.rows = 250, .columns = 700, .fill = 1}}) {
    Task task = generated("squared", shape);
    Eigen::MatrixXd x = dense(task.x);
    x.colwise() += 4 * x.col(0).eval();  // which correlates all columns
    x.col(1).array() += 1;
    task.x = stored(x);
    task.l2 = 1e-6;
    task.intercept = true;
    const double optimum = ridge_optimum(task).value;
    for (std::size_t turn = 0; turn < 3; ++turn)
      check_solved(task, fit(task, "newton", {.tolerance = 1e-10}, transport_number(turn)), optimum, 1e-10);
  }
}

TEST_CASE("a sampled Hessian copes with a column that few rows have") {
  Task task = generated("logistic", {.rows = 400, .columns = 30});
  task.intercept = true;
  task.l2 = 1e-5;
  Eigen::MatrixXd x = dense(task.x);
  x.col(0).tail(398).setZero();
  task.x = stored(x);
  task.row_weights.assign(400, 200);
  task.row_weights[0] = task.row_weights[1] = 1;
  const double optimum = reference_optimum(task).value;

  std::vector<std::size_t> rows{0, 1};
  for (std::size_t row = 0; row < std::size_t{398} * 200; ++row) rows.push_back(2 + row % 398);
  Task tall = on_rows(task, rows);
  tall.row_weights.clear();
  check_solved(tall, fit(tall, "newton", {.tolerance = 1e-9}, Threads{}), optimum, 1e-9);
}

TEST_CASE("Newton's method finishes the hinge on its free rows, with any number of columns") {
  for (const auto& [l2, l1] : {std::pair{1e-3, 0.0}, {1e-3, 0.01}, {0.0, 0.01}}) {
    for (const bool intercept : {false, true}) {
      const Task task = weighted(generated("hinge"), l2, l1, intercept);
      const double optimum = reference_optimum(task).value;
      for (const Task& wide : {task, padded(task, 2000, 1e-9)}) {
        for (std::size_t turn = 0; turn < 3; ++turn)
          check_solved(wide, fit(wide, "newton", {.tolerance = 1e-9}, transport_number(turn)), optimum, 1e-9);
      }
    }
  }
}

TEST_CASE("the hinge's few free rows are solved apart from the columns that they lack") {
  for (const bool intercept : {false, true}) {
    Task task = categories("hinge", 3000, {2, 3, 10, 3000});
    task.l2 = 1e-2;
    task.intercept = intercept;
    const Result reference = fit(task, "interior-point", {.tolerance = 1e-10});
    REQUIRE(reference.converged());
    check_solved(task, fit(task, "newton", {.tolerance = 1e-8}, Threads{}), reference.primal, 1e-8);
  }
}

/// The largest violation of the KKT conditions of the logistic or the squared loss, as a part of l1.
double violation(const Task& task, const Result& result) {
  std::vector<double> slopes(task.y.size(), result.intercept);
  for_each_entry(task.x, [&](Eigen::Index row, Eigen::Index column, double value) {
    slopes.data()[row] += value * result.weights[column];
  });
  for (std::size_t row = 0; const double label : task.y) {
    double& slope = slopes[row++];
    slope = (task.loss == "squared" ? slope - label : -label / (1 + std::exp(label * slope))) /
            static_cast<double>(slopes.size());
  }
  Eigen::VectorXd gradient = task.l2 * result.weights;
  for_each_entry(task.x, [&](Eigen::Index row, Eigen::Index column, double value) {
    gradient[column] += value * slopes.data()[row];
  });
  double largest = 0;
  for (Eigen::Index column = 0; column < gradient.size(); ++column) {
    const double weight = result.weights[column];
    largest = std::max(largest, weight == 0 ? std::abs(gradient[column]) - task.l1
                                            : std::abs(gradient[column] + std::copysign(task.l1, weight)));
  }
  return largest / task.l1;
}

TEST_CASE("a weak lasso on tall, full rows needs only one Hessian") {
  Task task = generated("squared", {.rows = 2000, .columns = 500, .fill = 1});
  task.l2 = 0;
  task.l1 = 1e-4;
  task.intercept = true;
  const Result result = fit(task, "newton", {.tolerance = 1e-6});
  INFO(summary(result));
  CHECK((result.converged() && result.history.size() <= 3));
  CHECK(violation(task, result) < 1e-2);
}

TEST_CASE("a support may outgrow the Hessian", "[slow]") {
  for (const auto& [loss, l2, intercept] :
       {std::tuple{"logistic", 0.0, true}, {"squared", 0.0, false}, {"logistic", 1e-6, true}}) {
    Task task = categories(loss, 70'000, {2, 3, 10, 100, 6000, 6000});
    task.l1 = 1e-5;
    task.l2 = l2;
    task.intercept = intercept;
    const Result result = fit(task, "newton", {.tolerance = 1e-8}, Threads{});
    INFO(summary(result));
    CHECK((result.converged() && result.passes < 400));
    CHECK((result.weights.array() != 0).count() > Eigen::Index{Newton::max_columns});
    CHECK(violation(task, result) < 1e-2);
    CHECK(fit(task, "newton", {.max_passes = 25}).passes <= 25);
  }
}

TEST_CASE("Newton's method takes softmax", "[threads]") {
  for (const auto& [l2, l1] : {std::pair{1e-3, 0.0}, {1e-3, 0.01}, {0.0, 0.01}}) {
    for (const bool intercept : {false, true}) {
      Task task = weighted(generated("softmax", {.columns = 5}), l2, l1, intercept);
      task.penalty_factors = {1, 2, 0.5, 1, 1};
      const Result result = fit(task, "newton", {.tolerance = 1e-8}, transport_number(intercept ? 1 : 0));
      INFO(summary(result));
      const QuadJudge judge(task);
      CHECK(result.converged());
      CHECK(static_cast<double>(judge.objective(result.weights, 0, result.intercepts) / judge.optimum()) <
            1 + 1e-8);
    }
  }
  check_error("only in one process", [] { return fit(generated("softmax"), "newton", {}, Simulated{}); });
}

TEST_CASE("an intercept copies no value, unless a column lies far from 0") {
  Eigen::MatrixXd x = dense(generated("squared").x);
  for (const double offset : {1.0, 1e6}) {
    x.col(0).array() += offset;
    const Matrix given = stored(x);
    const detail::Design design(given, *detail::make_penalty(L2{1}), {.intercept = true, .shuffle = false},
                                *Sequential::connect({}));
    CHECK((design.x.stored().page(0).rows_as<double>()[0].values == given.rows_as<double>()[0].values) ==
          (offset == 1));
  }
}

TEST_CASE("rounded floats certify an L1 model of many weights") {
  Dataset data = generate_text({.rows = 3000, .columns = 2000});
  data.features.mark_rounded(detail::float_roundoff);
  const Training training = train(data, Logistic{}, L1{3e-5}, {.solver = {.intercept = true}});
  CHECK((training.converged() && training.nonzeros() > 500));
}

}  // namespace dscovr::newton_test
