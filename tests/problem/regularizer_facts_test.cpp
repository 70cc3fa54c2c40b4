#include "dscovr/dscovr.hpp"
#include "dscovr/io/checkpoint.hpp"
#include "dscovr/problem/penalty_check.hpp"
#include "io/scratch_folder.hpp"
#include "problem/user_regularizers.hpp"
#include "solver/fixtures.hpp"

namespace dscovr::regularizer_facts_test {

using namespace testing;

/// An elastic net as a user would write it, with the form that it claims to have.
struct OwnNet {
  double l2;
  double l1;
  ElasticNetForm claim{l2, l1};
  double steeper_from = detail::infinity;  ///< Beyond it, the value is not that of the form.

  [[nodiscard]] double value(double w) const {
    return w * (l2 * w / 2 + std::copysign(l1, w)) + std::max(std::abs(w) - steeper_from, 0.0);
  }
  [[nodiscard]] double prox(double point, double step) const {
    return std::copysign(std::max(std::abs(point) - step * l1, 0.0), point) / (1 + step * l2);
  }
  [[nodiscard]] double conjugate(double slope) const {
    return std::abs(slope) <= l1 ? 0 : std::pow(std::abs(slope) - l1, 2) / (2 * l2);
  }
  [[nodiscard]] double strong_convexity() const { return l2; }
  [[nodiscard]] ElasticNetForm elastic_net_form() const { return claim; }
};

template <Regularizer R>
struct Copy : R {};

Result solve_with(const detail::Penalty& penalty, const Task& task, const detail::AnyMethod& method,
                  const Options& options, Network& network) {
  return detail::solve_matrix(task.x, task.y, *loss_of(task), penalty, method, network, options);
}

Result solve_with(const detail::Penalty& penalty, const Task& task,
                  const detail::AnyMethod& method = named({}), const Options& options = {.intercept = true}) {
  return solve_with(penalty, task, method, options, *Sequential::connect({}));
}

void check_same_run(const detail::Penalty& copy, const Task& task,
                    const detail::AnyMethod& method = named({})) {
  const Result expected = solve_with(*penalty_of(task), task, method);
  const Result found = solve_with(copy, task, method);
  INFO(summary(found) + "; ours " + summary(expected));
  CHECK((found.converged() && found.solver == expected.solver));
  CHECK(found.passes == Approx(expected.passes).epsilon(0.05));  // Its formulas round differently.
}

TEST_CASE("a regularizer with a form takes the same methods and passes as the library's") {
  Task task = generated("logistic");
  for (const auto& [l2, l1] : {std::pair{0.01, 0.0}, {0.0, 0.01}, {0.01, 0.01}}) {
    task.l2 = l2;
    task.l1 = l1;
    const auto copy = detail::make_penalty(OwnNet{l2, l1});
    for (const char* method : {"auto", "lbfgs", "newton", "interior-point"})
      check_same_run(*copy, task, named({method}));
  }
  Task wide = generated("logistic", {.columns = 600, .fill = 0.05});
  wide.l2 = 0;
  wide.l1 = 0.005;
  check_same_run(*detail::make_penalty(OwnNet{0, wide.l1}), wide,
                 detail::erase(WorkingSets<NamedMethod>{{"lbfgs"}}));

  Task boxed = task;
  boxed.lower = 0;
  check_same_run(*detail::make_penalty(Copy<NonNegative>{NonNegative({task.l2, task.l1})}), boxed,
                 named({"interior-point"}));
  task.groups = {0, 0, 1, 1, 1, 2, 3, 3, 2, 0};
  check_same_run(*detail::make_penalty(Copy<GroupLasso>{{task.groups, task.l1, task.l2}}), task,
                 named({"interior-point"}));
  Task classes = generated("softmax");
  classes.l1 = 0.01;
  classes.by_column = true;
  check_same_run(*detail::make_penalty(Copy<ColumnLasso>{ColumnLasso(classes.l1, classes.l2)}), classes);
}

TEST_CASE("so it does on real data", "[data]") {
  const auto folder = data_folder({"sets/svmguide1", "sets/reuters.train"});
  if (!folder) return;
  check_same_run(*detail::make_penalty(OwnNet{1e-3, 0}),
                 read_task(*folder / "sets" / "svmguide1", "logistic", 1e-3));
  Task text = read_task(*folder / "sets" / "reuters.train", "logistic", 0);
  text.l1 = 1e-4;
  check_same_run(*detail::make_penalty(OwnNet{0, text.l1}), text);
}

TEST_CASE("a false form is refused before the solve") {
  const Task task = generated("squared");
  for (const OwnNet& net : {OwnNet{0.1, 0.1, {0.1, 0}}, OwnNet{0.1, 0, {0.1, 0.1}},
                            OwnNet{0.1, 0, {0.100001, 0}}, OwnNet{1e-12, 0, {0, 0}}, OwnNet{0, 1e-12, {0, 0}},
                            OwnNet{0.1, 0, {0.1, 0, 0}}, OwnNet{0.1, 0, {0.1, 0}, 1e9}})
    check_error("'elastic_net_form' is wrong", [&] { return solve_with(*detail::make_penalty(net), task); });
  check_error("l1 in the regularizer's", [&] { return detail::make_penalty(OwnNet{0.1, 0, {0.1, -1}}); });

  AdaptiveLasso lasso{0.01, {1, 2, 3, 4, 5, 6, 7, 8, 9, 10}};
  lasso.misstated = 5;
  check_error("in column 5", [&] { return solve_with(*detail::make_penalty(lasso), task); });
  lasso.factors[3] = -1;
  check_error("is -1 for column 3", [&] { return solve_with(*detail::make_penalty(lasso), task); });
}

/// An L2 term with a bump in a stretch that no check tries, so that its form is false there alone.
struct HiddenBump : L2 {
  [[nodiscard]] double value(double w) const { return L2::value(w) + (w > 9 && w < 11 ? 1 : 0); }
};

TEST_CASE("a false form that escapes the checks gives no certificate") {
  // The form's optimum is w = 20 / (1 + 1), where the regularizer itself is higher by 1 than the form.
  const Task task{.x = stored(Eigen::MatrixXd{{1}}), .y = {20}, .loss = "squared"};
  for (const char* method : {"lbfgs", "newton", "interior-point"}) {
    const Result result =
        solve_with(*detail::make_penalty(HiddenBump{L2{1}}), task, named({method}), {.max_passes = 50});
    INFO(summary(result));
    CHECK((!result.converged() && result.primal >= 101 - 1e-9));
  }
}

TEST_CASE("the library's regularizers agree with their forms at any strength") {
  const std::vector<std::size_t> groups{0, 0, 0, 1, 2, 2};
  for (const double l2 : {0.0, 1e-300, 1e-9, 1.0, 1e14, 1e300}) {
    for (const double l1 : {0.0, 1e-300, 1e-9, 1.0, 1e14, 1e300}) {
      const ElasticNet net(l2, l1);
      CHECK_NOTHROW(detail::check_penalty(*detail::make_penalty(net), {}));
      CHECK_NOTHROW(detail::check_penalty(*detail::make_penalty(ColumnLasso(l1, l2)), {}));
      CHECK_NOTHROW(detail::check_penalty(*detail::make_penalty(Box(0.5, 2, net)), {}));
      if (l1 + l2 == 0) continue;
      CHECK_NOTHROW(detail::check_penalty(*detail::make_penalty(NonNegative(net)), {}));
      CHECK_NOTHROW(detail::check_penalty(*detail::make_penalty(GroupLasso(groups, l1, l2)), groups));
    }
  }
}

TEST_CASE("a regularizer that knows its columns reaches the closed form under every method that takes it") {
  const Task task = generated("squared");
  const Eigen::VectorXd expected = TowardsPrior::solution(task, 0.3);
  std::size_t number = 0;
  for (const char* method :
       {"auto", "saga", "accel-svrg", "sdca", "async-sdca", "cocoa", "admm", "pgd", "apg"}) {
    const auto network = std::visit(
        [](const auto& chosen) {
          return chosen.connect({0, 2});
        },
        transport_number(++number));
    const Result result = solve_with(*detail::make_penalty(TowardsPrior{0.3}), task, named({method}),
                                     {.tolerance = 1e-10, .intercept = true}, *network);
    INFO(summary(result));
    CHECK((result.converged() && (result.weights - expected).norm() < 1e-4));
  }
}

TEST_CASE("column factors open every method, and working sets keep the caller's columns") {
  Task task = generated("logistic", {.columns = 600, .fill = 0.03});  // Some columns are empty.
  task.l2 = 0;
  task.l1 = 0.004;
  task.intercept = true;
  for (std::size_t column = 0; column < 600; ++column)
    task.penalty_factors.push_back(column == 2 ? 0 : 0.5 + static_cast<double>(column % 7));
  const Result expected = fit(task, "lbfgs", {.tolerance = 1e-9});
  REQUIRE(expected.converged());
  const auto lasso = detail::make_penalty(AdaptiveLasso{task.l1, task.penalty_factors});
  for (const detail::AnyMethod& method :
       {named({}), named({"lbfgs"}), named({"newton"}), named({"async-sdca"}), named({"accel-saga"}),
        detail::erase(WorkingSets<NamedMethod>{{"lbfgs"}}),
        detail::erase(WorkingSets<NamedMethod>{{"sdca"}})}) {
    const Result result =
        solve_with(*lasso, task, method, {.tolerance = 1e-5, .max_passes = 1e5, .intercept = true});
    INFO(summary(result));
    CHECK((result.converged() && result.primal == Approx(expected.primal).epsilon(1e-5)));
  }
}

TEST_CASE("in training, the column is the data's index, also beyond the digits of a double") {
  // No row has an entry, so each weight is its prior.
  const std::vector<std::uint64_t> indices{4, (1ULL << 63) + 1, (1ULL << 63) + 2};
  const Dataset data{stored(Eigen::MatrixXd::Zero(2, 3)), {1, 2}, indices};
  const ScratchFolder folder;
  const TrainOptions options{.solver = {.tolerance = 1e-12}, .checkpoint = checkpoint_file(folder / "run")};
  const Model model = train(data, Squared{}, TowardsPrior{1}, options, Apg{}).model;
  REQUIRE(model.indices == indices);
  for (std::size_t at = 0; at < indices.size(); ++at)
    CHECK(model.weights[0][at] == Approx(TowardsPrior{}.prior(indices[at])).margin(1e-5));
  check_error("the regularizer or its strength differs",
              [&] { return train(data, Squared{}, TowardsPrior{.l2 = 1, .shift = 0.1}, options, Apg{}); });
}

}  // namespace dscovr::regularizer_facts_test
