#include <Eigen/Cholesky>

#include "dscovr/dscovr.hpp"
#include "solver/fixtures.hpp"

namespace dscovr::gain_test {

using namespace testing;

/// Six points on y = 2 x, and a wild label at x = 3.
Task with_wild_label(const std::string& loss, double wild) {
  return {.x = stored(Eigen::MatrixXd{{1}, {2}, {3}, {4}, {5}, {6}, {3}}),
          .y = {2, 4, 6, 8, 10, 12, wild},
          .loss = loss,
          .l2 = 1e-6,
          .intercept = true};
}

TEST_CASE("a wild label does not loosen the tolerance") {
  const double wild = GENERATE(1e3, 999999999.0, 1e11);
  // The wild row pulls with a slope of 1, so the others' residuals sum to 1, and their moments to 3.
  const Result huber = fit(with_wild_label("huber", wild), "auto");
  CHECK(huber.converged());
  CHECK(huber.weights[0] == Approx(2 - 1.0 / 35).margin(0.01));
  CHECK(huber.intercept == Approx(4.0 / 15).margin(0.04));
  const Result insensitive = fit(with_wild_label("epsilon-insensitive", wild), "auto");
  CHECK(insensitive.converged());
  CHECK(insensitive.weights[0] == Approx(2).margin(0.01));
}

TEST_CASE("a label so wild that the gain is lost in rounding is not called converged") {
  const Result result = fit(with_wild_label("huber", 9e14), "auto");
  CHECK(result.status == Status::stalled);
  CHECK_THAT(result.notes.back(), Catch::Contains("gains so little"));
}

TEST_CASE("every method finds a signal that is weak beside the noise") {
  Task task = generated("squared", {.rows = 400, .columns = 6, .fill = 1});
  const Eigen::MatrixXd x = 0x1p-12 * dense(task.x);
  task.x = stored(x);
  task.l2 = 1.0 / 400;
  task.intercept = true;
  const Eigen::MatrixXd centred = x.rowwise() - x.colwise().mean();
  const Eigen::VectorXd best = (centred.transpose() * centred + Eigen::MatrixXd::Identity(6, 6))
                                   .llt()
                                   .solve(centred.transpose() * Eigen::VectorXd::Map(task.y.data(), 400));
  for (const std::string_view method : NamedMethod::names) {
    const Result result = fit(task, method);
    INFO(summary(result));
    CHECK(result.converged());
    CHECK((result.weights - best).norm() <= 0.01 * best.norm());
  }
}

TEST_CASE("a model that has nothing to gain converges") {
  for (const char* loss : {"logistic", "hinge", "squared", "quantile", "poisson", "softmax"}) {
    Task task = generated(loss);
    task.l1 = 10;
    task.intercept = GENERATE(false, true);
    const Result result = fit(task, "auto");
    INFO(detail::text(loss, ": ", summary(result)));
    CHECK(result.converged());
    CHECK(result.weights.isZero(0));
  }
}

TEST_CASE("with an intercept, the predictions add up to the labels however early the run ends") {
  const std::string loss = GENERATE("squared", "logistic", "poisson", "softmax");
  Task task = generated(loss, {.rows = 200});
  task.intercept = true;
  const auto classes = static_cast<Eigen::Index>(task.scores());
  for (const char* method : {"sdca", "lbfgs", "accel-saga"}) {
    const Result result = fit(task, method, {.tolerance = 0.3});
    const std::vector<double> intercepts = classes > 1 ? result.intercepts : std::vector{result.intercept};
    const Eigen::MatrixXd scores =
        (dense(task.x) * result.weights.reshaped(classes, 10).transpose()).rowwise() +
        Eigen::RowVectorXd::Map(intercepts.data(), classes);
    double predicted = 0;
    double observed = 0;
    for (Eigen::Index row = 0; row < scores.rows(); ++row) {
      const double label = task.y[static_cast<std::size_t>(row)];
      const double odds = std::exp(scores(row, 0));
      predicted += loss == "squared"    ? scores(row, 0)
                   : loss == "poisson"  ? odds
                   : loss == "logistic" ? odds / (1 + odds)
                                        : odds / scores.row(row).array().exp().sum();
      observed += loss == "logistic" ? (1 + label) / 2 : loss == "softmax" ? (label == 0 ? 1 : 0) : label;
    }
    INFO(detail::text(loss, ": ", summary(result)));
    CHECK(predicted == Approx(observed).epsilon(1e-6));
  }
}

TEST_CASE("an exact fit to timestamps converges") {
  Eigen::MatrixXd times(20, 1);
  Task task{.loss = GENERATE("quantile", "squared"), .l2 = 0, .intercept = true};
  for (int step = 0; step < 20; ++step) {
    times(step, 0) = 1.6e12 + 1000 * step;
    task.y.push_back(1 + step / 2.0);
  }
  task.x = stored(times);
  const Result result = fit(task, "auto", {.tolerance = 1e-6});
  CHECK(result.converged());
  CHECK(result.weights[0] == Approx(5e-4).epsilon(1e-6));
}

TEST_CASE("as many weights as rows fit exactly, with a lower bound of 0") {
  for (const int rows : {11, 40, 100}) {
    Task task = generated("squared", {.rows = rows, .columns = rows - 1, .fill = 1});
    task.l2 = 0;
    task.intercept = true;
    for (double& label : task.y) label = 300 * std::sin(1000 * label);
    const Result result = fit(task, "auto");
    INFO(summary(result));
    CHECK((result.converged() && result.primal < 1e-12 && result.dual <= 1e-20));
  }
}

TEST_CASE("amounts that a model fits exactly are certified") {
  Task task = generated("squared", {.rows = 8, .columns = 7, .fill = 1});
  task.loss = GENERATE("gamma", "tweedie", "negative-binomial");
  task.l2 = 0;
  task.intercept = true;
  for (double& label : task.y) label = 300 * (2 + std::sin(1000 * label));
  const Result result = fit(task, "auto");
  INFO(task.loss << ": " << summary(result));
  CHECK((result.converged() && result.primal < 1e-12));
}

TEST_CASE("interior-point keeps the zeros of a warm start exact") {
  Task task = generated(GENERATE("quantile", "squared"), {.seed = GENERATE(1U, 2U, 3U, 4U)});
  task.l2 = 0;
  task.l1 = 0.05;
  task.intercept = true;
  const Result first = fit(task, "newton", {.tolerance = 1e-12});
  REQUIRE((first.weights.array() == 0).any());
  const Result again = fit(task, "interior-point", {.tolerance = 1e-15, .warm_start = first.state()});
  CHECK(((again.weights.array() == 0) == (first.weights.array() == 0)).all());
}

TEST_CASE("a stop is heard within a Hessian's making and factoring") {
  const auto [loss, method, columns] = GENERATE(table<const char*, const char*, Eigen::Index>(
      {{"logistic", "interior-point", 30}, {"logistic", "newton", 30}, {"logistic", "newton", 300}}));
  const Task task = generated(loss, {.rows = 100, .columns = columns});
  // The first check is told to go on, and whatever asks next is told to stop.
  int questions_since_check = -1;
  Options options{.tolerance = 0};
  options.callback = [&](const Progress& /*progress*/) {
    questions_since_check = std::max(questions_since_check, 0);
    return true;
  };
  options.stop_requested = [&] { return questions_since_check >= 0 && ++questions_since_check > 1; };
  const Result result = fit(task, method, options);
  CHECK(result.status == Status::stopped);
  CHECK(result.history.size() == 1);
  CHECK(result.primal == Approx(std::log(2)));
}

}  // namespace dscovr::gain_test
