#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

#include "dscovr/methods/method.hpp"
#include "dscovr/methods/row_ascent.hpp"

namespace dscovr::detail {

/// The paper's warm start: each worker roughly fits its own rows alone, under an L2 term, and the weights are
/// averaged. It costs a few passes and one round of communication.
inline void start_from_local_average(Run& run) {
  constexpr int passes = 5;
  const double workers = run.ledger.workers;
  const double lambda = run.objective.penalty.strong_convexity();
  const double response = workers / (lambda > 0 ? lambda : workers * typical_stiffness(run));
  Point point{run.start.weights};
  std::vector<RowAscent> ascents = start_ascent(run, point);
  std::vector<std::vector<double>> sums(run.network.threads(), std::vector<double>(point.weights.size()));
  std::vector<double> work(ascents.size());
  run.network.each_worker([&](std::size_t worker) {
    std::vector<double> local(point.weights.size());
    work[worker] = ascents[worker].add_gradient(local, -response);
    for (int pass = 0; pass < passes; ++pass) {
      ascents[worker].begin_epoch(false);
      work[worker] += ascents[worker].ascend(0, 1, local, {response, response}).work;
    }
    as_eigen(sums[worker % sums.size()]) += as_eigen(local) / workers;
    return work[worker] + row_step_work * passes * static_cast<double>(ascents[worker].due());
  });
  run.ledger.reduce(sums);
  run.ledger.count_work(total(run.network, as_eigen(work).sum()));
  point.weights = sums[0];
  run.start = point;
  run.cold = false;
}

}  // namespace dscovr::detail
