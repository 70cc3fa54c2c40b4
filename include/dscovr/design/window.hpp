#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <memory>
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

  explicit Window(const PagedMatrix& x)
      : x_(&x), held_(x.is_in_memory() ? std::make_shared<HeldPages>() : x.resident_pages()->borrow()) {}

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
  using Page = HeldPages::Page;

  template <Scalar Value>
  [[gnu::noinline]] std::span<const Row<Value>> gather(std::span<const std::uint32_t> chosen) {
    std::vector<Row<Value>>& views = std::get<std::vector<Row<Value>>>(views_);
    views.resize(chosen.size());
    ++held_->batches;
    std::size_t count = 0;
    while (count < chosen.size()) {
      const Page* const page = page_with(chosen[count]);
      if (page == nullptr) break;
      const Range held = page->rows;
      const std::span<const Row<Value>> rows = page->matrix->rows_as<Value>();
      for (; count < chosen.size() && held.contains(chosen[count]); ++count)
        views[count] = rows[chosen[count] - held.begin];
    }
    return view(views, {0, count});
  }

  /// It is null if the batch so far uses the whole window.
  const Page* page_with(std::size_t row) {
    auto& [pages, batches] = *held_;
    auto page = std::ranges::find_if(pages, [&](const Page& held) { return held.rows.contains(row); });
    if (page == pages.end()) {
      if (pages.size() == x_->window()) {
        const auto oldest = std::ranges::min_element(pages, {}, &Page::last_batch);
        if (oldest->last_batch == batches) return nullptr;
        pages.erase(oldest);
      }
      const std::size_t number = x_->page_of(row);
      pages.push_back({x_->rows_of(number), x_->is_in_memory()
                                                ? std::make_shared<const Matrix>(x_->page(number))
                                                : x_->resident_pages()->page(number)});
      page = pages.end() - 1;
    }
    page->last_batch = batches;
    return &*page;
  }

  const PagedMatrix* x_;
  std::shared_ptr<HeldPages> held_;
  std::tuple<std::vector<Row<float>>, std::vector<Row<double>>> views_;
};

/// The row that comes so many places after this one, or else the last, for a prefetch.
template <Scalar Value>
[[gnu::always_inline]] inline const Row<Value>& ahead(std::span<const Row<Value>> rows, std::size_t at,
                                                      std::size_t distance) {
  return rows[std::min(at + distance, rows.size() - 1)];
}

}  // namespace dscovr::detail
