#include "dscovr/dscovr.hpp"
#include "solver/fixtures.hpp"
#include "solver/padding.hpp"
#include "solver/quad_judge.hpp"

namespace dscovr::further_models_test {

using namespace testing;

bool takes(const Task& task, std::string_view method) {
  const bool is_net = task.groups.empty() && !task.by_column;
  if (method == "newton") return is_net && task.scores() == 1;
  if (method == "lbfgs") return is_net && !task.has_kink();
  if (method == "async-sdca") return task.groups.empty();
  return !task.has_kink() || !(method == "saga" || method == "svrg" || method == "pgd" || method == "apg");
}

/// Under a kink, the methods without a Hessian get a looser tolerance.
void check_every_method(const Task& task) {
  static std::size_t turn = 0;
  const QuadJudge judge(task);
  const auto optimum = static_cast<double>(judge.optimum());
  for (const std::string_view method : NamedMethod::names) {
    if (!takes(task, method)) continue;
    const bool is_exact = method == "auto" || method == "newton" || method == "interior-point";
    const double tolerance = task.has_kink() && !is_exact ? 3e-3 : 1e-7;
    AnyTransport transport = transport_number(turn++);
    // At a kink these methods need most of their passes, and on threads the count depends on the machine's
    // load.
    if (tolerance > 1e-7 && std::holds_alternative<Threads>(transport)) transport = Sequential{};
    const Result result = fit(task, method, {.tolerance = tolerance, .max_passes = 1e5}, transport);
    INFO(task.loss << ", l1 " << task.l1 << ", " << name_of(transport) << ": " << summary(result));
    const auto objective =
        static_cast<double>(judge.objective(result.weights, result.intercept, result.intercepts));
    CHECK((result.converged() && objective * (1 - tolerance) <= optimum));
    CHECK((result.primal == Approx(objective).epsilon(1e-10) && result.dual <= optimum * (1 + 1e-12)));
  }
}

Task weighted(const std::string& loss) {
  Task task = generated(loss, {.rows = 50, .columns = 6});
  task.intercept = true;
  task.quantile = 0.8;
  task.epsilon = 0.5;
  for (std::size_t row = 0; row < task.y.size(); ++row)
    task.row_weights.push_back(static_cast<double>((row + 1) % 4));
  return task;
}

TEST_CASE("every method solves the further losses", "[slow]") {
  for (const char* loss :
       {"softmax", "poisson", "quantile", "epsilon-insensitive", "squared-epsilon-insensitive"}) {
    Task task = weighted(loss);
    check_every_method(task);
    task.intercept = false;
    task.l1 = 0.02;
    check_every_method(task);
  }
}

TEST_CASE("every method takes offsets", "[slow]") {
  for (const char* loss : {"poisson", "logistic", "hinge", "squared", "pseudo-huber"}) {
    Task task = weighted(loss);
    for (std::size_t row = 0; row < task.y.size(); ++row)
      task.offsets.push_back(std::sin(static_cast<double>(row)));
    check_every_method(task);
  }
}

TEST_CASE("every method takes penalty factors, and no penalty", "[slow]") {
  for (const char* loss : {"logistic", "softmax", "squared", "poisson", "quantile"}) {
    Task task = weighted(loss);
    task.penalty_factors = {0, 3, 0.5, 1, 0, 100};
    check_every_method(task);
    task.l1 = 0.02;
    task.by_column = task.scores() > 1;
    check_every_method(task);
    task.penalty_factors.clear();
    task.l1 = task.l2 = 0;
    task.by_column = false;
    check_every_method(task);
  }
}

TEST_CASE("a group penalty drops a column from all classes") {
  Task task = weighted("softmax");
  task.l1 = 0.06;
  task.l2 = 0;
  task.by_column = true;
  const Result result = fit(task, "auto", {.tolerance = 1e-9});
  CHECK(result.primal == Approx(static_cast<double>(QuadJudge(task).optimum())).epsilon(1e-8));
  const Eigen::ArrayXi classes = (result.weights.reshaped(3, 6).array() != 0).cast<int>().colwise().sum();
  CHECK(((classes == 0).any() && (classes == 3).any() && (classes == 0 || classes == 3).all()));

  task.by_column = false;
  task.groups = {0, 1, 0, 2, 2, 3};
  task.l1 = 0.02;
  check_every_method(task);
}

TEST_CASE("working sets serve softmax and penalty factors") {
  for (const auto& [loss, by_column] :
       {std::pair{"softmax", false}, {"softmax", true}, {"logistic", false}}) {
    Task task = weighted(loss);
    task.l1 = 0.01;
    task.by_column = by_column;
    task.penalty_factors = {0, 3, 0.5, 1, 1, 100};
    const auto optimum = static_cast<double>(QuadJudge(task).optimum());
    Task wide = padded(task, 600, 1e-6);
    wide.penalty_factors.resize(wide.x.columns(), 1);
    const Result result = fit(wide, detail::erase(WorkingSets<Apg>{}), {.tolerance = 1e-8});
    CHECK((result.converged() && result.primal == Approx(optimum).epsilon(1e-7)));
    CHECK_THAT(result.notes.back(), Catch::Contains("working set"));
  }
}

// The best model gives each level of a one-hot code its own mean, or its own share of each class.
TEST_CASE("without a penalty, dependent columns and perfectly fitted levels are ordinary") {
  Eigen::MatrixXd levels = Eigen::MatrixXd::Zero(9, 4);
  for (Eigen::Index row = 0; row < 9; ++row) levels(row, row / 3) = 1;
  levels.col(3) = levels.col(0) + levels.col(1);
  const auto optimum = [&](const std::string& loss, std::vector<double> y) {
    const Result result =
        fit({.x = stored(levels), .y = std::move(y), .loss = loss, .l2 = 0, .intercept = true}, "auto",
            {.tolerance = 1e-8});
    INFO(summary(result));
    CHECK(result.converged());
    return Approx(result.primal).epsilon(1e-7);
  };
  const double one_in_three = std::log(3.0) - 2 * std::log(2.0) / 3;  // its entropy
  CHECK(optimum("squared", {1, 2, 3, 5, 5, 5, 0, 0, 3}) == 8.0 / 18);
  CHECK(optimum("quantile", {1, 2, 3, 5, 5, 5, 0, 0, 3}) == 5.0 / 18);
  CHECK(optimum("poisson", {0, 0, 0, 5, 5, 5, 0, 0, 3}) == 3 * std::log(3.0) / 9);
  CHECK(optimum("logistic", {1, 1, -1, -1, -1, -1, 1, -1, -1}) == 2 * one_in_three / 3);
  CHECK(optimum("softmax", {0, 0, 0, 0, 1, 2, 1, 2, 2}) == (std::log(3.0) + one_in_three) / 3);
}

TEST_CASE("separable classes without a penalty are refused") {
  Task task{.x = stored(Eigen::MatrixXd{{1e6, 1}, {1e6 + 1, 5}, {1e6 + 2, 2}, {1e6 + 3, 3}}),
            .y = {-1, -1, 1, 1},
            .l2 = 0,
            .intercept = true};
  for (const char* loss : {"logistic", "hinge", "squared-hinge"}) {
    task.loss = loss;
    check_error("the classes are separable, so", [&] { return fit(task, "auto"); });
  }
  task.loss = "softmax";
  task.y = {0, 1, 2, 2};
  task.l2 = 1;
  task.penalty_factors = {0, 1};
  check_error("separable by the columns whose penalty factor is 0", [&] { return fit(task, "auto"); });
}

TEST_CASE("bad input to the further models is refused with its cause") {
  const auto refused = [](const char* cause, const char* loss, const std::function<void(Task&)>& spoil) {
    Task task = generated(loss, {.rows = 8, .columns = 2});
    spoil(task);
    check_error(cause, [&] { return fit(task, "auto"); });
  };
  refused("negative count", "poisson", [](Task& task) { task.y[3] = -1; });
  refused("every count is 0", "poisson", [](Task& task) { task.y.assign(8, 0); });
  refused("logarithm of the exposure", "poisson", [](Task& task) { task.offsets.assign(8, 365); });
  refused("7 offsets", "squared", [](Task& task) { task.offsets.assign(7, 1); });
  refused("offset 0 is nan", "squared", [](Task& task) { task.offsets.assign(8, std::nan("")); });
  refused("offsets need one score", "softmax", [](Task& task) { task.offsets.assign(8, 1); });
  refused("whole numbers from 0", "softmax", [](Task& task) { task.y[4] = 0.5; });
  refused("no row is of class 3", "softmax", [](Task& task) {
    task.y[4] = 4;
    task.intercept = true;
  });
  refused("1 penalty factors", "squared", [](Task& task) { task.penalty_factors = {1}; });
  refused("penalty factor 1 must", "squared", [](Task& task) { task.penalty_factors = {1, -1}; });
  refused("penalty factors need", "squared", [](Task& task) {
    task.penalty_factors = {1, 2};
    task.lower = 0;
  });
  refused("read them as doubles", "squared", [](Task& task) {
    task.l2 = 0;
    task.x.mark_rounded(1e-7);
  });
  refused("at most 2048", "squared", [](Task& task) {
    task.l2 = 0;
    task.x = stored(Eigen::MatrixXd::Ones(8, 2049));
  });
}

}  // namespace dscovr::further_models_test
