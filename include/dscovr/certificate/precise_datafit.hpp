#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/design/precise_products.hpp"
#include "dscovr/objective/objective.hpp"
#include "dscovr/support/double_double.hpp"

namespace dscovr::detail {

/// The loss's arguments and its gradient, in double-double arithmetic. The rounding in centred labels does
/// not enter.
class PreciseDatafit {
 public:
  explicit PreciseDatafit(const Objective& objective)
      : objective_(objective),
        products_(objective.design, objective.costs),
        zeros_(objective_.loss.of_residual ? objective_.rows() : 0) {}

  /// The rows for the loss to see beside `arguments`.
  [[nodiscard]] RowBatch batch() const {
    return {objective_.loss.of_residual ? zeros_ : objective_.datafit.labels,
            objective_.datafit.sample_weights, objective_.instruction_set()};
  }

  /// What `arguments` takes from a row's score: the label for a loss of the residual, and otherwise minus the
  /// offset.
  [[nodiscard]] DoubleDouble origin(std::size_t row) const {
    if (!objective_.loss.of_residual) return {-objective_.datafit.offset(row)};
    return {objective_.datafit.labels[row],
            objective_.datafit.label_remainders.empty() ? 0 : objective_.datafit.label_remainders[row]};
  }

  /// The scores less their origins.
  [[nodiscard]] PreciseVector arguments(const PreciseVector& weights) const {
    PreciseVector found = scores(weights);
    for (std::size_t row = 0; row < found.size(); ++row) found.add(row, -origin(row));
    return found;
  }

  /// X w
  [[nodiscard]] PreciseVector scores(const PreciseVector& weights) const {
    return products_.multiply(weights);
  }

  /// sum_j share_j a_j x_j
  [[nodiscard]] PreciseVector gradient(const PreciseVector& duals) const {
    return products_.multiply_transposed(duals, objective_.datafit.sample_weights);
  }

 private:
  const Objective& objective_;
  PreciseProducts products_;
  RowVector<double> zeros_;
};

}  // namespace dscovr::detail
