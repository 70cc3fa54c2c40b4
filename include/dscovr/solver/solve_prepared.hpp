#pragma once

#include <Eigen/Core>
#include <concepts>
#include <cstddef>
#include <exception>
#include <functional>
#include <memory>
#include <new>
#include <span>
#include <utility>

#include "dscovr/data/matrix.hpp"
#include "dscovr/methods/method.hpp"
#include "dscovr/problem/block_loss.hpp"
#include "dscovr/problem/options.hpp"
#include "dscovr/problem/penalty.hpp"
#include "dscovr/solver/method_settings.hpp"
#include "dscovr/transport/together.hpp"
#include "dscovr/transport/transport.hpp"

namespace dscovr::detail {

struct Design;
class Memory;

struct AnyMethod : std::function<void(Run&)> {
  using std::function<void(Run&)>::function;

  std::function<void(Agreement&)> add_settings{};  ///< For the ranks to compare.
};

/// The library allocates Eigen vectors that its caller frees, and reads the caller's rows. These settings
/// must therefore be the same in both.
template <int EigenAlignment, int EigenUsesMalloc, std::size_t IndexPointerBytes>
struct BuildSettings {};
using OwnBuildSettings =
    BuildSettings<EIGEN_DEFAULT_ALIGN_BYTES, EIGEN_MALLOC_ALREADY_ALIGNED, sizeof(ColumnPointer)>;

/// It does nothing. The linker prints its name if the definitions are missing, or were built otherwise.
DSCOVR_INLINE void include_implementation_hpp_in_one_file_with_the_same_flags(OwnBuildSettings settings);

template <Method M>
AnyMethod erase(M method) {
  include_implementation_hpp_in_one_file_with_the_same_flags({});
  AnyMethod erased = [method](Run& run) { method.run(run); };
  erased.add_settings = [kept = std::move(method)](Agreement& agreement) { add_method(agreement, kept); };
  return erased;
}

/// Solves on a design that was made with the same intercept option, and a regularizer of the same kind.
/// Labels and row weights are in the caller's order. `spent` gives the clock at the start and the passes to
/// count for set-up. A `memory` serves all solves of one task along a path.
DSCOVR_INLINE Result solve_prepared(const Design& design, std::span<const double> labels,
                                    const BlockLoss& loss, const Penalty& penalty, const AnyMethod& method,
                                    Network& network, const Options& options, const Record& spent,
                                    Memory* memory = nullptr);

/// X unrounded if any column is free of penalty, and otherwise as it is. It is collective.
DSCOVR_INLINE Matrix with_needed_digits(const Matrix& x, const Penalty& penalty, const Options& options,
                                        Team& team);

/// A loss that waits for its classes gets those from 0 to the largest label. It is collective.
DSCOVR_INLINE std::shared_ptr<const BlockLoss> loss_for_labels(const BlockLoss& loss,
                                                               std::span<const double> labels, Team& team);

DSCOVR_INLINE Result solve_matrix(const Matrix& x, std::span<const double> labels, const BlockLoss& loss,
                                  const Penalty& penalty, const AnyMethod& method, Network& network,
                                  const Options& options);

}  // namespace dscovr::detail

#ifndef DSCOVR_PRECOMPILED
#include "dscovr/solver/solve_prepared_impl.hpp"
#endif
