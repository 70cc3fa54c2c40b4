#include "dscovr/solver/block_search.hpp"
#include "dscovr/methods/dscovr/block_costs.hpp"

#include "catch.hpp"
#include "dscovr/dscovr.hpp"

namespace dscovr::block_search_test {

Problem<Logistic, L2> text_problem(double l2) {
  const Dataset data = generate_text({.rows = 1500, .columns = 400, .words_per_row = 30});
  return {data.features, data.labels, Logistic{}, L2{l2}};
}

TEST_CASE("a linear cost recovers its factors, and none is negative") {
  detail::LinearCost cost;
  const auto terms = [](double m, double n) { return detail::LinearCost::Terms{1, n, m, m * n}; };
  for (const double m : {4, 64}) {
    for (const double n : {4, 64}) cost.observe(terms(m, n), 10 + 0.5 * n + 0.1 * m + 0.01 * m * n);
  }
  CHECK(cost(terms(16, 32)) == Approx(32.72).epsilon(1e-3));

  detail::LinearCost falling;
  falling.observe({1, 1}, 2);
  falling.observe({1, 2}, 1);
  CHECK(falling({1, 1000}) > 0);
}

TEST_CASE("passes are extrapolated at the later rate") {
  std::vector<Record> history{
      {.passes = 0, .gap = 1}, {.passes = 10, .gap = 1e-3}, {.passes = 20, .gap = 1e-4}};
  history.back().target = 1e-6;
  CHECK(detail::passes_to_tolerance(history) == Approx(40));
  history.back().target = 1e-3;
  CHECK(detail::passes_to_tolerance(history) == 20);
  CHECK(std::isinf(detail::passes_to_tolerance(std::span{history}.first(1))));
}

TEST_CASE("whole runs overrule the inverse root, and glimpses do not") {
  const auto ratio = [](double made) {
    detail::PassLaw law;
    for (const std::size_t side : {4U, 64U}) law.observe({side, 100}, made, 1000);
    return law({4, 100}) / law({64, 100});
  };
  CHECK(ratio(1000) == Approx(1).margin(0.05));
  CHECK(ratio(10) == Approx(4).margin(0.1));
}

TEST_CASE("the search agrees with full runs on a simulated cluster") {
  const auto problem = text_problem(1e-3);
  const Simulated cluster{
      .workers = 4, .servers = 2, .latency = GENERATE(1e-6, 1e-4), .work_per_second = 1e7};
  const BlockTable table = search_blocks(problem, {}, {}, Dscovr{}, cluster);
  CHECK(table.simulated);
  CHECK(std::ranges::count(table.grids, true, &GridCost::tried) <= 6);
  double least = detail::infinity;
  double picked = detail::infinity;
  for (const GridCost& cost : table.grids) {
    const Result full = Solver(problem.loss, problem.regularizer, Dscovr{}, cluster)
                            .solve(problem.features, problem.labels, {.blocks = cost.grid});
    CHECK(cost.grid.row_blocks % 4 == 0);
    CHECK(cost.memory_bytes > 4 * static_cast<double>(problem.features.nonzeros()));
    if (cost.converged) CHECK(cost.seconds == Approx(full.seconds).epsilon(0.25));
    least = std::min(least, full.seconds);
    if (cost.grid == table.best) picked = full.seconds;
  }
  CHECK(picked <= 1.25 * least);
}

TEST_CASE("runs too short to show a rate give a pick but no times") {
  const BlockTable table =
      search_blocks(text_problem(1e-9), {.max_passes = 1}, {}, Dscovr{}, Simulated{.workers = 2});
  for (const GridCost& cost : table.grids) CHECK(std::isinf(cost.seconds));
  CHECK(std::ranges::count(table.grids, table.best, &GridCost::grid) == 1);
}

TEST_CASE("the search shrinks grids to the data, and refuses what has no answer") {
  const auto problem = text_problem(1e-2);
  const BlockTable table = search_blocks(problem, {}, {.row_blocks = {2, 2}, .column_blocks = {9000, 8000}});
  CHECK(table.grids.size() == 1);
  CHECK(table.best == Grid{2, table.best.column_blocks});
  CHECK(table.best.column_blocks <= 400);
  CHECK_THROWS_WITH(search_blocks(problem, {.tolerance = 0}), Catch::Contains("tolerance"));
  CHECK_THROWS_WITH(search_blocks(problem, {}, {.row_blocks = {0}}), Catch::Contains("one row block"));
  CHECK_THROWS_WITH(search_blocks(problem, {}, {}, Lbfgs{}), Catch::Contains("only DSCOVR"));
  CHECK_THROWS_WITH(search_blocks(problem, {.callback = [](const Progress& /*progress*/) { return false; }}),
                    Catch::Contains("stopped"));
}

}  // namespace dscovr::block_search_test
