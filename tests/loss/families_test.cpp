#include <cmath>

#include "dscovr/dscovr.hpp"
#include "solver/fixtures.hpp"

namespace dscovr::families_test {

using namespace testing;

/// At a slope the conjugate meets Fenchel's equality, and the prox inverts slope + step * score.
void check_conjugate(const ProximalLoss auto& loss, double label) {
  for (const double score : {-12.0, -1.0, 0.0, 0.7, 5.0, 14.0}) {
    const double slope = loss.derivative(score, label);
    INFO("label " << label << ", score " << score);
    CHECK(loss.conjugate(slope, label) ==
          Approx(slope * score - loss.value(score, label)).epsilon(1e-8).scale(1));
    for (const double step : {1e-4, 1.0, 1e3})
      CHECK(loss.conjugate_prox(slope + step * score, step, label) == Approx(slope).epsilon(1e-8).scale(1));
  }
}

TEST_CASE("Tweedie's loss is half of its deviance, and has its conjugate") {
  const double power = GENERATE(1.001, 1.2, 1.5, 1.9, 1.999);
  const long double p = power;
  for (const double label : {0.0, 1e-3, 1.0, 2500.0}) {
    for (const double score : {-9.0, -0.11, 0.02, 3.0, 7.8}) {
      const long double mean = std::exp(static_cast<long double>(score));
      const long double half = std::pow(static_cast<long double>(label), 2 - p) / ((1 - p) * (2 - p)) -
                               label * std::pow(mean, 1 - p) / (1 - p) + std::pow(mean, 2 - p) / (2 - p);
      CHECK(Tweedie(power).value(score, label) == Approx(static_cast<double>(half)).epsilon(1e-9).scale(0));
    }
    check_conjugate(Tweedie(power), label);
  }
}

TEST_CASE("Tweedie's loss ends in Poisson's and in the gamma's") {
  for (const double score : {-3.0, 1.1, 8.0}) {
    CHECK(Tweedie(1).value(score, 3) == Approx(Poisson::value(score, 3)).epsilon(1e-12));
    CHECK(Tweedie(2).value(score, 3) == Approx(GammaDeviance::value(score, 3)).epsilon(1e-12));
  }
  check_conjugate(Tweedie(1), 3);
  check_conjugate(Tweedie(2), 3);
  CHECK(Tweedie(2).label_domain() == LabelDomain::positive);
  check_error("from 1 to 2", [] { return Tweedie(3); });
}

TEST_CASE("The negative binomial loss is half of its deviance, and has its conjugate") {
  const double dispersion = GENERATE(1e-3, 1.0, 40.0);
  const long double r = 1 / dispersion;
  for (const double label : {0.0, 1.0, 7.5, 3000.0}) {
    for (const double score : {-9.0, -0.05, 0.02, 2.0, 8.0, 20.0}) {
      const long double mean = std::exp(static_cast<long double>(score));
      const long double half = (label > 0 ? label * std::log(label / mean) : 0) -
                               (label + r) * std::log1p((label - mean) / (mean + r));
      CHECK(NegativeBinomial(dispersion).value(score, label) ==
            Approx(static_cast<double>(half)).epsilon(1e-8).scale(0));
    }
    check_conjugate(NegativeBinomial(dispersion), label);
  }
  check_error("use the poisson loss", [] { return NegativeBinomial(0); });
}

TEST_CASE("Under each method, both families predict each group's mean without a penalty") {
  const Task task{.x = stored(Eigen::MatrixXd{{0}, {0}, {0}, {1}, {1}}),
                  .y = {0, 1, 5, 0, 18},
                  .loss = GENERATE("tweedie", "negative-binomial"),
                  .l2 = 0,
                  .intercept = true};
  for (const std::string_view method : NamedMethod::names) {
    const Result result = fit(task, method, {.tolerance = 1e-9, .max_passes = 1e5});
    INFO(task.loss << ", " << summary(result));
    CHECK(result.converged());
    CHECK(std::exp(result.intercept) == Approx(2).epsilon(1e-3));
    CHECK(std::exp(result.intercept + result.weights[0]) == Approx(9).epsilon(1e-3));
  }
}

}  // namespace dscovr::families_test
