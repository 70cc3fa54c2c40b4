#include "dscovr/dscovr.hpp"
#include "dscovr/methods/dscovr/outer_loop.hpp"
#include "solver/fixtures.hpp"

namespace dscovr::theorems_test {

using namespace testing;

constexpr Grid grid{3, 4};
constexpr std::size_t periods = 4;

Task ridge() {
  Task task = generated("squared", {.rows = 24, .columns = 8});
  task.l2 = 0.03;
  return task;
}

/// The paper's Omega, for a loss with nu = 1.
double distance(const Task& task, const Optimum& optimum, const detail::Point& point) {
  const Eigen::VectorXd duals = dense(task.x) * optimum.weights - column_of(task.y);
  return task.l2 * (column_of(point.weights) - optimum.weights).squaredNorm() +
         (column_of(point.duals) - duals).squaredNorm() / static_cast<double>(task.y.size());
}

/// Runs one period, and returns the factor by which the theorem says that it shrinks the mean error.
using Period = std::function<double(detail::DscovrRun&, const detail::DscovrPolicies&)>;

template <VarianceReduction Variance>
void check_theorem(double constant, const Period& period,
                   TheoryBound bound_on_steps = TheoryBound::distance) {
  constexpr std::uint64_t seeds = 8;
  const Task task = ridge();
  const Optimum optimum = ridge_optimum(task);
  for (const bool importance : {false, true}) {
    std::array<double, periods> error_over_bound{};
    const auto method = [&](detail::Run& run) {
      detail::DscovrPolicies policies;
      importance ? policies.use_sampling(Importance{}) : policies.use_sampling(Uniform{});
      policies.use_variance(Variance{});
      policies.use_dual_step(ProxStep{});
      policies.use_steps(TheorySteps(bound_on_steps));
      detail::DscovrRun solver(run, policies);
      double bound = constant * distance(task, optimum, solver.point());
      for (double& ratio : error_over_bound) {
        bound *= period(solver, policies);
        ratio += distance(task, optimum, solver.point()) / bound / seeds;
      }
    };
    for (std::uint64_t seed = 0; seed < seeds; ++seed)
      static_cast<void>(fit(task, method, {.blocks = grid, .tolerance = 0, .seed = seed, .shuffle = false}));
    for (const double ratio : error_over_bound) CHECK(ratio <= 1);
  }
}

TEST_CASE("Theorem 1: each stage of SVRG leaves two thirds of the error") {
  const Period stage = [](auto& solver, const auto& policies) {
    solver.run_stage(*policies.schedule().stage);
    solver.check();
    return 2.0 / 3;
  };
  for (const TheoryBound bound : {TheoryBound::distance, TheoryBound::frobenius, TheoryBound::blockwise})
    check_theorem<Svrg>(1, stage, bound);
}

TEST_CASE("Theorem 2: after s stages of SVRG, the gap is at most 2 Gamma (2/3)^s times the first") {
  constexpr std::size_t stages = 40;
  const auto method = [](detail::Run& run) {
    detail::DscovrPolicies policies;
    policies.use_sampling(Uniform{});
    policies.use_variance(Svrg{});
    policies.use_dual_step(ProxStep{});
    policies.use_steps(TheorySteps(TheoryBound::gap));
    detail::DscovrRun solver(run, policies);
    const auto gap = [&] { return run.monitor.evaluation().primal - run.monitor.evaluation().dual; };
    const double passes = policies.schedule().stage.value_or(0);
    const double bound = 2 * passes * grid.blocks() / std::log(3) * std::pow(2.0 / 3, stages) * gap();
    for (std::size_t stage = 0; stage < stages; ++stage) {
      solver.run_stage(passes);
      solver.check();
    }
    CHECK(gap() <= bound);
  };
  static_cast<void>(fit(ridge(), method, {.blocks = grid, .tolerance = 0}));
}

TEST_CASE("Theorem 3: each step of SAGA leaves 1 - 1 / (3 Gamma) of the error") {
  check_theorem<Saga>(4.0 / 3, [](auto& solver, const auto& policies) {
    const BlockNorms norms = solver.roles().norms();
    const Probabilities chances = detail::normalised(policies.probabilities(norms), grid);
    const double m = grid.row_blocks;
    const double n = grid.column_blocks;
    double gamma = 0;
    for (std::size_t block = 0; block < grid.blocks(); ++block) {
      const double p = chances.rows[block / grid.column_blocks];
      const double q = chances.columns[block % grid.column_blocks];
      const double coupling = 9 * m * norms.squared[block] / (2 * ridge().l2);
      gamma = std::max({gamma, (1 + coupling / q) / p, (1 + n * coupling / (m * p)) / q, 1 / (p * q)});
    }
    const double steps = solver.run_stage(gamma / (m * n)).steps;
    solver.check();
    return std::pow(1 - 1 / (3 * gamma), steps);
  });
}

TEST_CASE("Theorem 4: each round leaves (1 - 1 / (2 (1 + delta)))^2 of the error") {
  const double kappa = dense(ridge().x).rowwise().squaredNorm().maxCoeff() / ridge().l2;
  const double delta = std::sqrt(kappa / (1 + grid.row_blocks)) - 1;
  REQUIRE(delta > 1);
  const Period round = [delta](auto& solver, const auto& policies) {
    const Schedule schedule = policies.schedule();
    for (double done = 0; done < schedule.round - 1e-9; solver.check())
      done += solver.run_stage(schedule.stage.value_or(schedule.round)).steps / grid.blocks();
    return std::pow(1 - 1 / (2 * (1 + delta)), 2);
  };
  check_theorem<Accelerated<Svrg>>(1, round);
  check_theorem<Accelerated<Saga>>(1, round);
}

}  // namespace dscovr::theorems_test
