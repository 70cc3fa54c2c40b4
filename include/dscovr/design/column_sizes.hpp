#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/design/design_matrix.hpp"

namespace dscovr::detail {

/// The mean size and the mean square of each column of X, by sample weights that add up to 1. It is
/// collective, and costs half a pass.
class ColumnSizes {
 public:
  ColumnSizes(const DesignMatrix& x, Values sample_weights, CostCounter& costs) {
    ThreadSums sums;
    costs.each_worker_into(sums, 2 * x.columns(), [&](std::size_t worker, std::span<double> sum) {
      double work = 0;
      x.stored().visit(costs.rows_of(worker), [&](auto rows, std::size_t first) {
        for (std::size_t index = 0; index < rows.size(); ++index) {
          const auto [columns, values, size] = rows[index];
          prefetch(ahead(rows, index, 2));
          const double weight = sample_weights[first + index];
          for (std::size_t at = 0; at < size; ++at) {
            sum[std::size_t{2} * columns[at]] += weight * std::abs(values[at]);
            sum[std::size_t{2} * columns[at] + 1] += weight * values[at] * values[at];
          }
          work += size;
        }
      });
      return work;
    });
    costs.passes += 0.5;
    costs.reduce(sums, 1, 2);
    sums_ = std::move(sums[0]);
    // The first estimate holds if the mean is the true one, and the second if the column has one sign.
    for (const auto& [column, mean] : x.centring().centred) {
      const double square = mean_square(column);
      fill(column, std::max({square - mean * mean,
                             square - 2 * std::abs(mean) * mean_size(column) + mean * mean, 0.0}));
    }
    if (x.has_intercept()) fill(x.columns() - 1, x.centring().constant * x.centring().constant);
  }

  [[nodiscard]] double mean_size(std::size_t column) const { return sums_[2 * column]; }
  [[nodiscard]] double mean_square(std::size_t column) const { return sums_[2 * column + 1]; }

 private:
  /// The root of a mean square bounds the mean size.
  void fill(std::size_t column, double square) {
    sums_[2 * column] = std::sqrt(square);
    sums_[2 * column + 1] = square;
  }

  std::vector<double> sums_;
};

}  // namespace dscovr::detail
