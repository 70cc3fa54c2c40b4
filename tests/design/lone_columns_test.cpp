#include <Eigen/Cholesky>
#include <string>
#include <vector>

#include "catch.hpp"
#include "dscovr/dscovr.hpp"
#include "solver/fixtures.hpp"

namespace dscovr::lone_columns_test {

using namespace testing;

constexpr Eigen::Index rows = 40;
constexpr Eigen::Index shared = 5;

/// Each row has some of a few shared columns, which come last, and none, a few or very many of its own.
struct Log {
  Task task;
  Eigen::MatrixXd of_shared = Eigen::MatrixXd::Zero(rows, shared);
  Eigen::VectorXd lone_squares = Eigen::VectorXd::Zero(rows);

  explicit Log(const std::string& loss) : task(generated(loss, {.rows = rows})) {
    constexpr std::uint32_t first_shared = 140'000;
    detail::Random random(2);
    detail::MatrixBuilder<float> builder(0);
    std::uint32_t next = 0;
    for (Eigen::Index row = 0; row < rows; ++row) {
      const bool has_ones = row % 2 == 0;
      for (Eigen::Index lone = row < 2 ? 69'000 : row % 5; lone > 0; --lone) {
        const double value = has_ones ? 1 : std::round(8 * random.symmetric()) / 64;
        builder.add(next++, value);
        lone_squares[row] += value * value;
      }
      for (std::uint32_t column = 0; column < shared; ++column) {
        if (random.below(2) == 0)
          builder.add(first_shared + column, of_shared(row, column) = has_ones ? 1 : -2.5);
      }
      builder.end_row();
    }
    task.x = std::move(builder).finish(first_shared + shared);
  }
};

std::size_t columns_of_design(const Task& task, const Options& options = {}) {
  return detail::Design(task.x, *penalty_of(task), options, *Sequential::connect({})).x.columns();
}

TEST_CASE("lone columns are folded only under an L2 term that is the same for all") {
  Task task = Log("squared").task;
  CHECK(columns_of_design(task) <= rows + shared);
  CHECK(columns_of_design(task, {.penalty_factors = std::vector<double>(task.x.columns(), 2)}) > 100'000);
  task.l1 = 1e-3;
  CHECK(columns_of_design(task) > 100'000);
}

TEST_CASE("folded columns get the weights of the dual normal equations", "[threads]") {
  const Log log("squared");
  Eigen::MatrixXd gram = log.of_shared.lazyProduct(log.of_shared.transpose());
  gram.diagonal().array() += log.lone_squares.array() + rows * log.task.l2;
  const Eigen::VectorXd duals = gram.llt().solve(Eigen::VectorXd(column_of(log.task.y)));
  Eigen::VectorXd expected = Eigen::VectorXd::Zero(static_cast<Eigen::Index>(log.task.x.columns()));
  for_each_entry(log.task.x, [&](Eigen::Index row, Eigen::Index column, double value) {
    expected[column] += value * duals[row];
  });

  const Result result = fit(log.task, "auto", {.tolerance = 1e-12}, Threads{});
  CHECK((result.weights - expected).norm() < 1e-5 * expected.norm());
  // A warm start is folded in turn.
  const Result warm = fit(log.task, "lbfgs", {.tolerance = 1e-8, .warm_start = State{expected}});
  CHECK((warm.converged() && warm.history.size() == 1));
}

TEST_CASE("folding leaves the optimum of softmax with an intercept as it is") {
  Task task = Log("softmax").task;
  task.intercept = true;
  const Result folded = fit(task, "sdca", {.tolerance = 1e-9});
  // The same strength by factors leaves every column in its place.
  task.penalty_factors.assign(task.x.columns(), 1);
  const Result start = fit(task, "lbfgs", {.max_passes = 1, .warm_start = folded.state()});
  CHECK(folded.converged());
  CHECK(start.primal == Approx(folded.primal).epsilon(1e-10));
  CHECK(start.gap < 1e-4);
}

}  // namespace dscovr::lone_columns_test
