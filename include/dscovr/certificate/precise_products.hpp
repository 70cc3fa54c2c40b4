#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/objective/cost_counter.hpp"
#include "dscovr/support/double_double.hpp"

namespace dscovr::detail {

/// Products with X in double-double arithmetic. They are in the methods' columns, but from the caller's
/// values, so the rounding in centred columns and labels does not enter.
class PreciseProducts {
 public:
  /// What a multiplication and an addition cost here, in plain ones.
  static constexpr double work = 4;

  explicit PreciseProducts(CostCounter& costs)
      : costs_(costs),
        objective_(costs.objective),
        columns_(objective_.design.columns),
        zeros_(objective_.loss.of_residual ? objective_.rows() : 0) {}

  /// The rows for the loss to see beside `arguments`.
  [[nodiscard]] RowBatch batch() const {
    return {objective_.loss.of_residual ? zeros_ : objective_.labels, objective_.shares, objective_.set};
  }

  /// What `arguments` takes from a row's score: the label for a loss of the residual, and otherwise minus the
  /// offset.
  [[nodiscard]] DoubleDouble origin(std::size_t row) const {
    if (!objective_.loss.of_residual) return {-objective_.offset(row)};
    return {objective_.labels[row],
            objective_.label_remainders.empty() ? 0 : objective_.label_remainders[row]};
  }

  /// The scores less their origins.
  [[nodiscard]] PreciseVector arguments(const PreciseVector& weights) const {
    PreciseVector found = scores(weights);
    for (std::size_t row = 0; row < found.size(); ++row) found.add(row, -origin(row));
    return found;
  }

  /// X w
  [[nodiscard]] PreciseVector scores(const PreciseVector& weights) const {
    PreciseVector found(objective_.dual_count());
    const std::size_t width = objective_.width;
    std::vector<DoubleDouble> intercepts(width);
    for (std::size_t k = 0; k < width; ++k) intercepts[k] = columns_.intercept(weights, k, width);
    each_row([&]<Scalar Value>(std::size_t /*thread*/, std::size_t index, const Row<Value>& row) {
      for (std::size_t k = 0; k < width; ++k) {
        auto [high, low] = intercepts[k];
        for (std::size_t at = 0; at < row.size; ++at) {
          const std::size_t entry = row.columns[at] * width + k;
          accumulate(high, low, {weights.high[entry], weights.low[entry]}, row.values[at]);
        }
        found.set(index * width + k, exact_sum(high, low));
      }
    });
    return found;
  }

  /// sum_j share_j a_j x_j
  [[nodiscard]] PreciseVector gradient(const PreciseVector& duals) const {
    std::vector<PreciseVector> sums(costs_.team.threads(), PreciseVector(objective_.weight_count()));
    const std::size_t width = objective_.width;
    const bool centred = columns_.has_intercept();
    each_row([&]<Scalar Value>(std::size_t thread, std::size_t index, const Row<Value>& row) {
      auto& [high, low] = sums[thread];
      for (std::size_t k = 0; k < width; ++k) {
        const DoubleDouble factor = duals[index * width + k] * objective_.shares[index];
        for (std::size_t at = 0; at < row.size; ++at) {
          const std::size_t entry = row.columns[at] * width + k;
          accumulate(high[entry], low[entry], factor, row.values[at]);
        }
        const std::size_t last = objective_.penalised_count() + k;
        if (centred) accumulate(high[last], low[last], factor, 1);
      }
    });
    costs_.reduce(sums);
    PreciseVector& found = sums[0];
    for (std::size_t k = 0; k < width && centred; ++k) {
      const DoubleDouble mean_dual = found[objective_.penalised_count() + k];
      for (const auto& [column, mean] : columns_.centred()) found.add(column * width + k, -mean_dual * mean);
      found.set(objective_.penalised_count() + k, mean_dual * columns_.constant());
    }
    return std::move(found);
  }

 private:
  template <std::invocable<std::size_t, std::size_t, Row<double>> Body>
  void each_row(const Body& body) const {
    const std::optional<Matrix>& uncentred = columns_.uncentred();
    costs_.team.each_worker([&](std::size_t worker) {
      const Range own = costs_.rows_of(worker);
      const std::size_t thread = worker % costs_.team.threads();
      return (uncentred ? *uncentred : objective_.stored).visit([&](auto rows) {
        return dispatch(objective_.set, [&](auto /*bytes*/) {
          double nonzeros = 0;
          for (std::size_t index = own.begin; index < own.end; ++index) {
            const auto& row = rows[uncentred ? objective_.design.order[index] : index];
            body(thread, index, row);
            nonzeros += row.size;
          }
          return work * nonzeros;
        });
      });
    });
    costs_.passes += 0.5;
  }

  CostCounter& costs_;
  const Objective& objective_;
  const ColumnMap& columns_;
  std::vector<double> zeros_;
};

}  // namespace dscovr::detail
