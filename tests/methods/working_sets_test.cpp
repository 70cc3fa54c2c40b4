#include <algorithm>
#include <string>
#include <vector>

#include "catch.hpp"
#include "dscovr/dscovr.hpp"
#include "solver/fixtures.hpp"
#include "solver/padding.hpp"

namespace dscovr::working_sets_test {

using namespace testing;

bool used_a_set(const Result& result) {
  return std::ranges::any_of(result.notes,
                             [](const std::string& note) { return note.find("working set") != note.npos; });
}

/// Without its padding, which is too small to get any weight, it has the same optimum.
Task narrow_task(const std::string& loss) {
  Task task = generated(loss, {.rows = 50, .columns = 12});
  task.l1 = 0.01;
  return task;
}

TEST_CASE("working sets serve every method, regularizer and transport") {
  std::size_t turn = 0;
  for (const std::string method :
       {"auto", "newton", "lbfgs", "apg", "sdca", "async-sdca", "accel-saga", "interior-point", "admm"}) {
    for (const std::string kind : {"net", "lasso", "hinge", "groups", "bounds"}) {
      const bool is_net = kind == "net" || kind == "lasso";
      if ((!is_net && (method == "newton" || method == "lbfgs")) || (kind == "hinge" && method == "apg") ||
          (kind == "groups" && method == "async-sdca"))
        continue;
      Task task = narrow_task(kind == "hinge" ? kind : kind == "lasso" ? "squared" : "logistic");
      task.l2 = kind == "lasso" ? 0 : 0.002;
      task.intercept = ++turn % 2 == 0;
      if (kind == "groups") task.groups = {0, 1, 2, 0, 1, 2, 3, 3, 3, 4, 5, 5};
      if (kind == "bounds") task.lower = 0;
      INFO(method << ", " << kind << ", " << name_of(transport_number(turn)));
      const Task wide = padded(task, 600, 1e-4);
      const Result result = fit(wide, detail::erase(WorkingSets<NamedMethod>{{method}}), {.tolerance = 1e-5},
                                transport_number(turn));
      check_solved(wide, result, reference_optimum(task).value, 1e-5);
      CHECK(used_a_set(result));
    }
  }
}

/// Many columns press at first, and few stay.
Task wide_lasso() {
  Task task = generated("squared", {.rows = 30, .columns = 4000, .fill = 1});
  task.l2 = 0;
  task.l1 = 0.004;
  task.intercept = true;
  return task;
}

/// By the conditions for an optimum, from the textbook formulas.
void check_optimal(const Task& task, const Eigen::VectorXd& weights, double intercept, double accuracy) {
  const Eigen::MatrixXd x = dense(task.x);
  Eigen::VectorXd slopes = (x * weights).array() + intercept;
  for (Eigen::Index row = 0; row < x.rows(); ++row)
    slopes[row] = formula_of(task.loss)(slopes[row], task.y.data()[row]).slope;
  slopes = slopes.cwiseProduct(shares_of(task));
  const Eigen::VectorXd gradient = x.transpose() * slopes + task.l2 * weights;
  double violation = task.intercept ? std::abs(slopes.sum()) : 0;
  for (Eigen::Index at = 0; at < weights.size(); ++at) {
    violation =
        std::max(violation, weights[at] == 0 ? std::abs(gradient[at]) - task.l1
                                             : std::abs(gradient[at] + std::copysign(task.l1, weights[at])));
  }
  CHECK(violation < accuracy * task.l1);
}

TEST_CASE("auto reads a wide lasso's columns only a few times") {
  const Task task = wide_lasso();
  for (const Storage storage : {Storage::sparse_double, Storage::dense_float}) {
    Task held = task;
    held.x = stored(dense(task.x), storage);
    const Result result = fit(held, "auto", {.tolerance = 1e-9});
    INFO(summary(result));
    CHECK((result.converged() && used_a_set(result) && result.history.size() < 10));
    check_optimal(task, result.weights, result.intercept, 1e-6);
  }
}

TEST_CASE("working sets keep the limits") {
  const Task task = wide_lasso();
  for (const double passes : {3.0, 4.0, 6.0}) {
    const Result result = fit(task, "auto", {.tolerance = 0, .max_passes = passes});
    CHECK((result.status == Status::pass_limit && result.passes <= passes));
  }
  CHECK(fit(task, "auto", {.stop_requested = [] { return true; }}).status == Status::stopped);
}

TEST_CASE("a path carries its working set from point to point") {
  Task task = wide_lasso();
  const Dataset data{task.x, task.y, detail::sequence<std::uint64_t>(task.x.columns())};
  const auto lasso = [](double strength) { return L1{strength}; };
  double passes = 0;
  for (const PathPoint& point : train_path(data, Squared{}, lasso, {.points = 40},
                                           {.solver = {.tolerance = 1e-9, .intercept = true}})) {
    Eigen::VectorXd weights = Eigen::VectorXd::Zero(std::ssize(data.indices));
    for (std::size_t at = 0; at < point.model.indices.size(); ++at)
      weights.data()[point.model.indices[at]] = point.model.weights[0][at];
    task.l1 = point.strength;
    check_optimal(task, weights, point.model.intercepts[0], 1e-5);
    passes += static_cast<double>(point.runs[0].history.size());
  }
  CHECK(passes < 1.5 * 40);
}

TEST_CASE("Newton's method solves a tall one-hot code, whose fields each add up to the intercept") {
  constexpr std::uint32_t fields = 8;
  constexpr std::uint32_t values = 50;
  detail::Random random(5);
  detail::MatrixBuilder<float> builder(0);
  Task task{.l2 = 0, .l1 = 1e-4, .intercept = true};
  for (int row = 0; row < 30'000; ++row) {
    double score = -1;
    for (std::uint32_t field = 0; field < fields; ++field) {
      const auto column = field * values + static_cast<std::uint32_t>(std::pow(random.uniform(), 3) *
                                                                      (field < 2 ? 3 : values));
      builder.add(column, 1);
      score += std::sin(column);
    }
    builder.end_row();
    task.y.push_back(score > 3 * random.symmetric() ? 1 : -1);
  }
  task.x = std::move(builder).finish(std::size_t{fields} * values);
  const Result result = fit(task, "newton", {.tolerance = 1e-8}, Threads{});
  INFO(summary(result));
  CHECK((result.converged() && result.history.size() < 30));
  check_optimal(task, result.weights, result.intercept, 1e-4);
}

}  // namespace dscovr::working_sets_test
