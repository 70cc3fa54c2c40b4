#pragma once

#include <utility>
#include <vector>

#include "dscovr/design/renumbering.hpp"
#include "dscovr/model/as_dataset.hpp"
#include "dscovr/transport/together.hpp"

namespace dscovr::detail {

DSCOVR_INLINE Dataset without_empty_columns(const Matrix& x, RowVector<double> labels, Team& team) {
  // With more, the work for each column, in a training and its model, is less than a sweep to find the empty.
  constexpr double most_nonzeros_per_column = 4;
  return together(team, [&]() -> Dataset {
    require_agreement_on_columns(x, /*has_ids=*/false, team);
    const bool is_wide = total(team, static_cast<double>(x.nonzeros())) <
                         most_nonzeros_per_column * static_cast<double>(x.columns());
    // A matrix that was rounded has a source, which has all the columns.
    if (is_wide && largest(team, x.rounding_error()) == 0) {
      checked_row_norms(x, team, best_instruction_set());
      if (const auto kept = columns_worth_keeping(x, team))
        return {on_columns(x, *kept, team).in_memory(), std::move(labels), {kept->begin(), kept->end()}};
    }
    return as_dataset(x, std::move(labels));
  });
}

}  // namespace dscovr::detail
