#pragma once

#include <concepts>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <utility>
#include <variant>
#include <vector>

#include "dscovr/support/error.hpp"

namespace dscovr {

/// The types in which data values can be held.
template <class T>
concept Scalar = std::same_as<T, float> || std::same_as<T, double>;

/// A view of one row. Its columns rise strictly.
template <Scalar Value>
struct Row {
  const std::uint32_t* columns = nullptr;
  const Value* values = nullptr;
  std::uint32_t size = 0;
};

/// The data matrix X as a list of row views, of float or of double values.
///
/// Rows point into storage that copies of the matrix share, so a shuffle, a shard or a fold moves no
/// non-zero, and no offset limits their number.
class Matrix {
 public:
  Matrix() = default;

  /// `storage` keeps alive what the rows point to; it may be empty if the caller does.
  template <Scalar Value>
  Matrix(std::vector<Row<Value>> rows, std::size_t columns, std::shared_ptr<const void> storage)
      : rows_(std::move(rows)), columns_(columns), storage_(std::move(storage)) {
    for (const Row<Value>& row : std::get<std::vector<Row<Value>>>(rows_)) nonzeros_ += row.size;
  }

  /// Calls `visitor` with a `std::span<const Row<float>>` or a `std::span<const Row<double>>`.
  template <std::invocable<std::span<const Row<float>>> Visitor>
  decltype(auto) visit(Visitor&& visitor) const {
    if (holds_floats()) return visitor(std::span{std::get<0>(rows_)});
    return visitor(std::span{std::get<1>(rows_)});
  }

  /// The rows, for a caller who knows their type.
  template <Scalar Value>
  [[nodiscard]] std::span<const Row<Value>> rows_as() const {
    return std::get<std::vector<Row<Value>>>(rows_);
  }

  [[nodiscard]] bool holds_floats() const { return rows_.index() == 0; }
  [[nodiscard]] std::size_t rows() const {
    return holds_floats() ? std::get<0>(rows_).size() : std::get<1>(rows_).size();
  }
  [[nodiscard]] std::size_t columns() const { return columns_; }
  [[nodiscard]] std::size_t nonzeros() const { return nonzeros_; }

  /// The given rows in the given order, sharing this matrix's storage.
  [[nodiscard]] Matrix select(std::span<const std::size_t> chosen) const {
    return visit([&]<Scalar Value>(std::span<const Row<Value>> rows) {
      std::vector<Row<Value>> selected;
      selected.reserve(chosen.size());
      for (const std::size_t row : chosen) {
        detail::require(row < rows.size(), "there is no row ", row, " among ", rows.size());
        selected.push_back(rows[row]);
      }
      return Matrix(std::move(selected), columns_, storage_);
    });
  }

 private:
  std::variant<std::vector<Row<float>>, std::vector<Row<double>>> rows_;
  std::size_t columns_ = 0;
  std::size_t nonzeros_ = 0;
  std::shared_ptr<const void> storage_;
};

}  // namespace dscovr
