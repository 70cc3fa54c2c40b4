#include "dscovr/dscovr.hpp"
#include "solver/fixtures.hpp"

namespace dscovr::models_test {

using namespace testing;

/// Solves with auto and with accel-saga, and checks each result further with `inspect`.
void check_model(const Task& task, const Optimum& optimum,
                 const std::function<void(const Result&)>& inspect) {
  for (const char* const method : {"auto", "accel-saga"}) {
    for (const AnyTransport& transport : {transport_number(0), transport_number(2)}) {
      INFO(detail::text(task.loss, task.intercept ? " with intercept, " : ", ", method, ", ",
                        name_of(transport)));
      const Result result = fit(task, method, {.tolerance = 1e-8, .max_passes = 5e4}, transport);
      check_solved(task, result, optimum.value, 1e-8);
      inspect(result);
    }
  }
}

/// The optimum has weights both at `level` and elsewhere, and the results have exactly the same ones there.
void check_pinned(Task task, double level) {
  for (const bool intercept : {false, true}) {
    task.intercept = intercept;
    const Optimum optimum = reference_optimum(task);
    const Eigen::ArrayX<bool> pinned = optimum.weights.array() == level;
    REQUIRE((pinned.any() && !pinned.all()));
    check_model(task, optimum,
                [&](const Result& result) { CHECK(((result.weights.array() == level) == pinned).all()); });
  }
}

TEST_CASE("the hinge loss is minimised") {
  Task task = generated("hinge");
  for (const bool intercept : {false, true}) {
    task.intercept = intercept;
    const Optimum optimum = reference_optimum(task);
    check_model(task, optimum,
                [&](const Result& result) { CHECK((result.weights - optimum.weights).norm() < 2e-3); });
  }
}

TEST_CASE("pure L1 gives exact zeros") {
  for (const char* const loss : {"squared", "logistic"}) {
    Task task = generated(loss);
    task.l2 = 0;
    task.l1 = 0.03;
    check_pinned(task, 0);
  }
}

TEST_CASE("the lasso on orthogonal columns is a soft threshold") {
  const Task task{.x = stored(2 * Eigen::MatrixXd::Identity(4, 4)),
                  .y = {3, -2, 0.5, 0},
                  .loss = "squared",
                  .l2 = 0,
                  .l1 = 0.5};
  const Eigen::VectorXd weights{{1, -0.5, 0, 0}};
  check_model(task, {weights, 0, objective_at(task, weights, 0)},
              [](const Result& result) { CHECK(result.weights.tail(2).isZero(0)); });
}

TEST_CASE("weights keep to a box") {
  Task task = generated("logistic");
  task.lower = -0.2;
  task.upper = 0.3;
  check_pinned(task, 0.3);
}

TEST_CASE("weights can be kept from being negative") {
  Task task = generated("squared");
  task.lower = 0;
  check_pinned(task, 0);
}

TEST_CASE("the group lasso drops whole groups") {
  Task task = generated("squared");
  task.groups = {5, 1, 5, 1, 3, 0, 8, 0, 8, 8};
  task.l2 = 0;
  task.l1 = 0.06;
  check_pinned(task, 0);
}

TEST_CASE("the intercept is right beside a column of large mean and small spread") {
  for (const char* const loss : {"squared", "logistic"}) {
    Task task = generated(loss);
    task.intercept = true;
    const Optimum optimum = reference_optimum(task);
    Eigen::MatrixXd x = dense(task.x);
    x.col(0).array() += 8192;  // which moves nothing but the intercept
    for (const Storage storage : {Storage::sparse_double, Storage::dense_float}) {
      task.x = stored(x, storage);
      check_model(task, optimum, [&](const Result& result) {
        CHECK(result.intercept + 8192 * result.weights[0] == Approx(optimum.intercept).margin(1e-3));
      });
    }
  }
}

TEST_CASE("a row's weight repeats it") {
  Task weighted = generated("logistic");
  std::vector<std::size_t> repeats;
  for (std::size_t row = 0; row < weighted.y.size(); ++row) repeats.insert(repeats.end(), row % 3, row);
  const Optimum optimum = reference_optimum(on_rows(weighted, repeats));
  for (std::size_t row = 0; row < weighted.y.size(); ++row)
    weighted.row_weights.push_back(static_cast<double>(row % 3));
  check_model(weighted, optimum,
              [&](const Result& result) { CHECK((result.weights - optimum.weights).norm() < 2e-3); });
}

TEST_CASE("empty columns get no weight, and move no other") {
  Task task = generated("squared");
  const Optimum optimum = ridge_optimum(task);
  const Eigen::MatrixXd narrow = dense(task.x);
  for (const Eigen::Index spacing : {2, 500}) {
    Eigen::MatrixXd x = Eigen::MatrixXd::Zero(narrow.rows(), spacing * narrow.cols());
    Eigen::VectorXd weights = Eigen::VectorXd::Zero(x.cols());
    for (Eigen::Index column = 0; column < narrow.cols(); ++column) {
      x.col(spacing * column + 1) = narrow.col(column);
      weights[spacing * column + 1] = optimum.weights[column];
    }
    task.x = stored(x);
    check_model(task, optimum, [&](const Result& result) {
      CHECK((result.weights.array() != 0).count() == narrow.cols());
      CHECK((result.weights - weights).norm() < 2e-3);
    });
  }
}

}  // namespace dscovr::models_test
