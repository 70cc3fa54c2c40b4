#pragma once

#include <Eigen/Core>
#include <Eigen/SparseCore>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <memory>
#include <type_traits>
#include <utility>
#include <vector>

#include "dscovr/data/matrix.hpp"
#include "dscovr/data/matrix_builder.hpp"
#include "dscovr/support/error.hpp"
#include "dscovr/support/random.hpp"

namespace dscovr {
namespace detail {

template <class T>
concept EigenMatrix = std::derived_from<std::remove_cvref_t<T>, Eigen::EigenBase<std::remove_cvref_t<T>>> ||
                      requires(const std::remove_cvref_t<T>& x) { x.derived().innerSize(); };

}  // namespace detail

/// What a solver takes as X: a `Matrix`, or an Eigen sparse or dense matrix, map or expression.
template <class T>
concept Features = std::same_as<std::remove_cvref_t<T>, Matrix> ||
                   (detail::EigenMatrix<T> && Scalar<typename std::remove_cvref_t<T>::Scalar>);

/// What a solver takes as y: an Eigen or a standard vector of numbers.
template <class T>
concept Labels = requires(const T& labels) {
  { labels.size() } -> std::integral;
  { labels[0] } -> std::convertible_to<double>;
};

namespace detail {

/// A sparse vector does not qualify: it has no row offsets.
template <class T>
concept SparseByRows = bool(T::IsRowMajor) && !bool(T::IsVectorAtCompileTime) && requires(const T& x) {
  x.innerNonZeroPtr();
  requires sizeof(*x.innerIndexPtr()) == sizeof(std::uint32_t);
};

template <class T>
concept DenseByRows =
    bool(T::IsRowMajor) && (T::Flags & Eigen::DirectAccessBit) != 0 && T::InnerStrideAtCompileTime == 1;

/// Maps stay valid after the temporary that describes them has gone.
template <class T>
inline constexpr bool is_map = false;
template <class Plain, int Alignment, class Stride>
inline constexpr bool is_map<Eigen::Map<Plain, Alignment, Stride>> = true;

template <SparseByRows X>
Matrix view_rows(const X& x) {
  std::vector<Row<typename X::Scalar>> rows;
  rows.reserve(static_cast<std::size_t>(x.rows()));
  for (Eigen::Index row = 0; row < x.rows(); ++row) {
    const auto start = x.outerIndexPtr()[row];
    const auto size = x.isCompressed() ? x.outerIndexPtr()[row + 1] - start : x.innerNonZeroPtr()[row];
    require(start >= 0 && size >= 0, "the row offsets of X fall at row ", row);
    rows.push_back({reinterpret_cast<const std::uint32_t*>(x.innerIndexPtr()) + start, x.valuePtr() + start,
                    static_cast<std::uint32_t>(size)});
  }
  return {std::move(rows), static_cast<std::size_t>(x.cols()), nullptr};
}

/// Dense rows share one list of columns.
template <DenseByRows X>
Matrix view_rows(const X& x, std::shared_ptr<const void> owner = nullptr) {
  const auto width = static_cast<std::uint32_t>(x.cols());
  const auto storage = std::make_shared<std::pair<std::vector<std::uint32_t>, std::shared_ptr<const void>>>(
      sequence<std::uint32_t>(width), std::move(owner));
  std::vector<Row<typename X::Scalar>> rows;
  for (Eigen::Index row = 0; row < x.rows(); ++row) {
    rows.push_back({storage->first.data(), x.data() + row * x.outerStride(), width});
  }
  return {std::move(rows), width, storage};
}

template <EigenMatrix X>
Matrix copy_rows(const X& x) {
  using Value = typename X::Scalar;
  if constexpr (std::same_as<typename X::StorageKind, Eigen::Sparse>) {
    const Eigen::SparseMatrix<Value, Eigen::RowMajor, std::int64_t> by_rows = x;
    MatrixBuilder<Value> builder(static_cast<std::size_t>(by_rows.nonZeros()));
    for (Eigen::Index row = 0; row < by_rows.rows(); ++row) {
      for (typename decltype(by_rows)::InnerIterator entry(by_rows, row); entry; ++entry) {
        require(entry.col() >= 0 && entry.col() < x.cols(), "row ", row, " of X has a column out of range");
        builder.add(static_cast<std::uint32_t>(entry.col()), entry.value());
      }
      builder.end_row();
    }
    return std::move(builder).finish(static_cast<std::size_t>(x.cols()));
  } else {
    const auto copy =
        std::make_shared<Eigen::Matrix<Value, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>>(x);
    return view_rows(*copy, copy);
  }
}

/// An estimate for an expression that has yet to be evaluated.
template <Features X>
std::size_t stored_entries(const X& x) {
  if constexpr (std::same_as<X, Matrix>) {
    return x.nonzeros();
  } else if constexpr (requires { x.innerNonZeroPtr(); }) {
    return static_cast<std::size_t>(x.nonZeros());
  } else {
    return static_cast<std::size_t>(x.size());
  }
}

template <Labels Y>
RowVector<double> as_doubles(const Y& labels) {
  RowVector<double> values(static_cast<std::size_t>(labels.size()));
  for (decltype(labels.size()) row = 0; row < labels.size(); ++row) {
    values[static_cast<std::size_t>(row)] = static_cast<double>(labels[row]);
  }
  return values;
}

}  // namespace detail

/// X as a Matrix. Row-major data that outlives the call (dense, or sparse with 32-bit indices) is viewed in
/// place and must outlive the result too. Anything else, temporaries included, is copied.
template <Features X>
Matrix as_matrix(X&& x) {
  using Type = std::remove_cvref_t<X>;
  if constexpr (std::same_as<Type, Matrix>) {
    return std::forward<X>(x);
  } else {
    detail::require(x.cols() < std::numeric_limits<std::uint32_t>::max(), "X has ", x.cols(),
                    " columns; the limit is 2^32 - 2, so drop the empty ones");
    constexpr bool lasts = std::is_lvalue_reference_v<X> || detail::is_map<Type>;
    if constexpr (lasts && (detail::SparseByRows<Type> || detail::DenseByRows<Type>)) {
      return detail::view_rows(x);
    } else {
      return detail::copy_rows(x);
    }
  }
}

}  // namespace dscovr
