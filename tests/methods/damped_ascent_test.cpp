#include "dscovr/dscovr.hpp"
#include "solver/fixtures.hpp"

namespace dscovr::damped_ascent_test {

using namespace testing;

/// Categories of so many levels each, of which the first ones are the commonest, under an L2 term of 1 /
/// rows.
Task categories(const std::string& loss, std::size_t rows, const std::vector<std::uint32_t>& levels) {
  detail::Random random(5);
  detail::MatrixBuilder<float> builder(0);
  std::vector<double> labels;
  std::uint32_t columns = 0;
  for (std::size_t row = 0; row < rows; ++row) {
    double score = 2 * random.symmetric() - 0.5;
    columns = 0;
    for (const std::uint32_t count : levels) {
      const auto column = columns + static_cast<std::uint32_t>(count * random.uniform() * random.uniform());
      builder.add(column, 1);
      score += 0.4 * std::sin(column);
      columns += count;
    }
    builder.end_row();
    labels.push_back(is_regression(loss) ? score : std::copysign(1.0, score));
  }
  return {.x = std::move(builder).finish(columns),
          .y = labels,
          .loss = loss,
          .l2 = 1 / static_cast<double>(rows)};
}

TEST_CASE("damping common columns keeps the optimum, and saves a third of the passes or more") {
  for (const std::string loss : {"squared", "logistic"}) {
    for (const bool intercept : {false, true}) {
      Task task = categories(loss, 6000, {2, 2, 3, 3, 4, 5, 7, 60});
      task.intercept = intercept;
      const Result newton = fit(task, "newton", {.tolerance = 1e-11});
      const double optimum = loss == "squared" ? ridge_optimum(task).value
                                               : objective_at(task, newton.weights, newton.intercept);
      check_solved(task, fit(task, "sdca", {.tolerance = 1e-9}), optimum, 1e-9);
      // Workers on a cluster do not damp.
      const Result plain = fit(task, "sdca", {}, Simulated{.workers = 1, .servers = 1});
      CHECK(fit(task, "sdca").passes < plain.passes * 2 / 3);
    }
  }
}

TEST_CASE("threads that share damped weights reach the optimum, and the same model each time", "[threads]") {
  // With fewer rows, a batch would be too short to share.
  const Task task = categories("squared", 500'000, {2, 3, 5});
  const Result first = fit(task, "sdca", {}, Threads{});
  check_solved(task, first, ridge_optimum(task).value, Options{}.tolerance);
  CHECK(first.weights == fit(task, "sdca", {}, Threads{}).weights);
}

}  // namespace dscovr::damped_ascent_test
