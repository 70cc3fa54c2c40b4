#include <set>

#include "dscovr/dscovr.hpp"
#include "roles/rig.hpp"

namespace dscovr::variance_test {

using namespace testing;

/// The estimates' distance from the partial gradients: of their mean over the blocks, and of the worst.
struct Errors {
  double bias = 0;
  double noise = 0;
};

/// From one state, lets the scheduler take a single step under many seeds, until it has drawn every block.
Errors enumerate_blocks(detail::Run& run, const Task& task, const AnyEstimator& policy) {
  const Probabilities chances{{0.2, 0.5, 0.3}, {0.1, 0.4, 0.3, 0.2}};
  const Steps steps{0.3, 0.2};
  const Eigen::MatrixXd x = dense(task.x);
  std::vector<double> row_bias(task.x.rows());
  std::vector<double> column_bias(task.x.columns());
  Errors errors;
  std::set<std::pair<std::size_t, std::size_t>> drawn;
  for (std::uint64_t seed = 0; drawn.size() < 12; ++seed) {
    Rig rig(run, policy, chances, seed);
    for (std::uint32_t step = 0; step < 9; ++step)
      rig.visit({.row_block = step % 3, .column_block = step % 4, .steps = steps});
    const std::vector<double> before = rig.weights();
    const std::vector<double> scores = [&] {
      const Eigen::VectorXd product = x * column_of(before);
      return std::vector<double>(product.begin(), product.end());
    }();
    const Eigen::VectorXd gradient = x.transpose() * shares_of(task).cwiseProduct(column_of(rig.point.duals));

    Visit visit{};
    rig.roles.prepare({.steps = 1, .nonzeros = 1e9, .rule = [&](const Visit& chosen) {
                         visit = chosen;
                         return steps;
                       }});
    run.network.exchange(rig.roles);
    if (!drawn.emplace(visit.row_block, visit.column_block).second) continue;

    const auto count = [&](double& bias, double chance, double error) {
      bias += chance * error;
      errors.noise = std::max(errors.noise, std::abs(error));
    };
    const detail::Range rows = rig.rows(visit.row_block);
    for (std::size_t row = rows.begin; row < rows.end; ++row) {
      count(row_bias[row], chances.columns[visit.column_block],
            rig.score_estimate[row - rows.begin] - scores[row]);
    }
    const std::vector<double> after = rig.weights();
    for (const std::uint32_t column : rig.columns(visit.column_block)) {
      const double estimate = (before[column] - (1 + steps.primal * task.l2) * after[column]) / steps.primal;
      count(column_bias[column], chances.rows[visit.row_block], estimate - gradient[column]);
    }
  }
  errors.bias = column_of(row_bias).norm() + column_of(column_bias).norm();
  return errors;
}

TEST_CASE("every gradient estimator is unbiased, and only the full one is exact") {
  Task task = generated("squared", {.rows = 17, .columns = 9});
  for (std::size_t row = 0; row < task.y.size(); ++row)
    task.row_weights.push_back(static_cast<double>(1 + row % 4));
  for (const AnyEstimator& policy : std::vector<AnyEstimator>{Svrg{}, Saga{}, Unreduced{}, FullGradients{}}) {
    const Estimator estimator = description_of(policy);
    Errors errors;
    static_cast<void>(fit(task, [&](detail::Run& run) { errors = enumerate_blocks(run, task, policy); },
                          {.shuffle = false}));
    INFO(estimator.name);
    CHECK(errors.bias < 1e-12);
    CHECK((estimator.exact ? errors.noise < 1e-12 : errors.noise > 1e-2));
  }
}

/// It keeps `Saga`'s references, and counts the estimates of its own table.
struct Counting : Saga {
  int* estimates;

  static Estimator estimator() { return {.name = "counting", .renewal = 1}; }

  struct Table : Saga::Table {
    int* estimates;

    explicit Table(const Counting& policy) : estimates(policy.estimates) {}
    void estimate(Draw draw, const Product auto& product, std::span<double> u) {
      ++*estimates;
      Saga::Table::estimate(draw, product, u);
    }
  };
};

TEST_CASE("a policy's own table runs under its name, with or without acceleration") {
  const Task task = generated("squared");
  int estimates = 0;
  const auto check = [&]<VarianceReduction V>(const V& policy, const char* name) {
    estimates = 0;
    const Result result =
        fit(task, detail::erase(Dscovr<Uniform, V>{.variance = policy}), {.tolerance = 1e-8});
    check_solved(task, result, ridge_optimum(task).value, 1e-8);
    CHECK((result.solver == name && estimates > 0));
  };
  check(Counting{{}, &estimates}, "counting");
  check(Accelerated<Counting>{{{}, &estimates}}, "accel-counting");
}

}  // namespace dscovr::variance_test
