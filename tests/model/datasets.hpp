#pragma once

#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "dscovr/data/dataset.hpp"
#include "dscovr/data/matrix_builder.hpp"

namespace dscovr::testing {

/// A data set from dense rows, with its columns numbered 10, 20, ...
inline Dataset dataset_of(RowVector<double> labels, const std::vector<std::vector<double>>& rows) {
  detail::MatrixBuilder<double> builder(0);
  for (const std::vector<double>& row : rows) {
    for (std::uint32_t column = 0; column < row.size(); ++column) {
      if (row[column] != 0) builder.add(column, row[column]);
    }
    builder.end_row();
  }
  Dataset data{std::move(builder).finish(rows.front().size()), std::move(labels), {}};
  for (std::size_t column = 1; column <= rows.front().size(); ++column) data.indices.push_back(10 * column);
  return data;
}

}  // namespace dscovr::testing
