#include "dscovr/dscovr.hpp"
#include "dscovr/problem/vector_loss.hpp"
#include "solver/fixtures.hpp"
#include "solver/quad_judge.hpp"

namespace dscovr::wider_losses_test {

using namespace testing;

struct OwnSoftmax {
  std::size_t classes;

  [[nodiscard]] std::size_t scores() const { return classes; }
  static double smoothness() { return 0.5; }
  static double value(std::span<const double> scores, double label) {
    const double largest = std::ranges::max(scores);
    double sum = 0;
    for (const double score : scores) sum += std::exp(score - largest);
    return largest - scores[static_cast<std::size_t>(label)] + std::log(sum);
  }
  static void gradient(std::span<const double> scores, double label, std::span<double> slopes) {
    for (std::size_t k = 0; k < scores.size(); ++k)
      slopes[k] = std::exp(-value(scores, static_cast<double>(k)));
    slopes[static_cast<std::size_t>(label)] -= 1;
  }
  static double conjugate(std::span<const double> duals, double label) {
    double entropy = 0;
    if (std::abs(detail::sum_of(duals)) > 1e-12) return detail::infinity;
    for (std::size_t k = 0; k < duals.size(); ++k) {
      const double p = duals[k] + (k == static_cast<std::size_t>(label) ? 1 : 0);
      entropy += p > 0 ? p * std::log(p) : p < -1e-15 ? detail::infinity : 0;
    }
    return entropy;
  }
};

struct OwnPoisson {
  static constexpr bool differentiable = true;
  static double smoothness() { return detail::infinity; }
  static double value(double score, double label) { return std::exp(score) - label * score; }
  static double derivative(double score, double label) { return std::exp(score) - label; }
};

Result fit_with(const BlockLoss& loss, const Task& task, std::string_view method,
                const AnyTransport& transport = {}) {
  const auto network =
      std::visit([](const auto& chosen) { return chosen.connect({.threads = 2}); }, transport);
  return detail::solve_matrix(
      task.x, task.y, loss, *penalty_of(task), named({std::string(method)}), *network,
      {.tolerance = 1e-9, .max_passes = 5e4, .intercept = task.intercept, .row_weights = task.row_weights});
}

// With two classes the optimum is (-w / 2, w / 2) for the logistic w, and pays half of its L2 term and the
// same L1.
TEST_CASE("a loss of two scores for each row has the optimum of its binary twin") {
  std::size_t turn = 0;
  for (const double l1 : {0.0, 0.01}) {
    for (const Storage storage : {Storage::sparse_float, Storage::dense_double}) {
      Task binary = generated(
          "logistic", {.rows = 90, .columns = 40, .fill = storage == Storage::dense_double ? 1 : 0.1});
      binary.l1 = l1;
      for (std::size_t row = 0; row < binary.y.size(); ++row)
        binary.row_weights.push_back(static_cast<double>(row % 3));
      const Optimum optimum = reference_optimum(binary);
      Task task = binary;
      task.x = stored(dense(binary.x), storage);
      task.l2 = 2 * binary.l2;
      for (double& label : task.y) label = label > 0 ? 1 : 0;
      for (const std::string_view method :
           {"auto", "lbfgs", "apg", "pgd", "saga", "svrg", "accel-saga", "accel-svrg"}) {
        const Result result =
            fit_with(detail::BlockVectorLoss(OwnSoftmax{2}), task, method, transport_number(turn++));
        INFO(summary(result));
        CHECK((result.converged() && result.primal == Approx(optimum.value).epsilon(1e-8)));
        const auto by_class = result.weights.reshaped(2, 40);
        CHECK(((by_class.row(1) - by_class.row(0)).transpose() - optimum.weights).norm() < 1e-3);
        CHECK(result.duals.size() == 2 * task.y.size());
      }
    }
  }
}

TEST_CASE("three scores on columns of their own have a closed form") {
  // Each class has a row of its own column. By symmetry its weights are (2, -1, -1) t, with 3 l2 t = 1 /
  // (e^3t + 2).
  const double t = 0.5;
  const Task task{.x = stored(Eigen::MatrixXd::Identity(3, 3)),
                  .y = {0, 1, 2},
                  .l2 = 1 / (3 * t * (std::exp(3 * t) + 2))};
  for (const std::string_view method : {"lbfgs", "accel-saga"}) {
    const Result result = fit_with(detail::BlockVectorLoss(OwnSoftmax{3}), task, method);
    CHECK((result.weights.reshaped(3, 3) - t * (3 * Eigen::Matrix3d::Identity() - Eigen::Matrix3d::Ones()))
              .norm() < 1e-4);
  }
  check_error("one score for each row",
              [&] { return fit_with(detail::BlockVectorLoss(OwnSoftmax{3}), task, "newton"); });
}

TEST_CASE("a user's loss of several scores takes an intercept, under every method for such losses") {
  Task task = generated("softmax");
  task.intercept = true;
  const auto optimum = static_cast<double>(QuadJudge(task).optimum());
  for (const std::string_view method : NamedMethod::names) {
    if (method == "newton") continue;
    const Result result = fit_with(detail::BlockVectorLoss(OwnSoftmax{3}), task, method);
    INFO(summary(result));
    CHECK((result.converged() && result.primal == Approx(optimum).epsilon(1e-8)));
  }
}

struct SteepSoftmax : OwnSoftmax {
  static void gradient(std::span<const double> scores, double label, std::span<double> slopes) {
    OwnSoftmax::gradient(scores, label, slopes);
    slopes[0] *= 2;
  }
};

struct FlatSoftmax : OwnSoftmax {
  static double smoothness() { return 0.05; }
};

struct ShiftedSoftmax : OwnSoftmax {
  static double conjugate(std::span<const double> duals, double label) {
    return OwnSoftmax::conjugate(duals, label) - 0.1;
  }
};

struct BoundlessSoftmax : OwnSoftmax {
  static double conjugate(std::span<const double> duals, double label) {
    return std::min(OwnSoftmax::conjugate(duals, label), 0.0);
  }
};

TEST_CASE("a wrong member of a loss of several scores is named") {
  const Task task = generated("softmax");
  check_error("outside its domain",
              [&] { return fit_with(detail::BlockVectorLoss(BoundlessSoftmax{{3}}), task, "auto"); });
  check_error("'gradient' is wrong",
              [&] { return fit_with(detail::BlockVectorLoss(SteepSoftmax{{3}}), task, "auto"); });
  check_error("'smoothness' is wrong",
              [&] { return fit_with(detail::BlockVectorLoss(FlatSoftmax{{3}}), task, "auto"); });
  check_error("'conjugate' is wrong",
              [&] { return fit_with(detail::BlockVectorLoss(ShiftedSoftmax{{3}}), task, "auto"); });
}

TEST_CASE("a loss whose curvature has no bound reaches its closed form") {
  // The two rows' scores are b and b + w. At the optimum the residuals are l2 w and -l2 w, each halved.
  const double l2 = 0.5;
  const double w = std::log(3.0);
  const Task task{
      .x = stored(column_of({0, 1})), .y = {10 - 2 * l2 * w, 30 + 2 * l2 * w}, .l2 = l2, .intercept = true};
  for (const std::string_view method : NamedMethod::names) {
    const Result result = fit_with(detail::BlockLossOf(OwnPoisson{}), task, method);
    INFO(summary(result));
    CHECK(result.converged());
    CHECK(std::abs(result.weights[0] - w) + std::abs(result.intercept - std::log(10.0)) < 1e-3);
  }
}

TEST_CASE("an unbounded curvature does not overflow on raw columns and large counts") {
  const Task task{.x = stored(column_of({3000, 4000})), .y = {1e6, 3e6}, .l2 = 1e-6, .intercept = true};
  const Result result = fit_with(detail::BlockLossOf(OwnPoisson{}), task, "auto");
  CHECK((result.converged() && result.weights[0] == Approx(std::log(3.0) / 1000).epsilon(1e-3)));
}

/// The built-in loss has a constant more, so the weights are compared.
void check_like_poisson(const Task& task, std::string_view method, const Options& options) {
  const Result expected = fit(task, "newton", {.tolerance = 1e-10});
  REQUIRE(expected.converged());
  const Result result =
      detail::solve_matrix(task.x, task.y, detail::BlockLossOf(OwnPoisson{}), *penalty_of(task),
                           named({std::string(method)}), *Sequential::connect({}), options);
  INFO(summary(result));
  CHECK(result.converged());
  CHECK((result.weights - expected.weights).norm() < 0.01 * expected.weights.norm());
}

TEST_CASE("coordinate methods take an exponential without a conjugate, whatever the counts and the start") {
  for (const double scale : {1.0, 300.0}) {
    Task task = generated("poisson", {.rows = 400});
    task.x = stored(dense(task.x).cwiseAbs());
    task.l2 = 0.01 * scale;
    detail::rescale(task.y, 10 * scale);
    for (const std::string_view method : {"sdca", "cocoa", "admm", "async-sdca"}) {
      Options options{.tolerance = 1e-8, .max_passes = 3000};
      check_like_poisson(task, method, options);
      options.warm_start = State{Eigen::VectorXd::Constant(10, 0.1)};
      check_like_poisson(task, method, options);
    }
  }
}

TEST_CASE("sdca fits abalone with a user's Poisson loss", "[data]") {
  if (const auto folder = data_folder({"sets/abalone"})) {
    Task task = read_task(*folder / "sets" / "abalone", "squared", 0.01);
    task.loss = "poisson";
    task.x.mark_rounded(0);
    check_like_poisson(task, "sdca", {.tolerance = 1e-7, .max_passes = 100});
  }
}

TEST_CASE("a coordinate step comes back from a score that overflows") {
  // The new dual a has the score b = ln(a + label), and b = score - stiffness a.
  for (const double score : {30.0, 800.0, 1e9}) {
    const auto [dual, dual_score] = detail::step_dual(detail::BlockLossOf(OwnPoisson{}), 0, score, 5, 2);
    CHECK(dual == Approx((score - dual_score) / 2).epsilon(0.06));
    CHECK(dual_score == Approx(std::log(dual + 5)));
  }
}

}  // namespace dscovr::wider_losses_test
