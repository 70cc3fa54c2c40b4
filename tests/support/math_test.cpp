#include "dscovr/support/math.hpp"

#include <cmath>
#include <limits>

#include "catch.hpp"
#include "support/calculus.hpp"

namespace dscovr::math_test {

using Catch::WithinRel;
using detail::infinity;
using testing::log_uniform;

constexpr int draws = 5000;
constexpr double few_ulps = 4 * std::numeric_limits<double>::epsilon();
constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();

TEST_CASE("the rough sigmoid has about seven digits, and stays in range") {
  for (int step = -800; step <= 800; ++step) {
    const float x = static_cast<float>(step) / 10;
    CHECK(detail::rough_falling_sigmoid(x) ==
          Approx(1 / (1 + std::exp(double{x}))).epsilon(3e-7 * (1 + std::abs(x))));
  }
  CHECK(detail::rough_falling_sigmoid(-1e30F) == 1);
  CHECK((detail::rough_falling_sigmoid(1e30F) > 0 && detail::rough_falling_sigmoid(1e30F) < 1e-34F));
}

TEST_CASE("select passes on the chosen value alone") {
  CHECK(detail::select(true, 2, not_a_number) == 2);
  CHECK(detail::select(false, not_a_number, -infinity) == -infinity);
  CHECK(std::signbit(detail::select(true, -0.0, 1)));
}

TEST_CASE("Clamping and soft thresholding follow their definitions") {
  const double x = GENERATE(-infinity, -3.0, -1.0, -0.5, 0.0, 1.0, 2.5, infinity);
  CHECK(detail::at_least(x, -1) == std::fmax(x, -1));
  CHECK(detail::at_most(x, 2) == std::fmin(x, 2));
  CHECK(detail::clamp(x, -1, 2) == std::fmin(std::fmax(x, -1), 2));
  CHECK(detail::soft_threshold(x, 1) == std::copysign(std::fmax(std::abs(x) - 1, 0), x));
}

TEST_CASE("A NaN stays visible") {
  CHECK(std::isnan(detail::clamp(not_a_number, 0, 1)));
  CHECK(std::isnan(detail::soft_threshold(not_a_number, 1)));
  CHECK(std::isnan(detail::exponential(not_a_number)));
  CHECK(std::isnan(detail::log_one_plus(not_a_number)));
}

TEST_CASE("exponential agrees with std::exp") {
  detail::Random random(1);
  for (int draw = 0; draw < draws; ++draw) {
    const double x = (draw % 2 == 0 ? 700 : log_uniform(random, 1e-20, 10)) * random.symmetric();
    REQUIRE_THAT(detail::exponential(x), WithinRel(std::exp(x), few_ulps));
  }
  CHECK(detail::exponential(0) == 1);
}

TEST_CASE("exponential saturates beyond its range") {
  const double x = GENERATE(700.0, 710.0, 1e300, infinity);
  CHECK_THAT(detail::exponential(x), WithinRel(std::exp(700), few_ulps));
  CHECK_THAT(detail::exponential(-x), WithinRel(std::exp(-700), few_ulps));
}

TEST_CASE("logarithm agrees with std::log") {
  detail::Random random(2);
  for (int draw = 0; draw < draws; ++draw) {
    const double near_one = 1 + log_uniform(random, 1e-15, 1) * random.symmetric();
    for (const double x : {log_uniform(random, 1e-307, 1e308), near_one}) {
      REQUIRE_THAT(detail::logarithm(x), WithinRel(std::log(x), few_ulps));
    }
  }
  CHECK(detail::logarithm(1) == 0);
}

TEST_CASE("x times its logarithm vanishes with x") {
  const double x = GENERATE(0.0, -0.0, 5e-324, 1e-310);
  CHECK(std::abs(x * detail::logarithm(x)) <= 750 * x);
}

TEST_CASE("log_one_plus agrees with std::log1p") {
  detail::Random random(3);
  for (int draw = 0; draw < draws; ++draw) {
    for (const double x : {log_uniform(random, 1e-300, 1), random.uniform()}) {
      REQUIRE_THAT(detail::log_one_plus(x), WithinRel(std::log1p(x), few_ulps));
    }
  }
  CHECK(detail::log_one_plus(0) == 0);
  CHECK_THAT(detail::log_one_plus(1), WithinRel(std::log(2), few_ulps));
}

}  // namespace dscovr::math_test
