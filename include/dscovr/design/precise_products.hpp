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
    const std::size_t width = costs_.width;
    PreciseVector found(x_.rows() * width);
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

  /// X' diag(shares) a, over all ranks.
  [[nodiscard]] PreciseVector multiply_transposed(const PreciseVector& duals, Values shares) const {
    const std::size_t width = costs_.width;
    const std::size_t last = columns_.penalised() * width;
    const bool has_intercept = x_.has_intercept();
    std::vector<PreciseVector> sums(costs_.team.threads(), PreciseVector(x_.columns() * width));
    each_row([&]<Scalar Value>(std::size_t thread, std::size_t index, const Row<Value>& row) {
      auto& [high, low] = sums[thread];
      for (std::size_t k = 0; k < width; ++k) {
        const DoubleDouble factor = duals[index * width + k] * shares[index];
        for (std::size_t at = 0; at < row.size; ++at) {
          const std::size_t entry = row.columns[at] * width + k;
          accumulate(high[entry], low[entry], factor, row.values[at]);
        }
        if (has_intercept) accumulate(high[last + k], low[last + k], factor, 1);
      }
    });
    costs_.reduce(sums);
    PreciseVector& found = sums[0];
    for (std::size_t k = 0; k < width && has_intercept; ++k) {
      const DoubleDouble mean_dual = found[last + k];
      for (const auto& [column, mean] : columns_.centred()) found.add(column * width + k, -mean_dual * mean);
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
