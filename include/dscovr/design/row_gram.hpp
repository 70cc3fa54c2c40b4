#pragma once

#include <algorithm>
#include <cstddef>
#include <optional>
#include <vector>

#include "dscovr/design/design_matrix.hpp"
#include "dscovr/kernel/gram.hpp"

namespace dscovr::detail {

/// K = X X' on one rank, without the intercept's column. It depends on neither the loss nor the strength.
struct RowGram {
  SquareMatrix<double> matrix;

  /// In non-zeros of a product by sparse rows.
  static double work(const DesignMatrix& x) {
    const auto rows = static_cast<double>(x.rows());
    return static_cast<double>(x.columns()) * rows * (1 + (rows + strip<float>) / 2 * dense_work<float>);
  }

  /// Each thread takes some of the columns, so many at a time as a panel holds.
  template <Scalar Value>
  static RowGram of(const DesignMatrix& x, CostCounter& costs) {
    const std::size_t size = x.rows();
    std::vector<std::optional<SquareMatrix<Value>>> sums(costs.team.threads());
    each_thread(costs.team, [&](std::size_t thread) {
      SquareMatrix<Value>& sum = sums[thread].emplace(size);
      Panel<Value> panel(size);
      Range{0, x.stored().columns()}.part(thread, sums.size()).in_chunks(panel.capacity, [&](Range columns) {
        costs.deadline->poll();
        transpose_into(panel, x, columns);
        panel.add_gram(sum, 1, {0, strips_for<Value>(size)}, 0, 1, x.instruction_set());
      });
    });
    costs.count_local_work(work(x));
    RowGram gram{SquareMatrix<double>(size)};
    for (const auto& sum : sums) {
      for (std::size_t row = 0; row < size; ++row) {
        for (std::size_t column = row; column < size; ++column)
          gram.matrix[row][column] += (*sum)[row][column];
      }
    }
    return gram;
  }

 private:
  template <Scalar Value>
  static void transpose_into(Panel<Value>& panel, const DesignMatrix& x, Range columns) {
    std::vector<double> means(columns.size());
    const std::vector<Centred>& centred = x.centring().centred;
    for (auto one = std::ranges::lower_bound(centred, columns.begin, {}, &Centred::column);
         one != centred.end() && one->column < columns.end; ++one)
      means[one->column - columns.begin] = one->mean;
    panel.assign_zeros(columns.size());
    std::vector<double> values(columns.size());
    x.stored().for_each_row(1, [&](std::size_t index, const auto& row) {
      std::ranges::fill(values, 0);
      auto at = row.size == x.stored().columns()
                    ? columns.begin
                    : static_cast<std::size_t>(
                          std::lower_bound(row.columns, row.columns + row.size, columns.begin) - row.columns);
      for (; at < row.size && row.columns[at] < columns.end; ++at)
        values[row.columns[at] - columns.begin] = row.values[at];
      Value* const first = &panel(0, index);
      for (at = 0; at < values.size(); ++at)
        first[at * strip<Value>] = static_cast<Value>(values[at] - means[at]);
    });
  }
};

}  // namespace dscovr::detail
