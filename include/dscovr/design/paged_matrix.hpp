#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/data/matrix.hpp"
#include "dscovr/support/error.hpp"
#include "dscovr/support/range.hpp"
#include "dscovr/transport/solo_team.hpp"

namespace dscovr::detail {

/// Takes some rows, of floats or of doubles, and the number of the first.
template <class T>
concept RowsVisitor = std::invocable<T, std::span<const Row<float>>, std::size_t>;

/// A matrix whose rows lie in pages. A page is a `Matrix` of consecutive rows, and is resident for as long as
/// a copy of that lives. A matrix in memory is a single page that stays.
class PagedMatrix {
 public:
  /// Makes a page resident. Several threads may call it at once.
  using Reader = std::function<Matrix(std::size_t page)>;
  /// Makes a page with the same rows in another form.
  using Transform = std::function<Matrix(const Matrix& page, Team& team)>;

  PagedMatrix(Matrix in_memory = {})  // NOLINT(*-explicit-*): a matrix is its own single page
      : resident_(std::move(in_memory)) {
    add_page(resident_);
    resident_.mark_rounded(0);  // A selection of the rows would otherwise carry the source along.
  }

  /// It reads each page once, to learn its size. A thread that takes rows out of order keeps up to `window`
  /// pages resident.
  PagedMatrix(std::size_t pages, Reader read, std::size_t window) : read_(std::move(read)), window_(window) {
    require(pages > 0 && window > 0, "a paged matrix needs a page, and a window that holds one");
    for (std::size_t number = 0; number < pages; ++number) {
      const Matrix page = read_(number);
      if (number == 0) resident_ = without_rows(page);
      require(page.columns() == columns() && page.holds_floats() == holds_floats(), "page ", number,
              " differs from the first in its columns or its precision");
      add_page(page);
    }
    has_source_ = false;
  }

  [[nodiscard]] std::size_t rows() const { return first_rows_.back(); }
  [[nodiscard]] std::size_t columns() const { return resident_.columns(); }
  [[nodiscard]] std::size_t nonzeros() const { return nonzeros_; }
  [[nodiscard]] bool holds_floats() const { return resident_.holds_floats(); }
  /// These two are those of the `Matrix` that it was made from.
  [[nodiscard]] double rounding_error() const { return rounding_error_; }
  [[nodiscard]] bool has_source() const { return has_source_; }

  [[nodiscard]] bool is_in_memory() const { return read_ == nullptr; }
  [[nodiscard]] std::size_t window() const { return window_; }
  [[nodiscard]] Range rows_of(std::size_t page) const { return {first_rows_[page], first_rows_[page + 1]}; }
  [[nodiscard]] std::size_t page_of(std::size_t row) const {
    return static_cast<std::size_t>(std::upper_bound(first_rows_.begin(), first_rows_.end(), row) -
                                    first_rows_.begin() - 1);
  }
  [[nodiscard]] Matrix page(std::size_t number) const { return read_ ? read_(number) : resident_; }

  /// A row's entries, for sharing out work. It reads no page, so outside memory it is the page's mean.
  [[nodiscard]] std::size_t expected_size(std::size_t row) const {
    if (read_) return mean_sizes_[page_of(row)];
    return holds_floats() ? resident_.rows_as<float>()[row].size : resident_.rows_as<double>()[row].size;
  }

  /// Shows `body` these rows, a page at a time.
  template <RowsVisitor Body>
  void visit(Range chosen, const Body& body) const {
    while (chosen.begin < chosen.end) {
      const std::size_t number = page_of(chosen.begin);
      const Range held = rows_of(number);
      const Range part{chosen.begin, std::min(chosen.end, held.end)};
      page(number).visit(
          [&](auto all) { body(all.subspan(part.begin - held.begin, part.size()), part.begin); });
      chosen.begin = part.end;
    }
  }

  /// Shows `body` the number and the entries of every `stride`-th row, from the first on.
  template <std::invocable<std::size_t, Row<float>> Body>
  void for_each_row(std::size_t stride, const Body& body) const {
    for (std::size_t row = 0; row < rows();) {
      visit({row, rows_of(page_of(row)).end}, [&](auto some, std::size_t first) {
        for (; row < first + some.size(); row += stride) body(row, some[row - first]);
      });
    }
  }

  /// In memory the `transform` runs now, with the `team`. Otherwise it runs whenever a page is read, on the
  /// reading thread alone, so it must own what it uses.
  [[nodiscard]] PagedMatrix transformed(Team& team, Transform transform) const {
    if (!read_) return transform(resident_, team);
    const auto read = [given = read_, kept = std::move(transform)](std::size_t number) {
      SoloTeam alone;
      return kept(given(number), alone);
    };
    return {mean_sizes_.size(), read, window_};
  }

  /// All pages as one, for a method that keeps a layout of its own.
  [[nodiscard]] Matrix in_memory() const {
    if (!read_) return resident_;
    return resident_.visit([&]<Scalar Value>(std::span<const Row<Value>> /*none*/) {
      const auto pages = std::make_shared<std::vector<Matrix>>();
      std::vector<Row<Value>> all;
      for (std::size_t number = 0; number < mean_sizes_.size(); ++number) {
        const std::span<const Row<Value>> some = pages->emplace_back(read_(number)).rows_as<Value>();
        all.insert(all.end(), some.begin(), some.end());
      }
      return Matrix(std::move(all), columns(), pages);
    });
  }

 private:
  static Matrix without_rows(const Matrix& page) {
    return page.visit([&]<Scalar Value>(std::span<const Row<Value>> /*rows*/) {
      return Matrix(std::vector<Row<Value>>{}, page.columns(), nullptr);
    });
  }

  void add_page(const Matrix& page) {
    first_rows_.push_back(rows() + page.rows());
    mean_sizes_.push_back(page.nonzeros() / std::max<std::size_t>(page.rows(), 1));
    nonzeros_ += page.nonzeros();
    rounding_error_ = std::max(rounding_error_, page.rounding_error());
    has_source_ = page.has_source();
  }

  Matrix resident_;  // It has no rows if the pages are read.
  Reader read_;
  std::size_t window_ = 1;
  std::vector<std::size_t> first_rows_{0};
  std::vector<std::size_t> mean_sizes_;
  std::size_t nonzeros_ = 0;
  double rounding_error_ = 0;
  bool has_source_ = false;
};

}  // namespace dscovr::detail
