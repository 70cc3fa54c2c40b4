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
#include "dscovr/support/available_memory.hpp"
#include "dscovr/support/error.hpp"
#include "dscovr/support/range.hpp"
#include "dscovr/transport/solo_team.hpp"

namespace dscovr::detail {

/// Takes some rows, of floats or of doubles, and the number of the first.
template <class T>
concept RowsVisitor = std::invocable<T, std::span<const Row<float>>, std::size_t>;

/// A `Matrix` as the products see it, wherever it lies: in pages, of which a matrix in memory has one.
class PagedMatrix {
 public:
  /// Makes a page with the same rows in another form.
  using Transform = std::function<Matrix(const Matrix& page, Team& team)>;

  PagedMatrix(Matrix x = {})  // NOLINT(*-explicit-*): it is the same matrix
      : x_(std::move(x)), pages_(x_.pages()), has_source_(x_.has_source()) {
    x_.mark_rounded(x_.rounding_error());  // A selection of the rows would otherwise carry the source along.
    if (pages_) return;
    Pages single;
    single.add(x_.rows(), x_.nonzeros());
    pages_ = std::make_shared<const Pages>(std::move(single));
  }

  /// It reads each of so many pages once, to learn its size.
  PagedMatrix(std::size_t count, Pages pages) : PagedMatrix(measured(count, std::move(pages))) {}

  [[nodiscard]] std::size_t rows() const { return pages_->first_rows.back(); }
  [[nodiscard]] std::size_t columns() const { return x_.columns(); }
  [[nodiscard]] std::size_t nonzeros() const { return x_.nonzeros(); }
  [[nodiscard]] bool holds_floats() const { return x_.holds_floats(); }
  /// These two are those of the `Matrix` that it was made from.
  [[nodiscard]] double rounding_error() const { return x_.rounding_error(); }
  [[nodiscard]] bool has_source() const { return has_source_; }

  [[nodiscard]] bool is_in_memory() const { return x_.is_in_memory(); }
  [[nodiscard]] std::size_t window() const { return pages_->window; }
  [[nodiscard]] Range rows_of(std::size_t page) const { return pages_->rows_of(page); }
  [[nodiscard]] std::size_t page_of(std::size_t row) const { return pages_->page_of(row); }
  [[nodiscard]] Matrix page(std::size_t number) const { return is_in_memory() ? x_ : pages_->read(number); }
  /// The free memory that the rows' vectors will leave alone.
  [[nodiscard]] double reserved_bytes() const {
    return pages_->spill ? pages_->spill->reserved() : unlimited_bytes;
  }
  void read_ahead(std::size_t number) const {
    if (pages_->read_ahead && number < pages_->count()) pages_->read_ahead(number);
  }

  /// A row's entries, for sharing out work. It reads no page, so outside memory it is the page's mean.
  [[nodiscard]] std::size_t expected_size(std::size_t row) const {
    if (is_in_memory())
      return holds_floats() ? x_.rows_as<float>()[row].size : x_.rows_as<double>()[row].size;
    thread_local std::size_t number = 0;  // Rows mostly come in order, which spares the search.
    if (number >= pages_->count() || !rows_of(number).contains(row)) number = page_of(row);
    return pages_->nonzeros_of(number) / rows_of(number).size();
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

  /// Shows `body` the number and the entries of every `stride`-th row, from the first on. Of many pages, only
  /// some are read, and each gives as many rows as its neighbours would have.
  template <std::invocable<std::size_t, Row<float>> Body>
  void for_each_row(std::size_t stride, const Body& body) const {
    constexpr std::size_t enough_pages = 64;  // They represent a sorted file too.
    const std::size_t group = std::clamp<std::size_t>(pages_->count() / enough_pages, 1, stride);
    Range{0, pages_->count()}.in_chunks(group, [&](Range numbers) {
      const auto sampled_before = [&](std::size_t page) {
        return (pages_->first_rows[page] + stride - 1) / stride;
      };
      const Range sampled{sampled_before(numbers.begin), sampled_before(numbers.end)};
      if (sampled.size() == 0) return;
      visit(rows_of(numbers.begin), [&](auto some, std::size_t first) {
        for (std::size_t at = 0; at < sampled.size(); ++at) {
          const std::size_t row =
              group == 1 ? (sampled.begin + at) * stride - first : at * some.size() / sampled.size();
          body(first + row, some[row]);
        }
      });
    });
  }

  /// In memory the `transform` runs now, with the `team`. Otherwise it runs whenever a page is read, on the
  /// reading thread alone, so it must own what it uses.
  [[nodiscard]] PagedMatrix transformed(Team& team, Transform transform) const {
    if (is_in_memory()) return transform(x_, team);
    const auto read = [given = pages_, kept = std::move(transform)](std::size_t number) {
      SoloTeam alone;
      return kept(given->read(number), alone);
    };
    return {pages_->count(), {read, pages_->read_ahead, pages_->spill, window()}};
  }

  /// All pages as one, for code that keeps a layout of its own.
  [[nodiscard]] Matrix in_memory() const {
    if (is_in_memory()) return x_;
    return holds_floats() ? joined<float>() : joined<double>();
  }

 private:
  static Matrix measured(std::size_t count, Pages pages) {
    require(count > 0 && pages.window > 0, "a paged matrix needs a page, and a window that holds one");
    Matrix page;
    for (std::size_t number = 0; number < count; ++number) {
      page = {};  // One page is resident at a time.
      page = pages.read(number);
      pages.add(page.rows(), page.nonzeros());
    }
    return {std::move(pages), page};
  }

  template <Scalar Value>
  [[nodiscard]] Matrix joined() const {
    const auto held = std::make_shared<std::vector<Matrix>>();
    std::vector<Row<Value>> all;
    for (std::size_t number = 0; number < pages_->count(); ++number) {
      const std::span<const Row<Value>> some = held->emplace_back(page(number)).rows_as<Value>();
      all.insert(all.end(), some.begin(), some.end());
    }
    return Matrix(std::move(all), columns(), held);
  }

  Matrix x_;
  std::shared_ptr<const Pages> pages_;
  bool has_source_;
};

}  // namespace dscovr::detail
