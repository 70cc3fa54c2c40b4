#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/kernel/row_product.hpp"
#include "dscovr/methods/run.hpp"

namespace dscovr::detail {

/// The products in one Hessian, over all ranks.
inline double hessian_work(Run& run) {
  return total(run.network,
               run.objective.design.written_out().visit([]<Scalar Value>(std::span<const Row<Value>> rows) {
                 double work = 0;
                 for (const Row<Value>& row : rows) work += row.size * (row.size + 1.0) / 2;
                 return work;
               }));
}

/// What factoring it costs, in non-zeros of a product by rows. Dense blocks run at about four times that
/// pace.
inline double factoring_work(double columns) { return columns * columns * columns / 12; }

/// X' diag(curvatures) X, row after row.
inline std::vector<double> gram_matrix(Run& run, std::span<const double> curvatures) {
  const std::size_t width = run.objective.columns();
  std::vector<std::vector<double>> sums(run.network.threads(), std::vector<double>(width * width));
  run.network.each_worker([&](std::size_t worker) {
    const Range own = run.costs.rows_of(worker);
    const std::span<double> sum = sums[worker % sums.size()];
    return run.objective.design.written_out().visit([&]<Scalar Value>(std::span<const Row<Value>> rows) {
      return dispatch(run.objective.set, [=](auto /*bytes*/) {
        double work = 0;
        for (std::size_t index = own.begin; index < own.end; ++index) {
          const Row<Value> row = rows[index];
          if (index + 4 < own.end) prefetch(rows[index + 4]);
          for (std::uint32_t at = 0; at < row.size && curvatures[index] > 0; ++at) {
            const std::size_t column = row.columns[at];
            add_multiple(Row<Value>{row.columns, row.values, at + 1}, curvatures[index] * row.values[at],
                         sum.subspan(column * width, column + 1));
            work += at + 1;
          }
        }
        return work;
      });
    });
  });
  run.costs.reduce(sums);
  for (std::size_t row = 0; row < width; ++row) {
    for (std::size_t column = 0; column < row; ++column)
      sums[0][column * width + row] = sums[0][row * width + column];
  }
  return std::move(sums[0]);
}

}  // namespace dscovr::detail
