#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <span>
#include <tuple>
#include <vector>

#include "dscovr/design/paged_matrix.hpp"

namespace dscovr::detail {

/// The pages that one thread keeps resident while it takes rows by their numbers. A page that is needed
/// replaces the one that was used longest ago.
class Window {
 public:
  /// A batch's views, and whatever its user keeps for each row, stay in the first cache.
  static constexpr std::size_t batch = 256;

  explicit Window(const PagedMatrix& x) : x_(&x) {}

  /// Shows `body` the first of the `chosen` rows: as many as the window holds at once, and at most a batch.
  /// Their views are fetched together, so that the misses of the cache overlap. Returns their number.
  template <std::invocable<std::span<const Row<float>>> Body>
  std::size_t visit_first(std::span<const std::uint32_t> chosen, const Body& body) {
    const auto visit = [&](auto rows) {
      body(rows);
      return rows.size();
    };
    chosen = chosen.first(std::min(chosen.size(), batch));
    return x_->holds_floats() ? visit(gather<float>(chosen)) : visit(gather<double>(chosen));
  }

  /// Shows `body` all `chosen` rows, at most so many at a time, with the place of the first among them.
  template <RowsVisitor Body>
  void visit(std::span<const std::uint32_t> chosen, const Body& body, std::size_t most = batch) {
    for (std::size_t done = 0; done < chosen.size();) {
      done += visit_first(chosen.subspan(done, std::min(most, chosen.size() - done)),
                          [&](auto rows) { body(rows, done); });
    }
  }

 private:
  struct Page {
    Range rows;
    Matrix matrix;
    std::size_t last_batch = 0;
  };

  template <Scalar Value>
  [[gnu::noinline]] std::span<const Row<Value>> gather(std::span<const std::uint32_t> chosen) {
    std::vector<Row<Value>>& views = std::get<std::vector<Row<Value>>>(views_);
    views.resize(chosen.size());
    ++batches_;
    std::size_t count = 0;
    while (count < chosen.size()) {
      const Page* const page = page_with(chosen[count]);
      if (page == nullptr) break;
      const Range held = page->rows;
      const std::span<const Row<Value>> rows = page->matrix.rows_as<Value>();
      for (; count < chosen.size() && held.contains(chosen[count]); ++count)
        views[count] = rows[chosen[count] - held.begin];
    }
    return view(views, {0, count});
  }

  /// It is null if the batch so far uses the whole window.
  const Page* page_with(std::size_t row) {
    auto page = std::ranges::find_if(pages_, [&](const Page& held) { return held.rows.contains(row); });
    if (page == pages_.end()) {
      if (pages_.size() == x_->window()) {
        const auto oldest = std::ranges::min_element(pages_, {}, &Page::last_batch);
        if (oldest->last_batch == batches_) return nullptr;
        pages_.erase(oldest);
      }
      const std::size_t number = x_->page_of(row);
      pages_.push_back({x_->rows_of(number), x_->page(number)});
      page = pages_.end() - 1;
    }
    page->last_batch = batches_;
    return &*page;
  }

  const PagedMatrix* x_;
  std::vector<Page> pages_;
  std::size_t batches_ = 0;
  std::tuple<std::vector<Row<float>>, std::vector<Row<double>>> views_;
};

/// The row that comes so many places after this one, or else the last, for a prefetch.
template <Scalar Value>
[[gnu::always_inline]] inline const Row<Value>& ahead(std::span<const Row<Value>> rows, std::size_t at,
                                                      std::size_t distance) {
  return rows[std::min(at + distance, rows.size() - 1)];
}

}  // namespace dscovr::detail
