#include "dscovr/dscovr.hpp"
#include "solver/fixtures.hpp"

namespace dscovr::methods_test {

using namespace testing;

TEST_CASE("every method reaches the ridge optimum in every storage and transport", "[slow]") {
  Task task = generated("squared");
  const Eigen::MatrixXd x = dense(task.x);
  const Optimum optimum = ridge_optimum(task);
  for (const std::string_view method : NamedMethod::names) {
    for (std::size_t setting = 0; setting < 12; ++setting) {
      task.x = stored(x, static_cast<Storage>(setting % 4));
      const AnyTransport transport = transport_number(setting);
      INFO(detail::text("storage ", setting % 4, ", ", name_of(transport)));
      const Result result = fit(task, method, {.tolerance = 1e-10, .max_passes = 2e4}, transport);
      check_solved(task, result, optimum.value, 1e-10);
      CHECK((result.weights - optimum.weights).norm() < 2e-4);
    }
  }
}

TEST_CASE("every method reaches the optimum of every smooth loss, with an L1 term and an intercept too") {
  for (const char* const loss : smooth_losses) {
    for (const bool plain : {true, false}) {
      Task task = generated(loss);
      task.l1 = plain ? 0 : 0.02;
      task.intercept = !plain;
      const double optimum = reference_optimum(task).value;
      INFO(detail::text(loss, plain ? "" : ", L1 and intercept"));
      for (const std::string_view method : NamedMethod::names)
        check_solved(task, fit(task, method, {.tolerance = 1e-7, .max_passes = 2e4}), optimum, 1e-7);
    }
  }
}

TEST_CASE("each method solves what the table says that it takes, and otherwise names one that does") {
  using detail::Losses;
  using detail::Regularizers;
  const Task hinge = generated("hinge");
  Task boxed = generated("squared");
  boxed.lower = 0;
  Task grouped = generated("squared", {.columns = 6});
  grouped.groups = {0, 0, 1, 1, 2, 2};
  grouped.l1 = 0.01;
  for (const detail::MethodFacts& method : detail::method_table) {
    INFO(method.name);
    const auto check = [&](const Task& task, bool is_taken) {
      const auto solve = [&] { return fit(task, method.name, {.tolerance = 1e-3, .max_passes = 2e4}); };
      if (!is_taken) return check_error("use sdca or accel-saga", solve);
      CHECK(solve().converged());
    };
    const Regularizers regularizers = method.takes.regularizers;
    check(hinge, method.takes.losses != Losses::smooth);
    check(boxed, regularizers != Regularizers::elastic_net);
    check(grouped, regularizers == Regularizers::any || regularizers == Regularizers::with_formula);
  }

  check_error("use the prox step",
              [&] { return fit(hinge, named({.name = "accel-saga", .dual_step = ConjugateFree{}})); });
  check_error("use the conjugate-free", [&] {
    return fit(generated("pseudo-huber"), named({.name = "saga", .dual_step = ProxStep{}}));
  });
  const auto too_wide = static_cast<Eigen::Index>(Newton::max_columns + 1);
  check_error("use lbfgs", [&] {
    return fit(generated("squared", {3, too_wide, 1}), "newton", {}, Simulated{});
  });
  check_error("no method 'sgd'", [&] { return fit(hinge, "sgd"); });
}

TEST_CASE("APG with strong convexity needs an L2 term, and fewer passes than PGD") {
  Task task = generated("squared", {.rows = 60, .columns = 60});
  task.l2 = 1e-5;
  const detail::AnyMethod method = named({.name = "apg", .strongly_convex = true});
  const Result result = fit(task, method, {.tolerance = 1e-8});
  check_solved(task, result, ridge_optimum(task).value, 1e-8);
  CHECK(!fit(task, "pgd", {.tolerance = 1e-8, .max_passes = 2 * result.passes}).converged());
  task.l1 = std::exchange(task.l2, 0);
  check_error("needs an L2 term", [&] { return fit(task, method); });
}

TEST_CASE("ADMM keeps a penalty that it is given") {
  const Task task = generated("squared");
  const auto solve = [&](double penalty) {
    return fit(task, named({.name = "admm", .admm_penalty = penalty}),
               {.tolerance = 1e-8, .max_passes = 2000}, Simulated{.workers = 3});
  };
  check_solved(task, solve(0.02), ridge_optimum(task).value, 1e-8);
  CHECK(solve(1e4).gap > 0.1);
  check_error("must be positive", [&] { return solve(0); });
}

TEST_CASE("auto and accel-saga reach every known optimum", "[slow][data]") {
  for (const KnownOptimum& known : known_optima()) {
    INFO(known.name());
    for (const char* const method : {"auto", "accel-saga"}) {
      const Result result = fit(known.task, method, {.tolerance = 1e-6, .max_passes = 2e4});
      check_solved(known.task, result, known.value, 1e-6, KnownOptimum::slack);
    }
  }
}

TEST_CASE("without steps, the other variants reach the known optima too", "[slow][data]") {
  for (const KnownOptimum& known : known_optima()) {
    if (!known.is_plain() || known.set == "svmguide1") continue;
    INFO(known.name());
    for (const char* const method : {"svrg", "saga", "accel-svrg"}) {
      const Result result = fit(known.task, method, {.tolerance = 1e-6, .max_passes = 2e4});
      check_solved(known.task, result, known.value, 1e-6, KnownOptimum::slack);
    }
  }
}

}  // namespace dscovr::methods_test
