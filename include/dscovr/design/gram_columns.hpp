#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>
#include "dscovr/design/design_matrix.hpp"

namespace dscovr::detail {

/// Some columns of X, numbered for a Gram matrix. Those that the centring fills come last, and so does the
/// intercept.
class GramColumns {
 public:
  /// `chosen` are penalised, and ascending.
  GramColumns(const DesignMatrix& x, std::span<const std::uint32_t> chosen) {
    const Centring& centring = x.centring();
    std::vector<std::uint32_t> filled;
    auto centred = centring.centred.begin();
    for (const std::uint32_t column : chosen) {
      while (centred != centring.centred.end() && centred->column < column) ++centred;
      const bool is_filled = centred != centring.centred.end() && centred->column == column;
      (is_filled ? filled : columns_).push_back(column);
      if (is_filled) fillings_.push_back(-centred->mean);
    }
    columns_.insert(columns_.end(), filled.begin(), filled.end());
    if (x.has_intercept()) {
      columns_.push_back(static_cast<std::uint32_t>(x.stored().columns()));
      fillings_.push_back(centring.constant);
    }
    places_.assign(x.columns(), static_cast<std::uint32_t>(size()));
    for (std::uint32_t place = 0; place < size(); ++place) places_[columns_[place]] = place;
  }

  [[nodiscard]] std::size_t size() const { return columns_.size(); }
  /// Of X, at each place.
  [[nodiscard]] std::span<const std::uint32_t> columns() const { return columns_; }
  /// Of each column of X. One that was not chosen has `size()`.
  [[nodiscard]] std::span<const std::uint32_t> places() const { return places_; }
  /// What every row has in the last places, beside its stored values.
  [[nodiscard]] Values fillings() const { return fillings_; }
  [[nodiscard]] std::size_t first_filled() const { return size() - fillings_.size(); }

  /// A vector's entries at each place.
  [[nodiscard]] std::vector<double> gather(Values by_column) const { return values_at(by_column, columns_); }

  /// The entries that a row of X has here.
  template <Scalar Value>
  [[nodiscard]] std::size_t entries_of(const Row<Value>& row) const {
    std::size_t count = fillings_.size();
    for (std::size_t at = 0; at < row.size; ++at)
      count += places_[row.columns[at]] < first_filled() && row.values[at] != 0;
    return count;
  }

 private:
  std::vector<std::uint32_t> columns_;
  std::vector<std::uint32_t> places_;
  std::vector<double> fillings_;
};

}  // namespace dscovr::detail
