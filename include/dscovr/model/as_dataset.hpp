#pragma once

#include <cstdint>
#include <memory>
#include <utility>
#include <vector>

#include "dscovr/data/dataset.hpp"
#include "dscovr/design/renumbering.hpp"
#include "dscovr/support/random.hpp"
#include "dscovr/transport/local.hpp"
#include "dscovr/transport/together.hpp"

namespace dscovr {

/// Makes a data set in which the columns of X have the indices 0, 1, 2, ... No value is copied.
///
///     const Training training = train(as_dataset(as_matrix(X), labels), Logistic{}, L2{1e-4});
inline Dataset as_dataset(const Matrix& x, std::vector<double> labels) {
  return {x, std::move(labels), detail::sequence<std::uint64_t>(x.columns())};
}

/// Like `as_dataset`, but if X is very wide, as hashed features are, its empty columns are left out. They
/// then cost nothing, and their weights are 0, so this does not suit groups, or bounds that exclude 0.
/// Under MPI each rank passes its own rows, and all get the same indices.
template <Transport T = Threads>
Dataset as_compact_dataset(const Matrix& x, std::vector<double> labels, const T& transport = {}) {
  // With more, the work for each column, in a training and its model, is less than a sweep to find the empty.
  constexpr double most_nonzeros_per_column = 4;
  const std::unique_ptr<Network> team = transport.connect({x.nonzeros()});
  return detail::together(*team, [&]() -> Dataset {
    detail::require_agreement_on_columns(x, /*has_ids=*/false, *team);
    const bool is_wide = detail::total(*team, static_cast<double>(x.nonzeros())) <
                         most_nonzeros_per_column * static_cast<double>(x.columns());
    // A matrix that was rounded has a source, which has all the columns.
    if (is_wide && detail::largest(*team, x.rounding_error()) == 0) {
      detail::checked_row_norms(x, *team, best_instruction_set());
      if (const auto kept = detail::columns_worth_keeping(x, *team))
        return {
            detail::on_columns(x, *kept, *team).in_memory(), std::move(labels), {kept->begin(), kept->end()}};
    }
    return as_dataset(x, std::move(labels));
  });
}

}  // namespace dscovr
