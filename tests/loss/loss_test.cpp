#include "dscovr/loss/loss.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <tuple>

#include "catch.hpp"
#include "dscovr/loss/hinge.hpp"
#include "dscovr/loss/huber.hpp"
#include "dscovr/loss/logistic.hpp"
#include "dscovr/loss/smoothed_hinge.hpp"
#include "dscovr/loss/squared.hpp"
#include "dscovr/loss/squared_hinge.hpp"
#include "support/calculus.hpp"

namespace dscovr::loss_test {

using detail::Random;

struct NarrowHuber : Huber {
  NarrowHuber() : Huber(0.3) {}
};

using Losses = std::tuple<Logistic, SmoothedHinge, SquaredHinge, Hinge, Squared, Huber, NarrowHuber>;
using SmoothLosses = std::tuple<Logistic, SmoothedHinge, SquaredHinge, Squared, Huber, NarrowHuber>;

static_assert(ClassificationLoss<Logistic> && ClassificationLoss<SmoothedHinge> &&
              ClassificationLoss<SquaredHinge> && ClassificationLoss<Hinge>);
static_assert(!ClassificationLoss<Squared> && !ClassificationLoss<Huber>);
static_assert(CurvedLoss<Logistic>);

constexpr int draws = 500;

template <ProximalLoss Phi>
double draw_label(Random& random) {
  if constexpr (ClassificationLoss<Phi>) return random.uniform() < 0.5 ? -1 : 1;
  return 3 * random.symmetric();
}

TEST_CASE("Classification losses follow their definitions") {
  const double label = GENERATE(-1.0, 1.0);
  const double t = GENERATE(-600.0, -2.0, 0.0, 0.25, 1.0, 3.0, 600.0);
  const double slack = std::max(0.0, 1 - t);
  CHECK(Logistic::value(label * t, label) == Approx(std::log1p(std::exp(-t))).epsilon(1e-14));
  CHECK(Hinge::value(label * t, label) == slack);
  CHECK(SquaredHinge::value(label * t, label) == slack * slack);
  CHECK(SmoothedHinge::value(label * t, label) == (t < 0 ? 0.5 - t : slack * slack / 2));
}

TEST_CASE("Regression losses follow their definitions") {
  const double r = GENERATE(-5.0, -2.0, -0.5, 0.0, 1.5, 3.0);
  CHECK(Squared::value(7 + r, 7) == r * r / 2);
  CHECK(Huber().value(7 + r, 7) == (std::abs(r) <= 1 ? r * r / 2 : std::abs(r) - 0.5));
  CHECK(Huber(2).value(7 + r, 7) == (std::abs(r) <= 2 ? r * r / 2 : 2 * std::abs(r) - 2));
}

TEST_CASE("Huber refuses a bad delta") {
  const double delta = GENERATE(0.0, -1.0, detail::infinity, std::numeric_limits<double>::quiet_NaN());
  CHECK_THROWS_WITH(Huber(delta), Catch::Contains("delta"));
}

TEMPLATE_LIST_TEST_CASE("A loss's derivative matches finite differences", "", Losses) {
  const TestType loss;
  Random random(1);
  for (int draw = 0; draw < draws; ++draw) {
    const double label = draw_label<TestType>(random);
    const double score = 5 * random.symmetric();
    CAPTURE(label, score);
    const double slope = testing::central_difference([&](double z) { return loss.value(z, label); }, score);
    REQUIRE(loss.derivative(score, label) == Approx(slope).epsilon(0).margin(1e-7));
  }
}

TEST_CASE("The logistic curvature matches finite differences") {
  const double label = GENERATE(-1.0, 1.0);
  const double score = GENERATE(-8.0, -1.0, 0.0, 0.3, 5.0);
  const auto derivative = [&](double z) { return Logistic::derivative(z, label); };
  CHECK(Logistic::curvature(derivative(score), label) ==
        Approx(testing::central_difference(derivative, score)).epsilon(0).margin(1e-9));
}

TEMPLATE_LIST_TEST_CASE("A loss is convex, and its smoothness is a tight bound", "", SmoothLosses) {
  const TestType loss;
  Random random(2);
  double steepest = 0;
  for (int draw = 0; draw < draws; ++draw) {
    const double label = draw_label<TestType>(random);
    const double score = 3 * random.symmetric();
    const double width = testing::log_uniform(random, 1e-3, 3);
    const double curvature = (loss.derivative(score + width, label) - loss.derivative(score, label)) / width;
    REQUIRE(curvature >= 0);
    steepest = std::max(steepest, curvature);
  }
  CHECK(steepest <= loss.smoothness() * (1 + 1e-9));
  CHECK(steepest >= loss.smoothness() * 0.99);
}

TEST_CASE("The hinge claims no smoothness") { CHECK(std::isinf(Hinge::smoothness())); }

TEMPLATE_LIST_TEST_CASE("A loss's conjugate is the numerical supremum", "", Losses) {
  const TestType loss;
  Random random(3);
  for (int draw = 0; draw < draws; ++draw) {
    const double label = draw_label<TestType>(random);
    const double dual = 2 * random.symmetric();
    CAPTURE(label, dual);
    const auto value = [&](double score) { return loss.value(score, label); };
    const double supremum = testing::numerical_conjugate(value, dual, 100);
    if (testing::conjugate_is_unbounded(value, dual)) {
      REQUIRE(loss.conjugate(dual, label) == detail::infinity);
    } else {
      REQUIRE(loss.conjugate(dual, label) == Approx(supremum).epsilon(0).margin(1e-12));
    }
  }
}

TEMPLATE_LIST_TEST_CASE("A loss meets Fenchel-Young with equality at its derivative", "", Losses) {
  const TestType loss;
  Random random(4);
  for (int draw = 0; draw < draws; ++draw) {
    const double label = draw_label<TestType>(random);
    const double score = testing::log_uniform(random, 1e-2, 1e4) * random.symmetric();  // Saturating too.
    const double dual = loss.derivative(score, label);
    CAPTURE(label, score);
    const double value = loss.value(score, label);
    REQUIRE(value + loss.conjugate(dual, label) ==
            Approx(score * dual).epsilon(0).margin(1e-13 * (1 + value)));
  }
}

TEMPLATE_LIST_TEST_CASE("A conjugate's prox is the numerical minimiser", "", Losses) {
  const TestType loss;
  Random random(5);
  for (int draw = 0; draw < draws; ++draw) {
    const double label = draw_label<TestType>(random);
    const double point = testing::log_uniform(random, 0.1, 30) * random.symmetric();
    const double step = testing::log_uniform(random, 1e-8, 1e8);
    CAPTURE(label, point, step);
    const auto conjugate = [&](double dual) { return loss.conjugate(dual, label); };
    const double prox = loss.conjugate_prox(point, step, label);
    REQUIRE(prox == Approx(testing::numerical_prox(conjugate, point, step)).epsilon(1e-6).margin(1e-6));
    REQUIRE(std::isfinite(conjugate(prox)));
  }
}

// The dual a = phi'(z) is the prox of a + step z, which checks many more digits than a minimiser can.
TEMPLATE_LIST_TEST_CASE("A conjugate's prox meets its optimality condition", "", Losses) {
  const TestType loss;
  Random random(6);
  for (int draw = 0; draw < draws; ++draw) {
    const double label = draw_label<TestType>(random);
    const double score = testing::log_uniform(random, 0.1, 1000) * random.symmetric();
    const double step = testing::log_uniform(random, 1e-14, 1e14);
    CAPTURE(label, score, step);
    const double dual = loss.derivative(score, label);
    REQUIRE(loss.conjugate_prox(dual + step * score, step, label) ==
            Approx(dual).epsilon(1e-11).margin(1e-13));
  }
}

TEST_CASE("The logistic loss stays finite at huge scores") {
  CHECK(Logistic::value(-1e300, 1) == 1e300);
  CHECK(Logistic::value(1e300, 1) == Approx(0).margin(1e-300));
  CHECK(Logistic::derivative(1e300, -1) == 1);
  CHECK(Logistic::derivative(1e300, 1) == Approx(0).margin(1e-300));
  CHECK(Logistic::conjugate_prox(1e300, 1e-300, -1) == 1);
  CHECK(Logistic::conjugate_prox(1e300, 1e-300, 1) == Approx(0).margin(1e-300));
}

}  // namespace dscovr::loss_test
