#include "dscovr/dscovr.hpp"
#include "solver/fixtures.hpp"

namespace dscovr::paper_steps_test {

using namespace testing;

/// m = 3, n = 2, lambda = 1/12, nu = 4 and R^2 = 12, so kappa = 36 and delta = 2.
Geometry example(const Estimator& estimator, bool accelerated) {
  return {.norms = {{3, 2}, {1, 1, 2, 1, 1, 1}},
          .probabilities = {{1.0 / 3, 1.0 / 3, 1.0 / 3}, {0.5, 0.5}},
          .estimator = estimator,
          .accelerated = accelerated,
          .strong_convexity = 1.0 / 12,
          .smoothness = 0.25,
          .radius = std::sqrt(12.0)};
}

template <StepRule Rule>
Schedule check_steps(Rule rule, const Geometry& geometry, const std::vector<double>& expected) {
  rule.start(geometry);
  const Steps steps = rule.steps({1, 0, 1.0 / 3, 0.5});
  const std::vector<double> found{steps.primal, steps.dual, steps.primal_pull, steps.dual_pull};
  CHECK_THAT(found, Catch::Matchers::Approx(expected).epsilon(1e-7));
  return rule.schedule();
}

TEST_CASE("the experiments' steps are the paper's") {
  // tau = eta_p nu / R^2, and s nu = eta_d lambda nu / R^2.
  CHECK(check_steps(PaperSteps{}, example(Svrg{}.estimator(), false), {20.0 / 3, 20.0 / 36, 0, 0}).stage ==
        10);
  CHECK(!check_steps(PaperSteps{3, 9}, example(Saga::estimator(), false), {1, 0.25, 0, 0}).stage);

  // tau = eta_p sqrt(nu / (m lambda)) / R, and s nu = eta_d sqrt(m lambda nu) / (n R).
  const double tau = 40 / std::sqrt(12.0);
  const double sigma = 20 / std::sqrt(12.0);
  const Schedule schedule =
      check_steps(PaperSteps{}, example(Svrg{}.estimator(), true), {tau, sigma, tau / 6, 2 * sigma});
  CHECK((schedule.stage == 1 && schedule.round == 0.2));
}

TEST_CASE("the theorems' steps are the paper's") {
  // 9 |X_ik|^2 / (2 lambda gamma) is at most 81, so Gamma = 3 (1 + 2 * 81) = 489.
  CHECK(check_steps(TheorySteps{}, example(Svrg{}.estimator(), false), {6 / 243.5, 1.0 / 324, 0, 0}).stage ==
        std::ceil(std::log(3) * 489) / 6);

  // Under acceleration it is 9, so Gamma = 57.
  const std::vector<double> accelerated{2 / 27.5, 1.0 / 108, 2 / 27.5 / 6, 2.0 / 108};
  CHECK(check_steps(TheorySteps{}, example(Saga::estimator(), true), accelerated).round ==
        std::ceil(6 * std::log(8) * 57) / 6);
  CHECK(check_steps(TheorySteps{}, example(Svrg{}.estimator(), true), accelerated).round ==
        std::ceil(2 * std::log(6) / std::log(1.5)) * std::ceil(std::log(3) * 57) / 6);
}

TEST_CASE("Theorem 2 and the appendix have steps of their own, for SVRG") {
  const Geometry plain = example(Svrg{}.estimator(), false);
  // 18 Lambda / (lambda gamma) is 324, so Gamma = 3 (1 + 2 * 324) = 1947.
  CHECK(check_steps(TheorySteps(TheoryBound::gap), plain, {12 / 972.5, 1.0 / 648, 0, 0}).stage ==
        std::ceil(std::log(3) * 1947) / 6);
  // The column blocks' squared norms are at most 4, so Gamma = 3 (1 + 108) = 327.
  check_steps(TheorySteps(TheoryBound::frobenius), plain, {6 / 162.5, 1.0 / 216, 0, 0});
  // tau = m p gamma / (9 |X_i|^2), where the row blocks' squared norms are at most 3.
  check_steps(TheorySteps(TheoryBound::blockwise), plain, {1 / 20.25, 1.0 / 216, 0, 0});
  check_error("only for SVRG",
              [] { TheorySteps(TheoryBound::gap).start(example(Saga::estimator(), false)); });
}

TEST_CASE("the paper's steps refuse what they cannot take") {
  check_error("eta_p and eta_d", [] { PaperSteps(0, 1); });
  check_error("eta_p and eta_d", [] { PaperSteps(1, std::nan("")); });
  Task lasso = generated("squared");
  lasso.l1 = std::exchange(lasso.l2, 0);
  check_error("use the automatic steps",
              [&] { return fit(lasso, named({.name = "accel-saga", .steps = TheorySteps{}})); });
  check_error("use the automatic steps",
              [&] { return fit(generated("hinge"), named({.name = "accel-saga", .steps = PaperSteps{}})); });
}

}  // namespace dscovr::paper_steps_test
