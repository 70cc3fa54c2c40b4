#include "dscovr/dscovr.hpp"
#include "solver/fixtures.hpp"

namespace dscovr::damped_ascent_test {

using namespace testing;

TEST_CASE("damping common columns keeps the optimum, and saves a third of the passes or more") {
  for (const std::string loss : {"squared", "logistic"}) {
    for (const bool intercept : {false, true}) {
      Task task = categories(loss, 6000, {2, 2, 3, 3, 4, 5, 7, 60});
      task.intercept = intercept;
      const Result newton = fit(task, "newton", {.tolerance = 1e-11});
      const double optimum = loss == "squared" ? ridge_optimum(task).value
                                               : objective_at(task, newton.weights, newton.intercept);
      check_solved(task, fit(task, "sdca", {.tolerance = 1e-9}), optimum, 1e-9);
      // Penalty factors rule out damping, though these change nothing.
      Task undamped = task;
      undamped.penalty_factors.assign(task.x.columns(), 1);
      const Result plain = fit(undamped, "sdca");
      CHECK(fit(task, "sdca").passes < plain.passes * 2 / 3);
    }
  }
}

TEST_CASE("damping keeps the optimum under a kink") {
  Task task = categories("hinge", 1000, {2, 2, 3, 3, 4, 5, 7, 30});
  task.intercept = true;
  const Result exact = fit(task, "interior-point", {.tolerance = 1e-10});
  check_solved(task, fit(task, "sdca"), objective_at(task, exact.weights, exact.intercept), 1e-4);
}

TEST_CASE("threads that share damped weights reach the optimum, and the same model each time", "[threads]") {
  // With fewer rows, a batch would be too short to share.
  const Task task = categories("squared", 500'000, {2, 3, 5});
  const Result first = fit(task, "sdca", {}, Threads{});
  check_solved(task, first, ridge_optimum(task).value, Options{}.tolerance);
  CHECK(first.weights == fit(task, "sdca", {}, Threads{}).weights);
}

}  // namespace dscovr::damped_ascent_test
