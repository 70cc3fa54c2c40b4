#pragma once

#include <cstddef>
#include <cstdint>
#include <limits>
#include <memory>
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

/// The kernels take 32-bit columns, so wider ones are narrowed into a list of their own. One that is out of
/// range stays so.
template <Scalar Value, std::signed_integral Index>
Matrix view_sparse(const Input<std::int64_t>& starts, const Input<Index>& indices, const Input<Value>& values,
                   std::size_t width) {
  constexpr std::uint64_t beyond = std::numeric_limits<std::uint32_t>::max();
  if (width >= beyond) throw Error("X has more than 2^32 - 2 columns: drop the empty ones");
  const auto narrowed = std::make_shared<std::vector<std::uint32_t>>(
      sizeof(Index) > sizeof(std::uint32_t) ? indices.size() : 0);
  for (std::size_t at = 0; at < narrowed->size(); ++at)
    (*narrowed)[at] =
        static_cast<std::uint32_t>(std::min(static_cast<std::uint64_t>(indices.data()[at]), beyond));
  const auto* const columns =
      narrowed->empty() ? reinterpret_cast<const std::uint32_t*>(indices.data()) : narrowed->data();

  const auto entries = static_cast<std::int64_t>(std::min(indices.size(), values.size()));
  std::vector<Row<Value>> rows;
  rows.reserve(starts.size());
  for (std::size_t row = 0; row + 1 < starts.size(); ++row) {
    const std::int64_t begin = starts.data()[row];
    const std::int64_t end = starts.data()[row + 1];
    if (begin < 0 || end < begin || end > entries)
      throw Error("the sparse matrix is damaged: its indptr falls, or points past its entries");
    rows.push_back({columns + begin, values.data() + begin, static_cast<std::uint32_t>(end - begin)});
  }
  return {std::move(rows), width, narrowed};
}

}  // namespace dscovr::python
