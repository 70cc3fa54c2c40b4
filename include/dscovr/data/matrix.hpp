#pragma once

#include <concepts>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <utility>
#include <variant>
#include <vector>

#include <algorithm>
#include <cmath>
#include "dscovr/data/column_pointer.hpp"
#include "dscovr/data/pages/pages.hpp"
#include "dscovr/support/error.hpp"
#include "dscovr/support/row_vector.hpp"

namespace dscovr {

/// The types in which data values can be held.
template <class T>
concept Scalar = std::same_as<T, float> || std::same_as<T, double>;

namespace detail {
/// The largest relative error of rounding to a float.
inline constexpr double float_roundoff = 0x1p-24;
}  // namespace detail

/// A view of one row. Its columns rise strictly.
template <Scalar Value>
struct Row {
  ColumnPointer columns{};
  const Value* values = nullptr;
  std::uint32_t size = 0;
};

namespace detail {
/// A row's columns as a range.
struct RowColumns {
  template <Scalar Value>
  explicit RowColumns(const Row<Value>& row) : first_(row.columns), size_(row.size) {}

  [[nodiscard]] ColumnPointer begin() const { return first_; }
  [[nodiscard]] ColumnPointer end() const { return first_ + size_; }

 private:
  ColumnPointer first_;
  std::uint32_t size_;
};

/// The Euclidean norm, safe from overflow and underflow in the squares; 1 for a row of zeros.
template <Scalar Value>
double normalizing_divisor(const Row<Value>& row) {
  const std::span values{row.values, row.size};
  double largest = 0;
  for (const double value : values) largest = std::max(largest, std::abs(value));
  if (largest == 0) return 1;
  double sum = 0;
  for (const double value : values) sum += (value / largest) * (value / largest);
  return largest * std::sqrt(sum);
}

}  // namespace detail

/// The data matrix X as a list of row views, of float or of double values.
///
/// Rows point into storage that copies of the matrix share, so a shuffle, a shard or a fold moves no
/// non-zero, and no offset limits their number. A matrix that was read where memory is short may lie on
/// disk instead. It trains and predicts like any other, but shows its rows only through `for_each_row`.
class Matrix {
 public:
  /// Given a matrix of rounded values, gives the one that they were rounded from, if it can still be had.
  using Source = std::function<std::optional<Matrix>(const Matrix& rounded)>;

  Matrix() = default;

  /// `storage` keeps alive what the rows point to; it may be empty if the caller does.
  template <Scalar Value>
  Matrix(std::vector<Row<Value>> rows, std::size_t columns, std::shared_ptr<const void> storage)
      : columns_(columns), storage_(std::move(storage)) {
    for (const Row<Value>& row : rows) nonzeros_ += row.size;
    rows_ = std::make_shared<const std::vector<Row<Value>>>(std::move(rows));
  }

  /// A matrix on disk, whose pages have the columns, the precision and the rounding of `like`.
  Matrix(detail::Pages pages, const Matrix& like) : Matrix(like.without_rows()) {
    nonzeros_ = pages.first_nonzeros.back();
    pages_ = std::make_shared<const detail::Pages>(std::move(pages));
  }

  /// Calls `visitor` with a `std::span<const Row<float>>` or a `std::span<const Row<double>>`.
  template <std::invocable<std::span<const Row<float>>> Visitor>
  decltype(auto) visit(Visitor&& visitor) const {
    if (holds_floats()) return visitor(rows_as<float>());
    return visitor(rows_as<double>());
  }

  /// The rows, for a caller who knows their type.
  template <Scalar Value>
  [[nodiscard]] std::span<const Row<Value>> rows_as() const {
    detail::require(is_in_memory(), "the matrix lies on disk, so take its rows through for_each_row");
    const Rows<Value>& rows = std::get<Rows<Value>>(rows_);
    return rows ? *rows : std::span<const Row<Value>>{};
  }

  /// Calls `body` with the number and the `Row` of each row in turn, wherever the matrix lies.
  template <std::invocable<std::size_t, Row<float>> Body>
  void for_each_row(const Body& body) const {
    std::size_t number = 0;
    const auto show = [&](auto rows) {
      for (const auto& row : rows) body(number++, row);
    };
    if (is_in_memory()) return visit(show);
    for (std::size_t page = 0; page < pages_->count(); ++page) pages_->read(page).visit(show);
  }

  /// What `change` makes of the matrix, in which each row must keep its size. On disk, it is applied to each
  /// page whenever that is read, so it must own what it uses.
  [[nodiscard]] Matrix changed_by(std::function<Matrix(const Matrix& page)> change) const {
    if (is_in_memory()) return change(*this);
    const Matrix like = change(without_rows());
    detail::Pages changed = *pages_;
    changed.read = [given = pages_, kept = std::move(change)](std::size_t page) {
      return kept(given->read(page));
    };
    return {std::move(changed), like};
  }

  [[nodiscard]] bool is_in_memory() const { return pages_ == nullptr; }
  /// It is null for a matrix in memory.
  [[nodiscard]] const std::shared_ptr<const detail::Pages>& pages() const { return pages_; }
  [[nodiscard]] bool holds_floats() const { return rows_.index() == 0; }
  [[nodiscard]] std::size_t rows() const {
    if (!is_in_memory()) return pages_->first_rows.back();
    return holds_floats() ? rows_as<float>().size() : rows_as<double>().size();
  }
  [[nodiscard]] std::size_t columns() const { return columns_; }
  [[nodiscard]] std::size_t nonzeros() const { return nonzeros_; }

  /// The given rows in the given order, sharing this matrix's storage. On disk, they should ascend, since
  /// each change of page is a read.
  [[nodiscard]] Matrix select(std::span<const std::size_t> chosen) const {
    const std::size_t all = rows();
    for (const std::size_t row : chosen) detail::require(row < all, "there is no row ", row, " among ", all);
    Matrix part = is_in_memory() ? select_views(chosen) : select_on_disk(chosen);
    part.rounding_error_ = rounding_error_;
    if (!source_) return part;
    part.source_ = [whole = *this,
                    kept = std::make_shared<RowVector<std::size_t>>(chosen.begin(), chosen.end())](
                       const Matrix& /*rounded*/) { return std::optional(whole.unrounded().select(*kept)); };
    return part;
  }

  /// The same rows with other values, in the order of the non-zeros. The columns are shared.
  template <Scalar Value>
  [[nodiscard]] Matrix with_values(std::vector<Value> values) const {
    detail::require(values.size() == nonzeros_, "there are ", values.size(), " values for ", nonzeros_,
                    " non-zeros");
    const auto storage = std::make_shared<std::pair<std::vector<Value>, std::shared_ptr<const void>>>(
        std::move(values), storage_);
    std::vector<Row<Value>> revalued;
    revalued.reserve(rows());
    visit([&]<Scalar Old>(std::span<const Row<Old>> old_rows) {
      const Value* next = storage->first.data();
      for (const Row<Old>& row : old_rows)
        revalued.push_back({row.columns, std::exchange(next, next + row.size), row.size});
    });
    return {std::move(revalued), columns_, storage};
  }

  /// Says that the values differ from the true ones by up to this fraction. Certificates allow for that, and
  /// where it would keep a run from its tolerance, the run goes on with the values from `source`.
  void mark_rounded(double relative_error, Source source = nullptr) {
    rounding_error_ = relative_error;
    source_ = std::move(source);
  }
  /// As given to `mark_rounded`; 0 if the values are the true ones.
  [[nodiscard]] double rounding_error() const { return rounding_error_; }
  /// Whether `unrounded()` has anywhere to look.
  [[nodiscard]] bool has_source() const { return source_ != nullptr; }
  /// The matrix of the true values, or if they cannot be had, this one without its source.
  [[nodiscard]] Matrix unrounded() const {
    if (std::optional<Matrix> found = source_ ? source_(*this) : std::nullopt) return *std::move(found);
    Matrix same = *this;
    same.source_ = nullptr;
    return same;
  }

 private:
  template <Scalar Value>
  using Rows = std::shared_ptr<const std::vector<Row<Value>>>;

  [[nodiscard]] Matrix without_rows() const {
    Matrix empty = holds_floats() ? Matrix(std::vector<Row<float>>{}, columns_, nullptr)
                                  : Matrix(std::vector<Row<double>>{}, columns_, nullptr);
    empty.rounding_error_ = rounding_error_;
    return empty;
  }

  [[nodiscard]] Matrix select_views(std::span<const std::size_t> chosen) const {
    return visit([&]<Scalar Value>(std::span<const Row<Value>> rows) {
      std::vector<Row<Value>> selected;
      selected.reserve(chosen.size());
      for (const std::size_t row : chosen) selected.push_back(rows[row]);
      return Matrix(std::move(selected), columns_, storage_);
    });
  }

  /// Each run of chosen rows from one page becomes a page, which is read once to count its non-zeros.
  [[nodiscard]] Matrix select_on_disk(std::span<const std::size_t> chosen) const {
    if (chosen.empty()) return without_rows();
    struct Runs {
      std::vector<std::size_t> pages;
      std::vector<std::size_t> starts;
      RowVector<std::size_t> rows;  // They count from their page's first.
    };
    const auto runs = std::make_shared<Runs>();
    runs->rows.reserve(chosen.size());
    for (const std::size_t row : chosen) {
      if (runs->pages.empty() || !pages_->rows_of(runs->pages.back()).contains(row)) {
        runs->pages.push_back(pages_->page_of(row));
        runs->starts.push_back(runs->rows.size());
      }
      runs->rows.push_back(row - pages_->first_rows[runs->pages.back()]);
    }
    runs->starts.push_back(chosen.size());
    detail::Pages selected{.spill = pages_->spill, .window = pages_->window};
    selected.read = [given = pages_, runs](std::size_t page) {
      return given->read(runs->pages[page])
          .select(detail::view(runs->rows, {runs->starts[page], runs->starts[page + 1]}));
    };
    if (pages_->read_ahead)
      selected.read_ahead = [given = pages_, runs](std::size_t page) {
        given->read_ahead(runs->pages[page]);
      };
    for (std::size_t page = 0; page < runs->pages.size(); ++page)
      selected.add(runs->starts[page + 1] - runs->starts[page], selected.read(page).nonzeros());
    return {std::move(selected), *this};
  }

  std::variant<Rows<float>, Rows<double>> rows_;
  std::shared_ptr<const detail::Pages> pages_;
  std::size_t columns_ = 0;
  std::size_t nonzeros_ = 0;
  std::shared_ptr<const void> storage_;
  double rounding_error_ = 0;
  Source source_;
};

}  // namespace dscovr
