#pragma once

#include <memory>

#include "dscovr/methods/dscovr.hpp"
#include "dscovr/solver/block_trials.hpp"
#include "dscovr/solver/solver.hpp"

namespace dscovr {

/// Finds the grid on which a DSCOVR method meets `options.tolerance` soonest, from at most six short runs.
/// With `Simulated` as the transport, it does so for a described cluster. The limits in `options` apply to
/// each run. Throws `Error` for bad options or data, and if the callback returns false.
///
///     const BlockTable table = search_blocks(Problem{X, y, Logistic{}, L2{1e-6}});
///     const Result result = Solver(Logistic{}, L2{1e-6}, Dscovr{}).solve(X, y, {.blocks = table.best});
template <Loss L, Regularizer R, Method M = Dscovr<>, Transport T = Threads>
BlockTable search_blocks(const Problem<L, R>& problem, const Options& options = {},
                         const BlockSearchOptions& search = {}, const M& method = {},
                         const T& transport = {}) {
  detail::validate_block_search(options, search);
  const std::unique_ptr<Network> network = transport.connect({problem.features.nonzeros(), options.threads});
  return detail::together(*network, [&] {
    const std::unique_ptr<detail::Penalty> penalty = detail::make_penalty(problem.regularizer);
    const detail::Design design(problem.features, *penalty, options, *network);
    return detail::search_prepared(design, problem.labels, detail::BlockLossOf<L>(problem.loss), *penalty,
                                   detail::erase(method), *network, options, search);
  });
}

}  // namespace dscovr
