#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <span>
#include <vector>
#include "dscovr/support/linkage.hpp"
#include "dscovr/support/row_vector.hpp"
#include "dscovr/transport/team.hpp"

// For a data set whose rows are spread over the ranks of a team, in rank order. All functions are
// collective.
namespace dscovr {

/// The union of the ranks' ascending column indices, for `ReadOptions::agree_on_indices`.
DSCOVR_INLINE std::vector<std::uint64_t> unite_indices(Team& team, std::vector<std::uint64_t> own);

/// Every rank gives `width` values for each of its rows, such as their scores. Rank 0 is shown those of the
/// whole data, in order, and in pieces of whole rows.
DSCOVR_INLINE void gather_from_rows(Team& team, std::span<const double> own, std::size_t width,
                                    const std::function<void(std::span<const double>)>& consume);

/// Rank 0 gives one value for each row of the whole data, such as its weight, and every rank gets those of
/// its own rows. Throws `Error` on all ranks if the number of values is wrong.
DSCOVR_INLINE RowVector<double> scatter_to_rows(Team& team, std::span<const double> values,
                                                std::size_t own_rows);

}  // namespace dscovr

#ifndef DSCOVR_PRECOMPILED
#include "dscovr/model/distributed_impl.hpp"
#endif
