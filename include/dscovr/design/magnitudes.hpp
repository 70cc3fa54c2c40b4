#pragma once

#include <cmath>
#include <cstddef>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/design/design_matrix.hpp"

namespace dscovr::detail {

/// Products with |S|, the sizes of the stored entries, which bound what an error in those does. It takes one
/// score for each row, is collective, and costs a pass.
struct Magnitudes {
  RowVector<double> scores;        ///< X w
  RowVector<double> of_rows;       ///< |S| |w|
  std::vector<double> of_columns;  ///< |S|' factors, over all ranks

  /// No factor is negative.
  Magnitudes(const DesignMatrix& x, Values weights, Values factors, CostCounter& costs)
      : scores(x.rows()), of_rows(x.rows()) {
    const double shift = x.centring().shift(weights);
    ThreadSums sums;
    costs.each_worker_into(sums, x.columns(), [&](std::size_t worker, std::span<double> sum) {
      double work = 0;
      x.stored().visit(costs.rows_of(worker), [&](auto rows, std::size_t first) {
        for (std::size_t index = 0, row = first; index < rows.size(); ++index, ++row) {
          const auto [columns, values, size] = rows[index];
          prefetch(ahead(rows, index, 2));
          double score = shift;
          double terms = 0;
          for (std::size_t at = 0; at < size; ++at) {
            const double term = values[at] * weights[columns[at]];
            score += term;
            terms += std::abs(term);
          }
          const double factor = factors[row];
          for (std::size_t at = 0; at < size && factor > 0; ++at)
            sum[columns[at]] += factor * std::abs(values[at]);
          scores[row] = score;
          of_rows[row] = terms;
          work += 2.0 * size;
        }
      });
      return work;
    });
    costs.passes += 1;
    costs.reduce(sums);
    of_columns = std::move(sums[0]);
  }
};

}  // namespace dscovr::detail
