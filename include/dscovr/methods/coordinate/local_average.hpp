#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

#include "dscovr/methods/coordinate/row_ascent.hpp"
#include "dscovr/methods/run.hpp"

namespace dscovr::detail {

/// The paper's warm start: each worker roughly fits its own rows alone, under an L2 term, and the weights are
/// averaged. It costs a few passes and one round of communication.
inline void start_from_local_average(Run& run) {
  constexpr int passes = 5;  // A closer fit to a worker's own rows brings the average no closer.
  require(run.objective.outputs == 1, "the averaged start needs one score for each row");
  const double workers = run.costs.workers;
  const double lambda = run.objective.penalty.lambda;
  const double response = workers / (lambda > 0 ? lambda : workers * run.objective.typical_stiffness());
  Point point{run.start.weights};
  const RowAscent ascent(run.objective, point);
  RowVector<double> factors = point.duals;
  for (std::size_t row = 0; row < factors.size(); ++row)
    factors[row] *= -response * run.objective.datafit.sample_weights[row];
  std::vector<ActiveSet> active_sets = make_active_sets(run);
  std::vector<std::vector<double>> sums(run.network.threads(), std::vector<double>(point.weights.size()));
  std::vector<double> work(active_sets.size());
  run.network.each_worker([&](std::size_t worker) {
    std::vector<double> local(point.weights.size());
    Ascent done{.products = run.objective.x.multiply_transposed(active_sets[worker].rows(), factors, local)};
    for (int pass = 0; pass < passes; ++pass) {
      active_sets[worker].begin_epoch();
      done += ascent.ascend(active_sets[worker], 0, 1, local, {response, response});
    }
    add_scaled(sums[worker % sums.size()], 1 / workers, local);
    work[worker] = done.products;
    return done.work(1);
  });
  run.costs.reduce(sums);
  run.costs.count_work(total(run.network, sum_of(work)));
  point.weights = sums[0];
  run.start = point;
  run.cold = false;
}

}  // namespace dscovr::detail
