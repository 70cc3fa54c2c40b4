#include "dscovr/dscovr.hpp"
#include "solver/fixtures.hpp"

namespace dscovr::awkward_test {

using namespace testing;

Matrix one_column(const std::vector<double>& values) { return stored(column_of(values)); }

void for_every_method(const Task& task, const Options& options,
                      const std::function<void(const Result&)>& inspect) {
  for (const std::string_view method : NamedMethod::names) {
    const Result result = fit(task, method, options);
    INFO(detail::text(method, ": ", summary(result)));
    inspect(result);
  }
}

void check_weights(const Task& task, const std::vector<double>& weights, double intercept = 0) {
  for_every_method(task, {.tolerance = 1e-11, .max_passes = 2e4}, [&](const Result& result) {
    CHECK(result.converged());
    CHECK((result.weights - column_of(weights)).norm() + std::abs(result.intercept - intercept) < 5e-5);
  });
}

TEST_CASE("the smallest problems have their known weights") {
  check_weights({.x = one_column({1, -1}), .y = {1, -1}, .l2 = 1}, {0.40105814});
  check_weights(four_rows(), {1.26095553, -0.33414758, -0.81675309});
  check_weights({.x = one_column({1, -1, 2, 900}), .y = {1, -1, -1, 1}, .l2 = 1, .row_weights = {2, 1, 1, 0}},
                {0.08700174});
}

TEST_CASE("the lasso with an intercept has its known weights") {
  Task task{.x = one_column({1, 2}), .y = {11, 9}, .loss = "squared", .l2 = 0, .l1 = 0.25, .intercept = true};
  check_weights(task, {-1}, 11.5);
  task.l1 = 0.5;
  check_weights(task, {0}, 10);
}

TEST_CASE("an optimum of zero is certified") {
  const Task task{
      .x = one_column({1, 2, 3}), .y = {5, 5, 5}, .loss = "squared", .l2 = 1.0 / 3, .intercept = true};
  for_every_method(task, {.max_passes = 2e4}, [](const Result& result) {
    CHECK(result.converged());
    CHECK(std::abs(result.weights[0]) + std::abs(result.intercept - 5) < 1e-6);
  });
}

TEST_CASE("data that holds next to nothing is solved at once") {
  for (const Matrix& x :
       {one_column({1e-200, 0, 0, 0}), one_column({0, 0, 0, 0}), stored(Eigen::MatrixXd(4, 0))}) {
    for_every_method({.x = x, .y = {1, -1, 1, -1}, .l2 = 0.25}, {.max_passes = 2e4},
                     [](const Result& result) {
                       CHECK((result.converged() && result.passes < 20));
                       CHECK(result.primal == Approx(std::log(2)));
                     });
  }
}

TEST_CASE("huge values give an error about scale, or a finite model") {
  for (const double value : {1e160, 1e25})
    check_error("scale the data", [&] { return fit({.x = one_column({value, -1}), .y = {1, -1}}, "auto"); });
  for (const Storage storage : {Storage::sparse_double, Storage::sparse_float}) {
    const Task task{.x = stored(column_of({1e14, -1}), storage), .y = {1, -1}, .l2 = 0.5};
    for_every_method(task, {.max_passes = 5000}, [](const Result& result) {
      CHECK((result.weights.allFinite() && std::isfinite(result.gap) && result.primal < 0.694));
    });
  }
}

TEST_CASE("a tolerance below the rounding error ends in a stall") {
  for_every_method(four_rows(), {.tolerance = 1e-17, .max_passes = 1e5}, [](const Result& result) {
    CHECK((result.status == Status::stalled && result.gap < 1e-12));
  });
}

TEST_CASE("a grid larger than the data is shrunk to fit") {
  const Result result = fit(four_rows(), "accel-saga", {.blocks = {100, 150}});
  CHECK((result.converged() && result.blocks == Grid{4, 3}));
}

TEST_CASE("bad options are refused by name") {
  const double nan = std::nan("");
  const std::vector<std::pair<const char*, Options>> faults{
      {"grid", {.blocks = {0, 1}}},
      {"grid", {.blocks = {1, 0}}},
      {"tolerance", {.tolerance = -1}},
      {"tolerance", {.tolerance = nan}},
      {"passes", {.max_passes = 0}},
      {"seconds", {.max_seconds = nan}},
      {"threads", {.threads = 0}},
      {"threads", {.threads = 100'000}},
      {"server", {.servers = 0}},
      {"2 weights", {.warm_start = State{column_of({0, 0})}}},
      {"not finite", {.warm_start = State{column_of({0, nan, 0})}}},
      {"1 duals", {.warm_start = State{column_of({0, 0, 0}), 0, {0.5}}}}};
  for (const auto& fault : faults)
    check_error(fault.first, [&] { return fit(four_rows(), "auto", fault.second); });

  check_error("local pass", [] { return fit(four_rows(), detail::erase(Cocoa{0})); });
  check_error("local pass", [] { return fit(four_rows(), detail::erase(Admm{0})); });
  check_error("memory", [] { return fit(four_rows(), detail::erase(Lbfgs{0})); });
  check_error("stage",
              [] { return fit(four_rows(), detail::erase(Dscovr<Uniform, Svrg>{.variance = {-1}})); });
}

TEST_CASE("bad data is refused by its cause") {
  const double nan = std::nan("");
  const Matrix x = one_column({1, 2});
  const std::array<std::uint32_t, 2> falling{1, 0};
  const std::array<double, 2> values{1, 1};
  const std::vector<Row<double>> unsorted(2, {falling.data(), values.data(), 2});
  const std::vector<Row<double>> beyond(2, {falling.data(), values.data(), 1});
  const std::vector<std::pair<const char*, Task>> faults{
      {"no rows", {}},
      {"row 1 of X holds a NaN", {one_column({1, nan}), {1, -1}}},
      {"row 0 of X holds an infinity", {one_column({detail::infinity, 1}), {1, -1}}},
      {"do not rise", {Matrix(unsorted, 2, nullptr), {1, -1}}},
      {"out of range", {Matrix(beyond, 1, nullptr), {1, -1}}},
      {"3 labels", {x, {1, -1, 1}}},
      {"label 1 is 0", {x, {1, 0}}},
      {"label 1 is a NaN", {x, {1, nan}, "squared"}},
      {"scale the labels", {x, {1, 1e200}, "squared"}},
      {"one class", {x, {1, 1}}},
      {"one class", {.x = x, .y = {1, -1}, .row_weights = {1, 0}}},
      {"1 row weights", {.x = x, .y = {1, -1}, .row_weights = {1}}},
      {"row weight 1", {.x = x, .y = {1, -1}, .row_weights = {1, -1}}},
      {"positive, finite sum", {.x = x, .y = {1, -1}, .row_weights = {0, 0}}},
      {"groups for 2 columns", {.x = x, .y = {1, -1}, .groups = {0, 1}}}};
  for (const auto& fault : faults) check_error(fault.first, [&] { return fit(fault.second, "auto"); });
}

}  // namespace dscovr::awkward_test
