#include "solver/wide_tables.hpp"

#include <iostream>
#include <map>

#include "catch.hpp"
#include "dscovr/dscovr.hpp"
#include "solver/fixtures.hpp"
#include "solver/quad_judge.hpp"

namespace dscovr::wide_tables_test {

using namespace testing;

/// The judge holds dense rows, so it gets the scores as its columns, and the penalty is added here.
double objective_of(const Task& task, const Result& result) {
  const auto outputs = static_cast<Eigen::Index>(task.scores());
  Eigen::Matrix<long double, Eigen::Dynamic, Eigen::Dynamic> scores(std::ssize(task.y), outputs);
  for (Eigen::Index k = 0; k < outputs; ++k)
    scores.col(k).setConstant(outputs == 1 ? result.intercept : result.intercepts.data()[k]);
  for_each_entry(task.x, [&](Eigen::Index row, Eigen::Index column, long double value) {
    for (Eigen::Index k = 0; k < outputs; ++k) scores(row, k) += value * result.weights[column * outputs + k];
  });
  const Task of_scores{.x = stored(scores.cast<double>()),
                       .y = task.y,
                       .loss = task.loss,
                       .l2 = 0,
                       .row_weights = task.row_weights,
                       .quantile = task.quantile};
  const Eigen::VectorXd identity = Eigen::MatrixXd::Identity(outputs, outputs).reshaped();

  std::map<std::size_t, std::vector<double>> groups;
  for (std::size_t at = 0; const double weight : result.weights) {
    if (weight < task.lower || weight > task.upper) return detail::infinity;
    const std::size_t column = at / static_cast<std::size_t>(outputs);
    groups[!task.groups.empty() ? task.groups[column] : task.by_column ? column : at].push_back(weight);
    ++at;
  }
  double norms = 0;
  for (const auto& [number, weights] : groups)
    norms += column_of(weights).norm() * (task.groups.empty() ? 1 : std::sqrt(weights.size()));
  return static_cast<double>(QuadJudge(of_scores).objective(identity, 0)) + task.l1 * norms +
         task.l2 / 2 * result.weights.squaredNorm();
}

// Any point bounds the optimum from above. So a lower bound is false if a much closer solve gets below it.
// DSCOVR_TABLES and DSCOVR_FIRST_TABLE choose other seeds.
TEST_CASE("on wide raw tables auto converges, and its gap is true", "[slow]") {
  constexpr double slack = 1e-11;  // The scores are rounded to doubles.
  const std::uint64_t first = from_environment("DSCOVR_FIRST_TABLE", 0);
  const std::uint64_t tables = from_environment("DSCOVR_TABLES", 40);
  std::uint64_t unconverged = 0;
  std::uint64_t over_two_seconds = 0;
  for (std::uint64_t seed = first; seed < first + tables; ++seed) {
    const WideTable table(seed);
    const Result result = fit(table.task, "auto", {.max_passes = 1e5});
    INFO(detail::text("table ", seed, ", ", table.name(), ": ", summary(result)));
    const Result closer = fit(table.task, "interior-point",
                              {.tolerance = 1e-7, .max_passes = 2e4, .warm_start = result.state()});
    CHECK(objective_of(table.task, result) <= result.primal * (1 + slack));
    CHECK(result.dual <= objective_of(table.task, closer) * (1 + slack));

    unconverged += result.converged() ? 0 : 1;
    if (result.converged() && result.seconds <= 2) continue;
    ++over_two_seconds;
    std::cout << "table " << seed << ", " << table.name() << ", " << result.seconds
              << " s: " << summary(result) << '\n';
  }
  std::cout << tables << " tables: " << unconverged << " unconverged, " << over_two_seconds
            << " not within 2 s\n";
  CHECK(unconverged <= tables / 100);
}

TEST_CASE("the interior-point method reaches the judge's optimum by its sparse factors") {
  for (const std::string loss : {"hinge", "quantile", "softmax", "poisson"}) {
    Task task = generated(loss, {.rows = 40, .columns = 4});
    task.intercept = true;
    task.l2 = loss == "hinge" ? 1e-3 : 0;
    task.l1 = 0.01;
    task.by_column = loss == "softmax";
    const auto optimum = static_cast<double>(QuadJudge(task).optimum());
    // These further columns are too weak to get a weight.
    Eigen::MatrixXd x = Eigen::MatrixXd::Zero(40, 2100);
    x.leftCols(4) = dense(task.x);
    for (Eigen::Index column = 4; column < x.cols(); ++column)
      x(column % 40, column) = x(column % 37, column) = 1e-3;
    task.x = stored(x);
    const Result result = fit(task, "interior-point", {.tolerance = 1e-6});
    INFO(loss << ": " << summary(result));
    CHECK(result.converged());
    CHECK(objective_of(task, result) == Approx(optimum).epsilon(2e-6));
    CHECK(result.weights.tail(2096 * static_cast<Eigen::Index>(task.scores())).isZero(0));
    CHECK(fit(task, "interior-point", {.max_passes = result.passes / 2}).passes <= result.passes / 2);
  }
}

TEST_CASE("the hinge converges on a real click log with raw numbers", "[data]") {
  const auto folder = data_folder({"raw/criteo-one-hot"});
  if (!folder) return;
  Task task = read_task(*folder / "raw" / "criteo-one-hot", "hinge", 1.0 / 200);
  task.intercept = true;
  check_solved(task, fit(task, "auto"), 0.0225335, 1e-4, 1e-5);
}

}  // namespace dscovr::wide_tables_test
