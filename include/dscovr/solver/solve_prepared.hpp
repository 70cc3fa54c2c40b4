#pragma once

#include <concepts>
#include <exception>
#include <functional>
#include <new>
#include <span>
#include <utility>

#include "dscovr/data/matrix.hpp"
#include "dscovr/methods/method.hpp"
#include "dscovr/problem/block_loss.hpp"
#include "dscovr/problem/options.hpp"
#include "dscovr/problem/penalty.hpp"
#include "dscovr/support/together.hpp"
#include "dscovr/transport/transport.hpp"

namespace dscovr::detail {

struct Design;
class Memory;

using AnyMethod = std::function<void(Run&)>;

template <Method M>
AnyMethod erase(M method) {
  return [kept = std::move(method)](Run& run) { kept.run(run); };
}

/// Solves on a design that was made with the same intercept option, and a regularizer of the same kind.
/// Labels and row weights are in the caller's order. `spent` gives the clock at the start and the passes to
/// count for set-up. A `memory` serves all solves of one task along a path.
DSCOVR_INLINE Result solve_prepared(const Design& design, std::span<const double> labels,
                                    const BlockLoss& loss, const Penalty& penalty, const AnyMethod& method,
                                    Network& network, const Options& options, const Record& spent,
                                    Memory* memory = nullptr);

/// Where a run on the unrounded values goes on from one that the floats held back.
DSCOVR_INLINE State restart_from(const Result& on_floats);

DSCOVR_INLINE void note_move_to_doubles(Result& result);

DSCOVR_INLINE Result solve_matrix(const Matrix& x, std::span<const double> labels, const BlockLoss& loss,
                                  const Penalty& penalty, const AnyMethod& method, Network& network,
                                  const Options& options);

}  // namespace dscovr::detail

#ifndef DSCOVR_PRECOMPILED
#include "dscovr/solver/solve_prepared_impl.hpp"
#endif
