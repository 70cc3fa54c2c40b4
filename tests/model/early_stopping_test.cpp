#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "dscovr/dscovr.hpp"
#include "solver/fixtures.hpp"

namespace dscovr::early_stopping_test {

using namespace testing;

/// Rows to train on, which are too few for the columns, and as many to validate on. The columns' units run
/// from 0.01 to 100.
struct Split {
  Eigen::MatrixXd x;
  Eigen::VectorXd y;
  Eigen::Index rows;
  Dataset data;

  Split(const std::string& loss, const Shape& shape) : rows(shape.rows / 2) {
    const Task task = generated(loss, shape);
    x = dense(task.x);
    y = column_of(task.y);
    for (Eigen::Index column = 0; column < x.cols(); ++column)
      x.col(column) *= std::pow(10.0, static_cast<double>(column % 5 - 2));
    data = as_dataset(stored(x.topRows(rows)), {task.y.begin(), task.y.begin() + rows});
  }

  [[nodiscard]] Eigen::ArrayXd weights_of(const Model& model) const {
    Eigen::ArrayXd weights = Eigen::ArrayXd::Zero(x.cols());
    for (std::size_t at = 0; at < model.indices.size(); ++at)
      weights[static_cast<Eigen::Index>(model.indices[at])] = model.weights[0][at];
    return weights;
  }

  [[nodiscard]] Eigen::ArrayXd losses(const Model& model) const {
    const Eigen::ArrayXd margins =
        y.array() * ((x * weights_of(model).matrix()).array() + model.intercepts[0]);
    if (model.loss == "hinge") return (1 - margins).max(0);
    return (-margins).max(0) + (-margins.abs()).exp().log1p();
  }

  /// The penalty is on the weights of the standardised columns.
  [[nodiscard]] double objective(const Model& model, double l2, double l1) const {
    const Eigen::MatrixXd centred = x.topRows(rows).rowwise() - x.topRows(rows).colwise().mean();
    const Eigen::ArrayXd scaled =
        weights_of(model) * centred.array().square().colwise().mean().sqrt().transpose();
    return losses(model).head(rows).mean() + l2 / 2 * scaled.square().sum() + l1 * scaled.abs().sum();
  }

  [[nodiscard]] double validation_loss(const Model& model) const { return losses(model).tail(rows).mean(); }
};

struct Case {
  std::string method;
  std::string loss = "logistic";
  double l2 = 1e-4;
  double l1 = 0;
  Shape shape{.rows = 200, .columns = 60};
  double interval = 2;
  double longest_wait = 4;  ///< It allows for the interval, a check, and the end of an epoch.
};

void stop_early(const Case& given) {
  INFO(given.method << " on the " << given.loss << " loss with l1 = " << given.l1);
  const double patience = 2 * given.interval;
  const Split split(given.loss, given.shape);
  TrainOptions options{.solver = {.tolerance = 1e-9, .intercept = true, .callback_passes = given.interval},
                       .scale_columns = true};
  std::vector<double> calls;
  double least_loss = detail::infinity;
  double best_at = 0;
  bool has_stopped = false;
  options.callback = [&](const TrainingProgress& progress) {
    const Model model = progress.model();
    CHECK(split.objective(model, given.l2, given.l1) == Approx(progress.record.primal).epsilon(1e-7));
    CHECK(!has_stopped);
    calls.push_back(progress.record.passes);
    // The patience starts with the first model that has weights.
    if (const double loss = split.validation_loss(model); loss < least_loss || model.indices.empty()) {
      least_loss = model.indices.empty() ? detail::infinity : loss;
      best_at = calls.back();
    }
    has_stopped = calls.back() - best_at > patience;
    return !has_stopped;
  };
  Session session(split.data, NamedLoss(given.loss), options, NamedMethod{given.method});
  const Training stopped = session.train(ElasticNet{given.l2, given.l1});
  CHECK(stopped.status == Status::stopped);
  CHECK(stopped.gap > 1e-6);
  CHECK(split.objective(stopped.model, given.l2, given.l1) == Approx(stopped.primal).epsilon(1e-7));
  REQUIRE(calls.size() >= 3);
  // A method may set itself up after the first check.
  for (std::size_t call = 2; call < calls.size(); ++call)
    CHECK(calls[call] - calls[call - 1] <= given.longest_wait);
  if (given.l1 == 0) return;
  CHECK_THAT(stopped.runs[0].notes.back(), Catch::Contains("working set"));
  // The history has only the checks on all columns, so some call came from within a working set.
  const auto is_in_history = [&](double passes) {
    return std::ranges::count(stopped.runs[0].history, passes, &Record::passes) > 0;
  };
  CHECK(!std::ranges::all_of(calls, is_in_history));
}

TEST_CASE("a callback stops each method that auto picks early, by the loss on validation data") {
  for (const char* method : {"sdca", "async-sdca", "lbfgs", "apg"}) stop_early({method});
  stop_early({.method = "accel-saga", .longest_wait = 8});  // It sometimes measures the curvature.
  // A step of these makes and factors a Hessian, which on 60 columns is worth some passes.
  constexpr double newton_step = 40;
  for (const char* method : {"auto", "newton"}) {
    stop_early({.method = method, .longest_wait = newton_step});
    stop_early({.method = method, .loss = "hinge", .longest_wait = newton_step});
  }
  stop_early({.method = "interior-point", .longest_wait = 10 * newton_step});
}

TEST_CASE("a callback is shown the whole model while auto solves on a working set") {
  const Shape wide{.rows = 200, .columns = 5000, .fill = 0.3};
  stop_early({.method = "auto", .l2 = 0, .l1 = 0.003, .shape = wide, .interval = 1});
  stop_early({.method = "auto", .loss = "hinge", .l2 = 0, .l1 = 0.01, .shape = wide, .interval = 1});
}

TEST_CASE("a run that is called back after every pass still reaches the optimum") {
  const Task task = four_rows();
  for (const char* method : {"auto", "sdca", "async-sdca", "accel-saga", "svrg", "admm", "newton"})
    check_solved(task, fit(task, method, {.tolerance = 1e-6, .callback_passes = 1}), four_rows_optimum, 1e-6,
                 1e-7);
  check_error("callback_passes must be at least 1", [&] { (void)fit(task, "auto", {.callback_passes = 0}); });
}

TEST_CASE("a callback gets each class against the rest as a model of two classes") {
  // Each row has a column of its own, and at l2 = 1/3 the squared hinge's margin m has m = 2 (1 - m).
  const Dataset data = as_dataset(stored(Eigen::MatrixXd::Identity(3, 3)), {5, 6, 7});
  std::vector<Model> last(3);
  TrainOptions options{.solver = {.tolerance = 1e-12}};
  options.callback = [&](const TrainingProgress& progress) {
    last.at(progress.output) = progress.model();
    return true;
  };
  CHECK(Session(data, NamedLoss("squared-hinge"), options).train(ElasticNet{1.0 / 3, 0}).converged());
  CHECK(predict_labels(last[1], data) == std::vector<double>{-1, 1, -1});
  CHECK(last[2].weights[0][2] == Approx(2.0 / 3).epsilon(1e-5));
}

}  // namespace dscovr::early_stopping_test
