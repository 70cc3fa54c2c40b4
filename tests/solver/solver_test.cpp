#include <Eigen/SparseCore>

#include "dscovr/dscovr.hpp"
#include "solver/fixtures.hpp"

namespace dscovr::solver_test {

using namespace testing;

/// Centres each round a little beyond where the last one ended.
struct Overshoot {
  static double extrapolation(std::uint64_t /*round*/) { return 0.2; }
};

TEST_CASE("policies compose into a solver of Eigen's matrices") {
  Task task = generated("squared");
  task.l2 = 0.1;
  const double optimum = ridge_optimum(task).value;
  const Eigen::MatrixXd x = dense(task.x);
  const Eigen::MatrixXf floats = x.cast<float>();
  const Eigen::SparseMatrix<double> by_columns = x.sparseView();
  const Eigen::SparseMatrix<float, Eigen::RowMajor> by_rows = floats.sparseView();
  const Eigen::VectorXd y = column_of(task.y);
  const Options options{.blocks = {3, 4}, .tolerance = 1e-9, .threads = 2};
  const auto check = [&](const std::string& name, const Result& result) {
    check_solved(task, result, optimum, 1e-9);
    CHECK(result.solver == name);
  };
  const L2 l2{task.l2};

  check("accel-saga", Solver<Squared, L2, Dscovr<Uniform, Accelerated<Saga>>, Sequential>{{}, l2}.solve(
                          by_rows, y, options));
  check("svrg", Solver<Squared, L2, Dscovr<Importance, Svrg, ProxStep, TheorySteps>, Threads>{{}, l2}.solve(
                    by_columns, y, options));
  const Dscovr<Importance, Saga, ConjugateFree, PaperSteps> tuned{.steps = {1, 1}};
  check("saga", Solver(Squared{}, l2, tuned, Simulated{.workers = 3}).solve(floats, task.y, options));
  check("accel-svrg",
        Solver(Squared{}, l2, Dscovr<Uniform, Accelerated<Svrg, Overshoot>>{}).solve(x, y, options));
  check("lbfgs", Solver(Squared{}, l2, Lbfgs{}).solve(x, y, options));
}

TEST_CASE("solve chooses a method and says why") {
  const Task task = generated("logistic");
  const Result result = solve(Problem{dense(task.x), task.y, Logistic{}, L2{task.l2}});
  check_solved(task, result, reference_optimum(task).value, 1e-4);
  CHECK_THAT(result.notes.at(result.notes.size() - 1), Catch::Contains(result.solver + ": "));
}

TEST_CASE("the duals are the loss's slopes, in the caller's order") {
  const Task task = generated("squared");
  const Eigen::VectorXd residuals = dense(task.x) * ridge_optimum(task).weights - column_of(task.y);
  for (const std::string_view method : NamedMethod::names) {
    INFO(method);
    CHECK((column_of(fit(task, method, {.tolerance = 1e-10}).duals) - residuals).norm() < 1e-3);
  }
}

}  // namespace dscovr::solver_test
