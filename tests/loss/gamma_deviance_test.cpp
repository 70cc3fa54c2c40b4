#include "dscovr/loss/gamma_deviance.hpp"

#include <cmath>

#include "dscovr/dscovr.hpp"
#include "solver/fixtures.hpp"

namespace dscovr::gamma_deviance_test {

using namespace testing;

TEST_CASE("The gamma loss follows its definition, and keeps its digits near a fit") {
  const double label = GENERATE(1e-310, 0.25, 1.0, 3e12);
  for (const double miss : {-9.0, -0.11, -0.09, 1e-2, 0.09, 0.11, 4.0}) {
    const double score = std::log(label) + miss;
    const long double d = std::log(static_cast<long double>(label)) - score;
    CHECK(GammaDeviance::value(score, label) ==
          Approx(static_cast<double>(std::expm1(d) - d)).epsilon(1e-10).scale(0));
  }
}

TEST_CASE("Without a penalty, a gamma model predicts each group's mean amount for each unit of exposure") {
  const Task task{.x = stored(Eigen::MatrixXd{{0}, {0}, {1}, {1}}),
                  .y = {100, 600, 4000, 8000},
                  .loss = "gamma",
                  .l2 = 0,
                  .intercept = true,
                  .offsets = {0, std::log(2), 0, 0}};
  for (const std::string_view method : NamedMethod::names) {
    const Result result = fit(task, method, {.tolerance = 1e-9, .max_passes = 1e5});
    INFO(summary(result));
    CHECK(result.converged());
    CHECK(std::exp(result.intercept) == Approx(200).epsilon(1e-4));
    CHECK(std::exp(result.intercept + result.weights[0]) == Approx(6000).epsilon(1e-4));
  }
}

TEST_CASE("An exact gamma fit converges, and a label of 0 is refused") {
  Task task{.x = stored(Eigen::MatrixXd{{0}, {1}, {2}}),
            .y = {3, 6, 12},
            .loss = "gamma",
            .l2 = 0,
            .intercept = true};
  const Result result = fit(task, "auto");
  CHECK((result.converged() && result.weights[0] == Approx(std::log(2)).epsilon(1e-12)));
  task.y[1] = 0;
  check_error("label 1 is 0, but the gamma loss takes only positive labels",
              [&] { return fit(task, "auto"); });
}

}  // namespace dscovr::gamma_deviance_test
