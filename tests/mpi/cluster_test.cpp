#include <atomic>
#include <boost/mpi/communicator.hpp>
#include <stdexcept>
#include <thread>

#include "dscovr/mpi.hpp"
#include "mpi/ranks.hpp"
#include "solver/quad_judge.hpp"
#include "solver/raw_tables.hpp"

namespace dscovr::cluster_test {

using namespace testing;

struct Cluster {
  std::size_t working = ranks();
  std::size_t threads = 1;
  std::size_t chunk_bytes = MpiOptions{}.chunk_bytes;
};

void check_method(std::string_view method, const Task& task, double optimum, const Cluster& cluster = {}) {
  const auto network = connect({60, cluster.chunk_bytes}, cluster.threads);
  const Task own = share_of(task, cluster.working);
  const Result result =
      fit_on(*network, own, named({std::string(method)}), {.tolerance = 1e-6, .max_passes = 1e5});
  check_solved(task, result, optimum, 1e-6, KnownOptimum::slack);
  CHECK(result.duals.size() == own.y.size());
  std::vector<double> first(result.weights.begin(), result.weights.end());
  detail::broadcast(*network, first, 0);
  CHECK((column_of(first) == result.weights));
}

void check_every_method(const Task& task, const Cluster& cluster = {}) {
  const double optimum = reference_optimum(task).value;
  for (const std::string_view method : NamedMethod::names) check_method(method, task, optimum, cluster);
}

Task with_everything() {
  Task task = generated("logistic", {.rows = 90});
  task.l1 = 0.01;
  task.intercept = true;
  for (std::size_t row = 0; row < task.y.size(); ++row)
    task.row_weights.push_back(1 + std::floor(static_cast<double>(row) / 30));
  return task;
}

TEST_CASE("every method converges on rows sorted by label") {
  check_every_method(sorted_by_label(with_everything()));
}

TEST_CASE("every method converges when ranks get one class or no row") { check_every_method(four_rows()); }

TEST_CASE("ranks that hold floats and ranks that hold doubles agree") {
  const Task task = generated("logistic");
  Task own = share_of(task);
  if (rank() + 1 < ranks()) own.x = stored(dense(own.x), Storage::sparse_float);
  check_solved(task, fit_on(*connect(), own, named({"accel-saga"}), {}), reference_optimum(task).value, 1e-4);
}

TEST_CASE("on raw tables the gap is never below the true error") {
  std::size_t converged = 0;
  constexpr std::size_t tables = 12;
  for (std::uint64_t seed = 0; seed < tables; ++seed) {
    const RawTable table(100 * ranks() + seed);
    const QuadJudge judge(table.task);
    const Quad optimum = judge.optimum();
    for (const std::string method : {"auto", "accel-saga"}) {
      const Options options{.max_passes = method == "auto" ? 1e4 : 40};
      const Result result = fit_on(*connect(), share_of(table.task), named({method}), options);
      INFO(table.name() + ": " + summary(result));
      CHECK(static_cast<double>(1 - optimum / judge.objective(result.weights, result.intercept)) <=
            result.gap + 2e-15);
      converged += method == "auto" && result.converged() ? 1 : 0;
    }
  }
  CHECK(converged + 1 >= tables);
}

TEST_CASE("ranks without rows serve") {
  check_every_method(with_everything(), {.working = std::max<std::size_t>(ranks() / 2, 1)});
  check_every_method(generated("pseudo-huber"), {.working = std::max<std::size_t>(ranks() - 1, 1)});
}

TEST_CASE("every method converges with threads inside the ranks") {
  check_every_method(generated("logistic"), {.threads = 2});
}

TEST_CASE("long messages travel in chunks") {
  const Task task = generated("squared", {.columns = 70});
  for (const char* const method : {"accel-saga", "sdca", "async-sdca"})
    check_method(method, task, ridge_optimum(task).value, {.chunk_bytes = 24});
}

TEST_CASE("ranks agree on the columns that any of them uses") {
  Task task = generated("squared", {.rows = 12, .columns = 30, .fill = 0.1});
  const double optimum = ridge_optimum(task).value;
  Eigen::MatrixXd x = Eigen::MatrixXd::Zero(12, 400);
  x.rightCols(30) = dense(task.x);
  task.x = stored(x);
  for (const char* const method : {"accel-saga", "auto"}) check_method(method, task, optimum);
}

TEST_CASE("all ranks measure the same network, and together take no more cores than the machine has") {
  const Mpi mpi;
  const auto network = mpi.connect({.nonzeros = 100'000'000});
  const NetworkCosts costs = network->costs();
  CHECK(detail::largest(*network, costs.latency) == costs.latency);
  CHECK(detail::largest(*network, costs.bandwidth) == costs.bandwidth);
  CHECK((costs.latency != NetworkCosts{}.latency && costs.bandwidth > 0));
  const auto machine = std::max<std::size_t>(std::thread::hardware_concurrency(), ranks());
  CHECK(detail::total(*network, static_cast<double>(network->threads())) <= static_cast<double>(machine));
}

TEST_CASE("a callback on one rank stops all") {
  const Options options{.callback = [](const Progress&) { return rank() + 1 != ranks(); }};
  CHECK(fit_on(*connect(), share_of(generated("logistic")), named({"accel-saga"}), options).status ==
        Status::stopped);
}

TEST_CASE("bad data on one rank is an error on all") {
  Task own = share_of(generated("logistic"));
  if (rank() + 1 == ranks()) own.y[0] = 3;
  check_error("label 0 is 3", [&] { return fit_on(*connect(), own, named({}), {}); });
}

/// Throws once its derivative has been taken so many times.
struct Fragile {
  std::atomic<long>* calls_left;

  static double value(double score, double label) { return (score - label) * (score - label) / 2; }
  [[nodiscard]] double derivative(double score, double label) const {
    if (--*calls_left == 0) throw std::domain_error("the loss gave up");
    return score - label;
  }
  static double smoothness() { return 1; }
};

TEST_CASE("an exception from the loss on one rank is thrown on all") {
  const Task own = share_of(generated("squared"));
  for (const std::string_view method : NamedMethod::names) {
    for (const long passes : {0, 2, 5}) {
      std::atomic<long> calls_left = rank() + 1 == ranks() ? 1 + passes * std::ssize(own.y) : 0;
      const Solver solver{Fragile{&calls_left}, L2{0.01}, NamedMethod{std::string(method)}, Mpi({}, {60})};
      INFO(method);
      CHECK_THROWS_WITH(
          solver.solve(own.x, own.y, {.tolerance = 0, .max_passes = 100, .threads = 1 + passes % 2}),
          "the loss gave up");
    }
  }
}

TEST_CASE("a rank that stays silent is named") {
  const auto network = connect({.timeout_seconds = 0.1});
  const std::size_t silent = 1;
  if (ranks() == 1) CHECK(detail::total(*network, 1) == 1);
  if (ranks() > 1 && rank() != silent) {
    // Among more than three, a rank may be waiting for one that waits for the silent one.
    check_error(ranks() <= 3 ? "rank 1 has not answered" : "has not answered",
                [&] { detail::total(*network, 1); });
  }
  if (rank() == silent) CHECK(network->rank() == silent);
  boost::mpi::communicator().barrier();
}

TEST_CASE("faulty settings are refused") {
  check_error("time-out", [] { connect({.timeout_seconds = 0}); });
  check_error("chunk size", [] { connect({.chunk_bytes = 4}); });
}

/// It stops at the optimum. Across ranks, the gap of CoCoA+ and SDCA can lag thousands of passes behind that.
void check_reaches(std::string_view method, const KnownOptimum& known) {
  const double target = known.value * (1 + 1e-6);
  const Options options{.tolerance = 1e-7, .max_passes = 1e5, .callback = [target](const Progress& now) {
                          return now.record.primal > target;
                        }};
  const Result result = fit_on(*connect(), share_of(known.task), named({std::string(method)}), options);
  INFO(summary(result));
  CHECK(result.primal <= target);
  CHECK(result.primal >= known.value * (1 - 1e-7));
  CHECK(result.dual <= known.value * (1 + 1e-7));
}

/// On the whole of a9a these need thousands of passes, so they get a part of it, with a stronger penalty.
constexpr std::array<std::string_view, 3> unaccelerated{"svrg", "saga", "pgd"};

TEST_CASE("the methods reach the known optima", "[slow][data]") {
  for (const KnownOptimum& known : known_optima()) {
    if (!known.is_plain() || (known.set != "a9a" && known.set != "reuters.train")) continue;
    INFO(known.name());
    for (const std::string_view method : NamedMethod::names) {
      const bool forms_hessian = method == "newton" || method == "interior-point";
      if (forms_hessian && known.task.x.columns() > Newton::max_columns) continue;
      if (known.set != "a9a" || std::ranges::count(unaccelerated, method) == 0) check_reaches(method, known);
    }
  }
}

TEST_CASE("the methods without acceleration reach the optimum of correlated real data", "[slow][data]") {
  const auto folder = data_folder({"sets/a9a"});
  if (!folder) return;
  const Task task = on_rows(read_task(*folder / "sets" / "a9a", "logistic", 3e-3), detail::sequence(1500));
  const KnownOptimum known{"a9a", task, reference_optimum(task).value};
  for (const std::string_view method : unaccelerated) check_reaches(method, known);
}

}  // namespace dscovr::cluster_test
