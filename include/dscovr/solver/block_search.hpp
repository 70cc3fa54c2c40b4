#pragma once

#include <memory>

#include <span>
#include <utility>
#include "dscovr/methods/dscovr.hpp"
#include "dscovr/methods/dscovr/block_table.hpp"
#include "dscovr/solver/solver.hpp"
#include "dscovr/support/linkage.hpp"

namespace dscovr {
namespace detail {

struct Design;

/// Compares grids on a design, with the arguments of `solve_prepared`.
DSCOVR_INLINE BlockTable search_prepared(const Design& design, std::span<const double> labels,
                                         const BlockLoss& loss, const Penalty& penalty,
                                         const AnyMethod& method, Network& network, const Options& options,
                                         const BlockSearchOptions& search);

/// The same, with those of `solve_matrix`.
DSCOVR_INLINE BlockTable search_matrix(const Matrix& x, std::span<const double> labels, const BlockLoss& loss,
                                       const Penalty& penalty, const AnyMethod& method, Network& network,
                                       const Options& options, const BlockSearchOptions& search);

}  // namespace detail

/// Finds the grid on which a DSCOVR method meets `options.tolerance` soonest, from at most six short runs.
/// With `Simulated` as the transport, it does so for a described cluster. The limits in `options` apply to
/// each run. Throws `Error` for bad options or data, and if the callback returns false.
///
///     const BlockTable table = search_blocks(Problem{X, y, Logistic{}, L2{1e-6}});
///     const Result result = Solver(Logistic{}, L2{1e-6}, Dscovr{}).solve(X, y, {.blocks = table.best});
template <AnyLoss L, Regularizer R, Method M = Dscovr<>, Transport T = Threads>
BlockTable search_blocks(const Problem<L, R>& problem, const Options& options = {},
                         const BlockSearchOptions& search = {}, const M& method = {},
                         const T& transport = {}) {
  detail::check_before_connecting(detail::connector(transport), [&] { validate(search, options); });
  const std::unique_ptr<Network> network = transport.connect({problem.features.nonzeros(), options.threads});
  const auto [loss, penalty] = detail::together(*network, [&] {
    return std::pair{detail::make_block_loss(problem.loss), detail::make_penalty(problem.regularizer)};
  });
  return detail::search_matrix(problem.features, problem.labels, *loss, *penalty, detail::erase(method),
                               *network, options, search);
}

}  // namespace dscovr

#ifndef DSCOVR_PRECOMPILED
#include "dscovr/solver/block_search_impl.hpp"
#endif
