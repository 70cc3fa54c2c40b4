#pragma once

#include <cstdint>
#include <utility>
#include <vector>

#include "dscovr/data/dataset.hpp"
#include "dscovr/support/linkage.hpp"
#include "dscovr/support/random.hpp"
#include "dscovr/transport/local.hpp"

namespace dscovr {
namespace detail {
DSCOVR_INLINE Dataset without_empty_columns(const Matrix& x, RowVector<double> labels, Team& team);
}

/// Makes a data set in which the columns of X have the indices 0, 1, 2, ... No value is copied.
///
///     const Training training = train(as_dataset(as_matrix(X), labels), Logistic{}, L2{1e-4});
inline Dataset as_dataset(const Matrix& x, RowVector<double> labels) {
  return {x, std::move(labels), detail::sequence<std::uint64_t>(x.columns())};
}

/// Like `as_dataset`, but if X is very wide, as hashed features are, its empty columns are left out. They
/// then cost nothing, and their weights are 0, so this does not suit groups, or bounds that exclude 0.
/// Under MPI each rank passes its own rows, and all get the same indices.
template <Transport T = Threads>
Dataset as_compact_dataset(const Matrix& x, RowVector<double> labels, const T& transport = {}) {
  const auto network = transport.connect({x.nonzeros()});
  Team& team = *network;
  return detail::without_empty_columns(x, std::move(labels), team);
}

}  // namespace dscovr

#ifndef DSCOVR_PRECOMPILED
#include "dscovr/model/as_dataset_impl.hpp"
#endif
