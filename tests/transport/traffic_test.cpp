#include "dscovr/dscovr.hpp"
#include "dscovr/methods/dscovr/message.hpp"
#include "solver/fixtures.hpp"

namespace dscovr::traffic_test {

using namespace testing;

constexpr double workers = 4;
constexpr double m = 8;
constexpr double n = 6;
constexpr double d = 24;
constexpr double stage_passes = 3;

/// What the second stage and its check cost.
template <VarianceReduction V>
Record cost_of_stage(const Task& task, const V& variance) {
  const auto method = [&](detail::Run& run) {
    detail::DscovrPolicies policies;
    policies.use_sampling(Uniform{});
    policies.use_variance(variance);
    policies.estimator.stage_passes = stage_passes;
    policies.use_dual_step(ProxStep{});
    policies.use_steps(TheorySteps{});
    detail::run_dscovr(run, policies);
  };
  const Result result = fit(task, method, {.blocks = {8, 6}, .max_passes = 20}, Simulated{.workers = 4});
  const Record& before = result.history.at(1);
  const Record& after = result.history.at(2);
  return {.passes = after.passes - before.passes,
          .traffic = {after.traffic.vectors_sync - before.traffic.vectors_sync,
                      after.traffic.vectors_async - before.traffic.vectors_async,
                      after.traffic.bytes - before.traffic.bytes}};
}

constexpr double visits = stage_passes * m * n;
constexpr double fixed_bytes =
    visits * 4 * detail::header_bytes<detail::VisitHeader> + 2 * workers * d * sizeof(double);
constexpr double full_payloads = visits * 2 * d / n * sizeof(double);

TEST_CASE("a visit moves 2 / n vectors, and a check two for each worker") {
  Task task = generated("squared", {.rows = 32, .columns = 24, .fill = 1});
  task.x = stored(dense(task.x).array() + 2);
  for (const Record& cost : {cost_of_stage(task, Svrg{}), cost_of_stage(task, Saga{})}) {
    CHECK(cost.passes == Approx(stage_passes + 1));
    CHECK(cost.traffic.vectors_sync == Approx(2 * workers));
    CHECK(cost.traffic.vectors_async == Approx(visits * 2 / n));
    CHECK(cost.traffic.bytes == Approx(fixed_bytes + full_payloads));
  }
}

TEST_CASE("only the columns that a block has are sent") {
  // A row block has 4 of the 24 columns.
  Task task = generated("squared", {.rows = 32, .columns = 24});
  Eigen::MatrixXd x = Eigen::MatrixXd::Identity(32, 24);
  x.bottomLeftCorner(8, 8).setIdentity();
  task.x = stored(x);
  const Record cost = cost_of_stage(task, Saga{});
  CHECK(cost.traffic.vectors_async == Approx(visits * 2 / n));
  CHECK(cost.traffic.bytes - fixed_bytes == Approx(full_payloads / 6).epsilon(0.3));
}

TEST_CASE("the baselines communicate only in collectives") {
  for (const char* const method : {"pgd", "apg", "lbfgs", "cocoa", "admm"}) {
    const Traffic traffic = fit(generated("logistic"), method, {}, Simulated{.workers = 4}).traffic;
    INFO(method);
    CHECK((traffic.vectors_async == 0 && traffic.vectors_sync >= 2 * workers));
  }
}

}  // namespace dscovr::traffic_test
