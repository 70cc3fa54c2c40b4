#include "dscovr/dscovr.hpp"
#include "solver/fixtures.hpp"

namespace dscovr::certificate_test {

using namespace testing;

constexpr std::array<std::string_view, 6> penalties{"L2",  "elastic net",     "L1",
                                                    "box", "non-negative L1", "groups"};

Task drawn_task(const std::string& loss, std::string_view penalty, detail::Random& random) {
  Task task = generated(loss, {.rows = 30, .columns = 6, .seed = random.bits()});
  task.l2 = penalty.ends_with("L1") || (penalty == "groups" && random.below(2) == 0) ? 0 : 0.05;
  task.l1 = penalty == "L2" || penalty == "box" ? 0 : 0.03;
  if (penalty == "box") task.lower = 0.1, task.upper = 0.5;
  if (penalty == "non-negative L1") task.lower = 0;
  if (penalty == "groups") task.groups = {1, 0, 1, 2, 2, 0};
  task.intercept = random.below(2) == 0;
  if (random.below(2) == 0) {
    for (std::size_t row = 0; row < task.y.size(); ++row)
      task.row_weights.push_back(static_cast<double>(random.below(4)));
  }
  return task;
}

void check_bounds(std::uint64_t seed) {
  detail::Random random(seed);
  for (const std::string loss :
       {"logistic", "smoothed-hinge", "squared-hinge", "hinge", "squared", "huber", "pseudo-huber"}) {
    for (const std::string_view penalty : penalties) {
      const Task task = drawn_task(loss, penalty, random);
      const double optimum = reference_optimum(task).value;
      std::vector<std::string_view> methods{"auto", "accel-saga", "accel-svrg", "sdca", "cocoa", "admm"};
      if (loss != "hinge") methods.insert(methods.end(), {"saga", "apg"});
      if (loss != "hinge" && std::isinf(task.lower) && task.groups.empty())
        methods.insert(methods.end(), {"lbfgs", "newton"});
      for (const std::string_view method : methods) {
        const double passes = std::pow(300, random.uniform());
        INFO(detail::text("seed ", seed, ", ", loss, ", ", penalty, task.intercept ? ", intercept" : "",
                          task.row_weights.empty() ? "" : ", weights", ", at most ", passes, " passes"));
        const Options options{.blocks = {3, 3}, .tolerance = 0, .max_passes = passes, .seed = seed};
        const Result result = fit(task, method, options, transport_number(2 * random.below(2)));
        check_certificate(task, result, optimum);
        CHECK(std::ranges::all_of(result.history, [&](const Record& record) {
          return record.dual <= optimum + 1e-9 && record.primal >= optimum - 1e-9;
        }));
      }
    }
  }
}

TEST_CASE("the gap bounds the error for every loss and regularizer, after any number of passes") {
  check_bounds(0);
}

TEST_CASE("the gap bounds the error under more seeds", "[slow]") {
  for (std::uint64_t seed = 1; seed < 8; ++seed) check_bounds(seed);
}

}  // namespace dscovr::certificate_test
