#include <fstream>

#include "dscovr/dscovr.hpp"
#include "io/scratch_folder.hpp"
#include "solver/fixtures.hpp"
#include "solver/quad_judge.hpp"

namespace dscovr::raw_cases_test {

using namespace testing;

void check_against_judge(const Task& task, const Result& result, double tolerance = 1e-4) {
  INFO(summary(result));
  const QuadJudge judge(task);
  CHECK(result.converged());
  CHECK(static_cast<double>(judge.objective(result.weights, result.intercept) / judge.optimum()) <=
        1 + tolerance);
}

/// Columns with means up to 1e5 and spreads of about 1, among ordinary and constant ones.
Task offset_columns(const std::string& loss) {
  Task task = generated(loss, {.rows = 100, .columns = 12, .fill = 1});
  Eigen::MatrixXd x = dense(task.x);
  for (Eigen::Index column = 0; column < 8; ++column)
    x.col(column).array() += std::pow(4.0, column + 1) * 1.37;
  x.col(11).setConstant(6755.5);
  task.x = stored(x);
  task.l2 = 5e-5;
  return task;
}

TEST_CASE("a large constant in the labels changes only the intercept") {
  for (const double constant : {1.7e9, -3e14}) {
    const Task task{.x = stored(column_of({1, 2, 3})),
                    .y = {constant + 1, constant + 2, constant + 3},
                    .loss = "squared",
                    .l2 = 1.0 / 3,
                    .intercept = true};
    for (const std::string_view method : NamedMethod::names) {
      const Result result = fit(task, method, {.max_passes = 2e4});
      INFO(summary(result));
      // Near 3e14 doubles lie 1/16 apart, so no intercept is good enough there, and the gap must say so.
      CHECK((result.converged() || constant < 0));
      CHECK(result.gap * result.primal >= result.primal - 1.0 / 9 - 1e-15);
      CHECK(result.primal ==
            Approx(static_cast<double>(QuadJudge(task).objective(result.weights, result.intercept))));
      CHECK(result.weights[0] == Approx(2.0 / 3).epsilon(0.05));
    }
  }
}

TEST_CASE("the gap is for a file's values, and not for the floats that hold them") {
  const ScratchFolder folder;
  const std::filesystem::path file = folder / "dates";
  folder.write("dates",
               "1 1:20240101 2:20240102\n3 1:20240103 2:20240106\n"
               "2 1:20240105 2:20240107\n1 1:20240110 2:20240111\n");
  const Dataset data = read_libsvm(file);
  REQUIRE((data.features.holds_floats() && data.features.rounding_error() > 0));
  Task task{.x = data.features, .y = data.labels, .loss = "squared", .l2 = 0.01};
  const Result result = fit(task, "auto");
  CHECK(result.converged());
  CHECK(result.weights[1] == Approx(0.97173).epsilon(1e-4));
  CHECK_THAT(result.notes.front(), Catch::Contains("read again as doubles"));

  const std::vector<std::size_t> reversed{3, 2, 1, 0};
  CHECK(fit(on_rows(task, reversed), "auto").weights[1] == Approx(0.97173).epsilon(1e-4));

  std::ofstream(file) << "1 1:5 2:6\n";
  const Result stranded = fit(task, "auto");
  CHECK((stranded.status == Status::stalled && stranded.limited_by_rounding));
  CHECK_THAT(stranded.notes.back(), Catch::Contains("read them as doubles"));
}

TEST_CASE("text stays in floats") {
  const Dataset text = generate_text({.rows = 2000, .columns = 3000});
  for (const std::string loss : {"logistic", "squared-hinge", "hinge"}) {
    Task task{.x = text.features, .y = text.labels, .loss = loss, .l2 = 1e-4};
    task.x.mark_rounded(
        0x1p-24, [](const Matrix& /*rounded*/) -> std::optional<Matrix> { throw Error("read again"); });
    CHECK(fit(task, "auto", {.tolerance = loss == "hinge" ? 1e-4 : 1e-6}).converged());
  }
}

TEST_CASE("the lasso on powers of one variable converges") {
  detail::Random random(3);
  Eigen::MatrixXd x(100, 8);
  Task task{.loss = "squared", .l2 = 0, .l1 = 0.001, .intercept = true};
  for (Eigen::Index row = 0; row < x.rows(); ++row) {
    const double t = static_cast<double>(row) / 9.9;
    for (Eigen::Index power = 1; power <= x.cols(); ++power) x(row, power - 1) = std::pow(t, power);
    task.y.push_back(std::sin(t) + 0.2 * random.symmetric());
  }
  task.x = stored(x);
  check_against_judge(task, fit(task, "auto"));
}

TEST_CASE("the interior-point method puts weights exactly on zeros and bounds") {
  for (const std::string loss : {"hinge", "logistic", "huber"}) {
    Task task = generated(loss, {.rows = 200});
    task.l1 = 0.03;
    task.lower = -0.4;
    task.upper = 0.4;
    INFO(loss);
    const Eigen::ArrayXd expected = reference_optimum(task).weights.cwiseAbs();
    const Eigen::ArrayXd found = fit(task, "interior-point", {.tolerance = 1e-7}).weights.cwiseAbs();
    REQUIRE(((expected == 0).any() && (expected == 0.4).any()));
    CHECK(((found == 0) == (expected == 0) && (found == 0.4) == (expected == 0.4)).all());
  }
}

TEST_CASE("DSCOVR converges on columns with a large mean and a small spread") {
  for (const std::string loss : {"squared", "logistic"}) {
    for (const double l1 : {0.0, 1e-3}) {
      Task task = offset_columns(loss);
      task.l1 = l1;
      for (const std::string_view method : {"accel-saga", "accel-svrg"})
        check_against_judge(task, fit(task, method, {.max_passes = 3e4}));
    }
  }
}

TEST_CASE("real tables with unscaled columns converge", "[data]") {
  const auto folder = data_folder({"raw/australian", "raw/offset-columns"});
  if (!folder) return;
  Task australian = read_task(*folder / "raw" / "australian", "hinge", 1.0 / 690);
  australian.intercept = true;
  const Result result = fit(australian, "auto");
  CHECK((result.converged() && result.passes < 1000));
  CHECK(result.primal == Approx(0.290788).epsilon(1e-4));

  const Task offsets = read_task(*folder / "raw" / "offset-columns", "squared", 5e-5);
  for (const std::string_view method : {"auto", "accel-saga", "accel-svrg"})
    check_against_judge(offsets, fit(offsets, method, {.max_passes = 3e4}));
}

TEST_CASE("auto hands over from a method that is slow") {
  // Too many columns for a Hessian, and so correlated that coordinate steps crawl.
  Task task = generated("squared", {.rows = 300, .columns = 5000, .fill = 0.002});
  Eigen::MatrixXd x = dense(task.x);
  x.leftCols(40).array() += 1.5;
  x.rightCols(4960) *= 0.5;
  task.x = stored(x);
  task.l2 = 1e-7;
  task.penalty_factors.assign(5000, 1);  // With these there is no dual form.
  const Result result = fit(task, "auto", {.tolerance = 1e-8});
  INFO(summary(result));
  CHECK(result.converged());
  REQUIRE(result.notes.size() > 1);
  CHECK_THAT(result.notes[0], Catch::StartsWith("sdca:"));
  CHECK_THAT(result.notes[1], Catch::StartsWith("sdca slowed down"));
  CHECK(result.passes < fit(task, "sdca", {.tolerance = 1e-8, .max_passes = 2 * result.passes}).passes);
}

TEST_CASE("a long run's history is thinned evenly, and keeps its ends") {
  std::vector<double> checks;
  const auto count = [&](const Progress& progress) { return checks.push_back(progress.record.passes), true; };
  const Result result =
      fit(offset_columns("squared"), "pgd", {.tolerance = 0, .max_passes = 1e4, .callback = count});
  REQUIRE(checks.size() > 4 * 2048);
  CHECK((result.history.size() > 1024 && result.history.size() <= 2049));
  CHECK((result.history.front().passes == checks.front() && result.history.back().passes == checks.back()));
  CHECK(result.history[result.history.size() / 2].passes == Approx(checks[checks.size() / 2]).epsilon(0.01));
}

}  // namespace dscovr::raw_cases_test
