#pragma once

#include <concepts>
#include <cstddef>
#include <utility>
#include <vector>

#include "dscovr/design/design.hpp"
#include "dscovr/support/double_double.hpp"

namespace dscovr::detail {

/// Products with X in double-double arithmetic. They are in the methods' columns, but from the caller's
/// values, so the rounding in centred columns does not enter. Each costs half a pass.
class PreciseProducts {
 public:
  /// What a multiplication and an addition cost here, in plain ones.
  static constexpr double work = 4;

  PreciseProducts(const Design& design, CostCounter& costs)
      : x_(design.x), columns_(design.columns), costs_(costs) {}

  /// X w
  [[nodiscard]] PreciseVector multiply(const PreciseVector& weights) const {
    const std::size_t outputs = costs_.outputs;
    auto found = PreciseVector::of_rows(x_.rows() * outputs);
    std::vector<DoubleDouble> intercepts(outputs);
    for (std::size_t k = 0; k < outputs; ++k) intercepts[k] = columns_.intercept(weights, k, outputs);
    each_row([&]<Scalar Value>(std::size_t /*thread*/, std::size_t index, const Row<Value>& row) {
      for (std::size_t k = 0; k < outputs; ++k) {
        auto [high, low] = intercepts[k];
        for (std::size_t at = 0; at < row.size; ++at) {
          const std::size_t entry = row.columns[at] * outputs + k;
          accumulate(high, low, {weights.high[entry], weights.low[entry]}, row.values[at]);
        }
        found.set(index * outputs + k, exact_sum(high, low));
      }
    });
    return found;
  }

  /// X' diag(sample_weights) a, over all ranks.
  [[nodiscard]] PreciseVector multiply_transposed(const PreciseVector& duals, Values sample_weights) const {
    const std::size_t outputs = costs_.outputs;
    const std::size_t last = columns_.penalised() * outputs;
    const bool has_intercept = x_.has_intercept();
    std::vector<PreciseVector> sums(costs_.team.threads(), PreciseVector(x_.columns() * outputs));
    each_row([&]<Scalar Value>(std::size_t thread, std::size_t index, const Row<Value>& row) {
      auto& [high, low] = sums[thread];
      for (std::size_t k = 0; k < outputs; ++k) {
        const DoubleDouble factor = duals[index * outputs + k] * sample_weights[index];
        for (std::size_t at = 0; at < row.size; ++at) {
          const std::size_t entry = row.columns[at] * outputs + k;
          accumulate(high[entry], low[entry], factor, row.values[at]);
        }
        if (has_intercept) accumulate(high[last + k], low[last + k], factor, 1);
      }
    });
    costs_.reduce(sums);
    PreciseVector& found = sums[0];
    for (std::size_t k = 0; k < outputs && has_intercept; ++k) {
      const DoubleDouble mean_dual = found[last + k];
      for (const auto& [column, mean] : columns_.centred())
        found.add(column * outputs + k, -mean_dual * mean);
      found.set(last + k, mean_dual * columns_.constant());
    }
    return std::move(found);
  }

 private:
  template <std::invocable<std::size_t, std::size_t, Row<double>> Body>
  void each_row(const Body& body) const {
    costs_.team.each_worker([&](std::size_t worker) {
      const std::size_t thread = worker % costs_.team.threads();
      double nonzeros = 0;
      x_.uncentred().visit(costs_.rows_of(worker), [&](auto rows, std::size_t index) {
        dispatch(x_.instruction_set(), [&](auto /*bytes*/) {
          for (const auto& row : rows) {
            body(thread, index++, row);
            nonzeros += row.size;
          }
        });
      });
      return work * nonzeros;
    });
    costs_.passes += 0.5;
  }

  const DesignMatrix& x_;
  const ColumnMap& columns_;
  CostCounter& costs_;
};

}  // namespace dscovr::detail
