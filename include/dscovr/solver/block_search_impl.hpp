#pragma once

#include <span>
#include "dscovr/design/design.hpp"
#include "dscovr/solver/block_search.hpp"
#include "dscovr/solver/block_trials.hpp"
#include "dscovr/solver/solve_settings.hpp"

namespace dscovr::detail {

DSCOVR_INLINE BlockTable search_prepared(const Design& design, std::span<const double> labels,
                                         const BlockLoss& loss, const Penalty& penalty,
                                         const AnyMethod& method, Network& network, const Options& options,
                                         const BlockSearchOptions& search) {
  const auto solve = [&](const Options& trial) {
    return solve_prepared(design, labels, loss, penalty, method, network, trial,
                          {.passes = design.passes, .seconds = network.seconds()});
  };
  return BlockTrials(design, network, options, search, solve).search();
}

DSCOVR_INLINE BlockTable search_matrix(const Matrix& x, std::span<const double> labels, const BlockLoss& loss,
                                       const Penalty& penalty, const AnyMethod& method, Network& network,
                                       const Options& options, const BlockSearchOptions& search) {
  return together(network, [&] {
    require_same_solve(network, x, loss, penalty, method, options, &search);
    const Design design(with_needed_digits(x, penalty, options, network), penalty, options, network);
    return search_prepared(design, labels, *loss_for_labels(loss, labels, network), penalty, method, network,
                           options, search);
  });
}

}  // namespace dscovr::detail
