#include "dscovr/dscovr.hpp"
#include "solver/fixtures.hpp"

namespace dscovr::coordinate_step_test {

using namespace testing;

/// The best dual is score - stiffness (a - dual) = b for a slope a of the loss at b. Bisection finds b.
double best_dual(LossFormula loss, double dual, double score, double label, double stiffness) {
  double low = -1e6;
  double high = 1e6;
  for (int halving = 0; halving < 100; ++halving) {
    const double middle = (low + high) / 2;
    (middle - score + stiffness * (loss(middle, label).slope - dual) > 0 ? high : low) = middle;
  }
  return dual + (score - low) / stiffness;
}

TEST_CASE("a coordinate step agrees with bisection") {
  for (const std::string name :
       {"logistic", "smoothed-hinge", "squared-hinge", "hinge", "squared", "huber", "pseudo-huber"}) {
    const auto loss = loss_of({.loss = name});
    const LossFormula formula = formula_of(name);
    // A step without a closed form may stop once it has made most of the way.
    const double shortfall = name == "logistic" || name == "pseudo-huber" ? 0.15 : 0;
    detail::Random random(1);
    double worst = 0;
    for (int trial = 0; trial < 2000; ++trial) {
      const double label =
          is_regression(name) ? 3 * random.symmetric() : std::copysign(1.0, random.symmetric());
      const double dual = formula(8 * random.symmetric(), label).slope;
      const double score = 8 * random.symmetric();
      const double stiffness = std::pow(10.0, 4 * random.symmetric());
      const double best = best_dual(formula, dual, score, label, stiffness);
      const double found = detail::step_dual(*loss, dual, score, label, stiffness).dual;
      const double excess = std::abs(found - best) - shortfall * std::abs(best - dual);
      if (!(excess <= worst)) worst = excess;
    }
    INFO(name);
    CHECK(worst < 1e-9);
  }
}

TEST_CASE("without a conjugate, a coordinate step gives the score that has its slope") {
  const auto loss = loss_of({.loss = "pseudo-huber"});
  for (const double stiffness : {0.0, 0.1, 10.0, 1e6}) {
    const auto [dual, anchor] = detail::step_dual(*loss, -0.5, 3, 1, stiffness);
    CHECK(dual == Approx(formula_of("pseudo-huber")(anchor, 1).slope));
  }
}

}  // namespace dscovr::coordinate_step_test
