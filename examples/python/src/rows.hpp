#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <vector>

#include "arrays.hpp"
#include "dscovr/data/eigen.hpp"

// Views of NumPy's and SciPy's matrices. The library checks the columns and the values when it trains.

namespace dscovr::python {

template <Scalar Value>
Matrix view_dense(const Input<Value, 2>& x) {
  using Dense = Eigen::Matrix<Value, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
  return as_matrix(Eigen::Map<const Dense>(x.data(), static_cast<Eigen::Index>(x.shape(0)),
                                           static_cast<Eigen::Index>(x.shape(1))));
}

inline constexpr std::uint64_t beyond_columns = std::numeric_limits<std::uint32_t>::max();

template <Scalar Value, std::integral Index>
Matrix view_sparse(const Input<std::int64_t>& starts, const Input<Index>& indices, const Input<Value>& values,
                   std::size_t width) {
  if (width >= beyond_columns) throw Error("X has more than 2^32 - 2 columns: drop the empty ones");
  const auto entries = static_cast<std::int64_t>(std::min(indices.size(), values.size()));
  std::vector<Row<Value>> rows;
  rows.reserve(starts.size());
  for (std::size_t row = 0; row + 1 < starts.size(); ++row) {
    const std::int64_t begin = starts.data()[row];
    const std::int64_t end = starts.data()[row + 1];
    if (begin < 0 || end < begin || end > entries)
      throw Error("the sparse matrix is damaged: its indptr falls, or points past its entries");
    rows.push_back({ColumnPointer(indices.data() + begin), values.data() + begin,
                    static_cast<std::uint32_t>(end - begin)});
  }
  return {std::move(rows), width, nullptr};
}

}  // namespace dscovr::python
