#pragma once

#include <concepts>
#include <cstddef>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/data/matrix.hpp"
#include "dscovr/data/matrix_builder.hpp"
#include "dscovr/kernel/vectors.hpp"

namespace dscovr::detail {

struct Centred {
  std::uint32_t column;
  double mean;
};

/// What an intercept makes of the stored rows, which are not copied for it: row j of X is
/// (stored_j - means, constant). Products with X are those with the stored rows, and a correction of rank
/// one.
struct Centring {
  std::vector<Centred> centred{};  ///< Ascending. The other columns have a mean of 0.
  double constant = 0;             ///< 0 stands for no such column.

  [[nodiscard]] bool is_plain() const { return constant == 0 && centred.empty(); }

  [[nodiscard]] double squared_means() const {
    double sum = 0;
    for (const auto& [column, mean] : centred) sum += mean * mean;
    return sum;
  }

  /// What every score has beside its stored row's product with the weights. With `outputs` scores, it is for
  /// number k.
  [[nodiscard]] double shift(Values weights, std::size_t k = 0, std::size_t outputs = 1) const {
    double sum = constant == 0 ? 0 : constant * weights.last(outputs)[k];
    for (const auto& [column, mean] : centred) sum -= mean * weights[column * outputs + k];
    return sum;
  }

  [[nodiscard]] std::vector<double> shifts(Values weights, std::size_t outputs) const {
    std::vector<double> found(outputs);
    for (std::size_t k = 0; k < outputs; ++k) found[k] = shift(weights, k, outputs);
    return found;
  }

  /// Turns sum_j a_j (stored_j, 1) into sum_j a_j x_j.
  void complete_sum(std::span<double> sum, std::size_t outputs = 1) const {
    if (constant == 0) return;
    for (std::size_t k = 0; k < outputs; ++k) {
      double& of_ones = sum.last(outputs)[k];
      for (const auto& [column, mean] : centred) sum[column * outputs + k] -= mean * of_ones;
      of_ones *= constant;
    }
  }

  /// Adds so many times the means' part to a gradient. With 1, that of X becomes that of the rows (stored_j,
  /// constant).
  void add_means(double factor, std::span<double> gradient, std::size_t outputs) const {
    for (std::size_t k = 0; k < outputs; ++k) {
      for (const auto& [column, mean] : centred)
        gradient[column * outputs + k] += factor * mean / constant * gradient.last(outputs)[k];
    }
  }

  /// The same for weights, of which only the intercept's differ.
  void add_shift(double factor, std::span<double> weights, std::size_t outputs) const {
    for (std::size_t k = 0; k < outputs; ++k) {
      for (const auto& [column, mean] : centred)
        weights.last(outputs)[k] -= factor * mean / constant * weights[column * outputs + k];
    }
  }

  /// Calls `add` with the column and the value of each entry of a row of X, in order.
  template <Scalar Value, std::invocable<std::uint32_t, double> Add>
  void for_each_entry(const Row<Value>& row, std::size_t stored_columns, const Add& add) const {
    std::size_t at = 0;
    const bool all_are_centred = centred.size() == stored_columns && row.size == stored_columns;
    for (; all_are_centred && at < row.size; ++at)
      add(static_cast<std::uint32_t>(at), row.values[at] - centred[at].mean);
    for (const auto& [column, mean] : std::span{centred}.subspan(at)) {
      for (; at < row.size && row.columns[at] < column; ++at) add(row.columns[at], row.values[at]);
      const bool present = at < row.size && row.columns[at] == column;
      add(column, (present ? row.values[at++] : 0) - mean);
    }
    for (; at < row.size; ++at) add(row.columns[at], row.values[at]);
    if (constant != 0) add(static_cast<std::uint32_t>(stored_columns), constant);
  }

  /// X written out. Centred values need doubles.
  [[nodiscard]] Matrix applied_to(const Matrix& stored) const {
    if (is_plain()) return stored;
    return stored.holds_floats() && centred.empty() ? copy<float>(stored) : copy<double>(stored);
  }

 private:
  template <Scalar Output>
  [[nodiscard]] Matrix copy(const Matrix& stored) const {
    MatrixBuilder<Output> builder(stored.nonzeros() + stored.rows() * (1 + centred.size()));
    stored.visit([&](auto rows) {
      for (const auto& row : rows) {
        for_each_entry(row, stored.columns(),
                       [&](std::uint32_t column, double value) { builder.add(column, value); });
        builder.end_row();
      }
    });
    return std::move(builder).finish(stored.columns() + (constant != 0 ? 1 : 0));
  }
};

}  // namespace dscovr::detail
