#include "dscovr/dscovr.hpp"
#include "solver/fixtures.hpp"

namespace dscovr::run_control_test {

using namespace testing;

/// Hard enough that no method is done within a few dozen passes.
Task slow_task() {
  Task task = generated("logistic", {.rows = 80, .columns = 40, .fill = 1});
  task.l2 = 1e-6;
  return task;
}

TEST_CASE("the passes exceed their limit by no more than a block") {
  const Task task = slow_task();
  for (const std::string_view method : NamedMethod::names) {
    for (const double limit : {14.0, 17.3, 25.0, 41.7}) {
      const Result result = fit(task, method, {.blocks = {4, 5}, .tolerance = 0, .max_passes = limit});
      INFO(detail::text("limit ", limit, ": ", summary(result)));
      CHECK((result.status == Status::pass_limit && result.passes <= limit + 0.051));
    }
  }
}

TEST_CASE("the run ends after the time limit, with at most one more check") {
  for (const std::string_view method : NamedMethod::names) {
    const Result result =
        fit(slow_task(), method, {.tolerance = 0, .max_seconds = 0.005}, transport_number(2));
    INFO(summary(result));
    CHECK((result.status == Status::time_limit && result.seconds >= 0.005));
    CHECK(std::ranges::count_if(result.history,
                                [](const Record& record) { return record.seconds >= 0.005; }) <= 1);
  }
}

TEST_CASE("the callback sees every check, and can stop the run") {
  const Task task = slow_task();
  for (const std::string_view method : NamedMethod::names) {
    std::vector<double> primals;
    const auto callback = [&](const Progress& progress) {
      const State state = progress.state();
      CHECK(objective_at(task, state.weights, 0) == Approx(progress.record.primal));
      primals.push_back(progress.record.primal);
      return primals.size() < 3;
    };
    const Result result = fit(task, method, {.tolerance = 0, .callback = callback});
    INFO(summary(result));
    CHECK((result.status == Status::stopped && primals.size() == 3));
    CHECK(std::ranges::equal(result.history, primals, {}, &Record::primal));
  }
}

TEST_CASE("the history only improves") {
  for (const std::string_view method : NamedMethod::names) {
    const Result result = fit(slow_task(), method, {.max_passes = 100});
    const auto worsens = [](const Record& before, const Record& after) {
      return after.primal > before.primal || after.dual < before.dual || after.passes < before.passes;
    };
    INFO(summary(result));
    CHECK((std::ranges::adjacent_find(result.history, worsens) == result.history.end()));
    CHECK(result.history.back().gap == result.gap);
  }
}

TEST_CASE("a warm start at the optimum needs only its first check") {
  Task task = generated("logistic");
  task.intercept = true;
  const Optimum optimum = reference_optimum(task);
  const State with_duals = fit(task, "sdca", {.tolerance = 1e-12}).state();
  State with_faulty_duals = with_duals;
  with_faulty_duals.duals.assign(task.y.size(), 7);
  for (const std::string_view method : NamedMethod::names) {
    for (State start : {State{optimum.weights, optimum.intercept}, with_duals, with_faulty_duals}) {
      start.passes = 1000;
      const Result result = fit(task, method, {.warm_start = start});
      check_solved(task, result, optimum.value, 1e-4);
      INFO(summary(result));
      CHECK((result.history.size() == 1 && result.passes > 1000));
    }
  }
}

TEST_CASE("a warm start from far away or from another problem reaches the optimum") {
  for (const char* const loss : {"logistic", "pseudo-huber"}) {
    Task task = generated(loss);
    const State nearby = fit(task, "auto").state();
    task.l2 /= 3;
    const double optimum = reference_optimum(task).value;
    for (const std::string_view method : NamedMethod::names) {
      for (const State& start : {nearby, State{Eigen::VectorXd::Constant(10, 50)}})
        check_solved(task, fit(task, method, {.tolerance = 1e-7, .max_passes = 2e4, .warm_start = start}),
                     optimum, 1e-7);
    }
  }
}

TEST_CASE("the average of local solutions starts near the optimum") {
  const Task task = generated("logistic", {.rows = 800});
  const double optimum = reference_optimum(task).value;
  for (const std::string_view method : NamedMethod::names) {
    const Result result = fit(task, method, {.average_local_solutions = true}, transport_number(2));
    check_solved(task, result, optimum, 1e-4);
    CHECK(result.history.front().primal - optimum < (std::log(2) - optimum) / 10);
  }
}

TEST_CASE("steps that are too long end in divergence, with the best point") {
  const Task task = generated("squared");
  const double optimum = ridge_optimum(task).value;
  for (const char* const variant : variants) {
    for (const double eta : {1e4, 1e200}) {
      const Result result =
          fit(task, named({.name = variant, .steps = PaperSteps{eta, eta}}), {.max_passes = 5000});
      check_certificate(task, result, optimum);
      INFO(summary(result));
      CHECK((result.status == Status::diverged && column_of(result.duals).allFinite()));
    }
  }
}

TEST_CASE("the same seed gives the same bits") {
  const Task task = generated("logistic");
  for (const std::string_view method : NamedMethod::names) {
    for (const AnyTransport& transport : {transport_number(0), transport_number(2)}) {
      const auto weights = [&](std::uint64_t seed) {
        return fit(task, method, {.seed = seed}, transport).weights;
      };
      INFO(method);
      CHECK(weights(5) == weights(5));
      // Double-double sums are too exact for the order of the rows to show.
      if (method != "interior-point") CHECK(weights(5) != weights(6));
    }
  }
}

TEST_CASE("every instruction set takes the same path") {
  Task task = generated("logistic", {.rows = 200, .columns = 70});
  task.l1 = 1e-3;
  const Eigen::MatrixXd x = dense(task.x);
  for (const Storage storage : {Storage::sparse_float, Storage::dense_double}) {
    task.x = stored(x, storage);
    for (const char* const method : {"accel-saga", "svrg", "sdca", "apg"}) {
      const auto weights = [&](InstructionSet set) {
        return fit(task, method, {.tolerance = 0, .max_passes = 18, .instruction_set = set}).weights;
      };
      const Eigen::VectorXd portable = weights(InstructionSet::portable);
      INFO(method);
      for (const InstructionSet set : {InstructionSet::avx2, InstructionSet::avx512})
        CHECK((weights(set) - portable).norm() < 1e-5 * portable.norm());
    }
  }
}

}  // namespace dscovr::run_control_test
