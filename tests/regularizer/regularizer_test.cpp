#include "dscovr/regularizer/regularizer.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <vector>

#include "catch.hpp"
#include "dscovr/regularizer/box.hpp"
#include "dscovr/regularizer/elastic_net.hpp"
#include "dscovr/regularizer/group_lasso.hpp"
#include "support/calculus.hpp"

namespace dscovr::regularizer_test {

using Catch::Contains;
using detail::infinity;
using detail::Random;
using Vector = std::vector<double>;

static_assert(SeparableRegularizer<L2> && SeparableRegularizer<L1> && SeparableRegularizer<NonNegative>);
static_assert(GroupRegularizer<GroupLasso> && !SeparableRegularizer<GroupLasso>);

constexpr int draws = 200;

/// Checks the other members against `value`, which is finite at `feasible`.
template <SeparableRegularizer G>
void check_against_value(const G& g, double feasible = 0) {
  const auto value = [&](double weight) { return g.value(weight); };
  Random random(1);
  for (int draw = 0; draw < draws; ++draw) {
    const double point = 4 * random.symmetric();
    const double step = testing::log_uniform(random, 1e-4, 1e3);
    CAPTURE(point, step);
    const double prox = g.prox(point, step);
    REQUIRE(prox == Approx(testing::numerical_prox(value, point, step, feasible)).epsilon(0).margin(1e-6));

    if (testing::conjugate_is_unbounded(value, point, feasible)) {
      REQUIRE(g.conjugate(point) == infinity);
    } else {
      const double supremum = testing::numerical_conjugate(value, point, 1000, feasible);
      REQUIRE(g.conjugate(point) == Approx(supremum).epsilon(1e-12).margin(1e-12));
    }

    // Shrunk a little, or rounding could take it out of the conjugate's domain.
    const double subgradient = (point - prox) / step * (1 - 1e-9);
    REQUIRE(g.value(prox) + g.conjugate(subgradient) ==
            Approx(prox * subgradient).epsilon(1e-7).margin(1e-7));

    const double half = (prox - feasible) / 2;
    const double bend = g.value(prox) - 2 * g.value(feasible + half) + g.value(feasible);
    REQUIRE(bend >= g.strong_convexity() * half * half - 1e-12);
  }
}

ElasticNet generated_net() {
  return GENERATE(as<ElasticNet>{}, L2(0.5), L1(0.7), ElasticNet(2, 0.25), ElasticNet(0.05, 3));
}

TEST_CASE("Separable regularizers follow their definitions") {
  CHECK(L2(3).value(-2) == 6);
  CHECK(L1(3).value(-4) == 12);
  CHECK(ElasticNet(3, 5).value(-2) == 16);
  CHECK(ElasticNet(3, 5).strong_convexity() == 3);
  CHECK(Box(-1, 2, L2(3)).value(2) == 6);
  CHECK(Box(-1, 2, L2(3)).value(2.5) == infinity);
  CHECK(Box(-1, 2, L2(3)).strong_convexity() == 3);
  CHECK(NonNegative(L1(3)).value(-1e-300) == infinity);
}

TEST_CASE("An elastic net's prox and conjugate match its value") { check_against_value(generated_net()); }

TEST_CASE("A box's prox and conjugate match its value") {
  const ElasticNet net = generated_net();
  const auto [lower, upper] = GENERATE(table<double, double>(
      {{-1, 2}, {0, infinity}, {-infinity, -0.5}, {0.5, 1.5}, {1, 1}, {-infinity, infinity}}));
  CAPTURE(net.l2(), net.l1(), lower, upper);
  check_against_value(Box(lower, upper, net), std::clamp(0.0, lower, upper));
}

TEST_CASE("An L1 term gives exact zeros, up to the threshold itself") {
  const double point = GENERATE(-1.5, -0.1, 0.0, 1.5);
  CHECK(L1(3).prox(point, 0.5) == 0);
  CHECK(ElasticNet(1, 3).prox(point, 0.5) == 0);
  CHECK(L1(1.5).conjugate(point) == 0);
  CHECK(NonNegative(L1(1.5)).conjugate(point) == 0);
}

TEST_CASE("Bad strengths and empty boxes are refused") {
  const double bad = GENERATE(-1.0, infinity, std::numeric_limits<double>::quiet_NaN());
  CHECK_THROWS_WITH(L2(bad), Contains("l2 must"));
  CHECK_THROWS_WITH(L1(bad), Contains("l1 must"));
  CHECK_THROWS_WITH(GroupLasso({0}, bad), Contains("group strength"));
  CHECK_THROWS_WITH(NonNegative(L2(0)), Contains("both 0"));
  CHECK_THROWS_WITH(Box(infinity, bad, L2(1)), Contains("empty"));
  CHECK_THROWS_WITH(Box(bad, -2, L2(1)), Contains("empty"));
}

double dot(const Vector& a, const Vector& b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

Vector scaled(Vector vector, double factor) {
  for (double& entry : vector) entry *= factor;
  return vector;
}

TEST_CASE("The group lasso follows its definition") {
  const GroupLasso lasso({7, 7, 7, 7}, 3, 0.5);
  CHECK(lasso.value(Vector{3, 0, -4, 0}, 7) == Approx(3 * 2 * 5 + 0.25 * 25));
  CHECK(lasso.strong_convexity() == 0.5);
  CHECK(std::ranges::equal(lasso.groups(), std::vector<std::size_t>(4, 7)));
}

TEST_CASE("The group lasso zeroes a weak group exactly") {
  Vector weights = GENERATE(Vector{0, 0}, Vector{0.3, -1.2});
  GroupLasso({0, 0}, 1).prox(weights, 1, 0);
  CHECK(weights == Vector{0, 0});
}

// The value depends on the norm alone, so both optima lie on the line through the point.
TEST_CASE("The group lasso's prox and conjugate match its value") {
  const std::size_t size = GENERATE(1, 2, 7);
  const GroupLasso lasso(std::vector<std::size_t>(size), 0.6, GENERATE(0.0, 0.4));
  Random random(2);
  for (int draw = 0; draw < draws; ++draw) {
    Vector point(size);
    for (double& entry : point) entry = 1.5 * random.symmetric();
    const double step = testing::log_uniform(random, 1e-2, 10);
    const double norm = std::sqrt(dot(point, point));
    CAPTURE(point, step);
    const auto along = [&](double length) { return lasso.value(scaled(point, length / norm), 0); };

    if (testing::conjugate_is_unbounded(along, norm)) {
      REQUIRE(lasso.conjugate(point, 0) == infinity);
    } else {
      REQUIRE(lasso.conjugate(point, 0) ==
              Approx(testing::numerical_conjugate(along, norm, 1000)).margin(1e-12));
    }
    const Vector expected = scaled(point, testing::numerical_prox(along, norm, step) / norm);
    lasso.prox(point, step, 0);
    REQUIRE_THAT(point, Catch::Matchers::Approx(expected).epsilon(0).margin(1e-6));
  }
}

}  // namespace dscovr::regularizer_test
