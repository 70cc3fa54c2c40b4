#include <atomic>
#include <future>
#include <latch>

#include "dscovr/dscovr.hpp"
#include "dscovr/support/thread_pool.hpp"
#include "solver/fixtures.hpp"

namespace dscovr::threads_test {

using namespace testing;

TEST_CASE("a pool runs each thread once, and outlives an exception", "[threads]") {
  detail::ThreadPool pool(4);
  std::vector<int> calls(4);
  for (int turn = 0; turn < 50; ++turn) {
    pool.run([&](std::size_t thread) { ++calls[thread]; });
    check_error("thread 2", [&] {
      pool.run([](std::size_t thread) { detail::require(thread < 2, "thread ", thread); });
    });
  }
  CHECK(calls == std::vector<int>(4, 50));
}

TEST_CASE("a part runs once whoever takes it on, and parts may wait for each other", "[threads]") {
  detail::ThreadPool pool(4);
  std::vector<int> calls(4);
  for (int turn = 0; turn < 20; ++turn) {
    // The caller takes most of these, so that the other threads miss generations.
    for (int quick = 0; quick < 500; ++quick) pool.run([&](std::size_t part) { ++calls[part]; });
    std::latch others(3);
    pool.run([&](std::size_t part) {
      if (part > 0) others.arrive_and_wait();
      ++calls[part];
    });
  }
  CHECK(calls == std::vector<int>(4, 20 * 501));
}

TEST_CASE("every method converges on three threads", "[threads]") {
  Task task = generated("logistic", {.rows = 150});
  task.intercept = true;
  const double optimum = reference_optimum(task).value;
  for (const std::string_view method : NamedMethod::names) {
    const Options options{.tolerance = 1e-6, .average_local_solutions = true, .threads = 3};
    check_solved(task, fit(task, method, options, Threads{}), optimum, 1e-6);
  }
}

TEST_CASE("there may be more threads than rows", "[threads]") {
  for (const std::string_view method : NamedMethod::names) {
    const Result result = fit(four_rows(), method, {.tolerance = 1e-6, .threads = 8}, Threads{});
    check_solved(four_rows(), result, four_rows_optimum, 1e-6, 2e-8);
  }
}

TEST_CASE("an exception on any thread ends an exchange", "[threads]") {
  const auto method = [](detail::Run& run) {
    std::atomic<int> steps = 0;
    detail::DscovrPolicies policies;
    policies.use_sampling(Uniform{});
    policies.use_variance(Saga{});
    policies.dual_move = {ProxStep::keeps_scores, [&](const BlockLoss&, const DualBlock&) {
                            detail::require(++steps != 20, "the twentieth step");
                          }};
    policies.use_steps(TheorySteps{});
    detail::run_dscovr(run, policies);
  };
  for (int turn = 0; turn < 10; ++turn)
    check_error("the twentieth step",
                [&] { return fit(generated("squared"), method, {.threads = 3}, Threads{}); });
}

TEST_CASE("two solves at once each equal the solve alone", "[threads]") {
  const Task task = generated("logistic", {.rows = 300});
  for (const std::string_view method : NamedMethod::names) {
    const auto solve_one = [&] { return fit(task, method, {.tolerance = 1e-6}); };
    const Result alone = solve_one();
    auto other = std::async(std::launch::async, solve_one);
    INFO(method);
    CHECK((solve_one().weights == alone.weights && other.get().weights == alone.weights));
  }
}

TEST_CASE("on threads, the synchronous methods' bits do not depend on timing", "[threads]") {
  const Task task = generated("logistic", {.rows = 300});
  for (const detail::MethodFacts& facts : detail::method_table) {
    if (facts.uses_servers) continue;
    const std::string_view method = facts.name;
    INFO(method);
    CHECK((fit(task, method, {}, Threads{}).weights == fit(task, method, {}, Threads{}).weights));
  }
}

}  // namespace dscovr::threads_test
