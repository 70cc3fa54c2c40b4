#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <tuple>
#include <utility>
#include <vector>

#include "dscovr/design/paged_matrix.hpp"

namespace dscovr::detail {

/// The pages that one thread keeps resident while it takes rows by their numbers.
class Window {
 public:
  struct Page {
    Range rows;
    std::shared_ptr<const Matrix> matrix;
  };
  /// Gives the pages that replace those held, when a row lies in none of them.
  using Loader = std::function<std::vector<Page>(std::size_t row)>;

  /// A batch's views, and whatever its user keeps for each row, stay in the first cache.
  static constexpr std::size_t batch = 256;

  /// It holds one page at a time, which suits ascending rows. The matrix must outlive it.
  explicit Window(const PagedMatrix& x)
      : Window(x, [&x](std::size_t row) {
          const std::size_t number = x.page_of(row);
          return std::vector<Page>{{x.rows_of(number), std::make_shared<const Matrix>(x.page(number))}};
        }) {}
  Window(const PagedMatrix& x, Loader load) : holds_floats_(x.holds_floats()), load_(std::move(load)) {}

  /// Shows `body` the first of the `chosen` rows: as many as the window holds at once, and at most a batch.
  /// Their views are fetched together, so that the misses of the cache overlap. Returns their number.
  template <std::invocable<std::span<const Row<float>>> Body>
  std::size_t visit_first(std::span<const std::uint32_t> chosen, const Body& body) {
    const auto visit = [&](auto rows) {
      body(rows);
      return rows.size();
    };
    chosen = chosen.first(std::min(chosen.size(), batch));
    return holds_floats_ ? visit(gather<float>(chosen)) : visit(gather<double>(chosen));
  }

  /// Shows `body` all `chosen` rows, at most so many at a time, with the place of the first among them.
  template <RowsVisitor Body>
  void visit(std::span<const std::uint32_t> chosen, const Body& body, std::size_t most = batch) {
    for (std::size_t done = 0; done < chosen.size();) {
      done += visit_first(chosen.subspan(done, std::min(most, chosen.size() - done)),
                          [&](auto rows) { body(rows, done); });
    }
  }

  /// It is handed the pages that are being replaced, for a user who still has views of their rows.
  std::function<void(std::vector<Page>)> on_replacing;

 private:
  template <Scalar Value>
  [[gnu::noinline]] std::span<const Row<Value>> gather(std::span<const std::uint32_t> chosen) {
    std::vector<Row<Value>>& views = std::get<std::vector<Row<Value>>>(views_);
    views.resize(chosen.size());
    if (!chosen.empty() && page_with(chosen.front()) == nullptr) replace_pages(chosen.front());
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

  [[nodiscard]] const Page* page_with(std::size_t row) const {
    const auto page = std::ranges::find_if(pages_, [&](const Page& held) { return held.rows.contains(row); });
    return page == pages_.end() ? nullptr : &*page;
  }

  void replace_pages(std::size_t row) {
    if (on_replacing && !pages_.empty()) on_replacing(std::move(pages_));
    pages_.clear();
    pages_ = load_(row);
  }

  bool holds_floats_;
  Loader load_;
  std::vector<Page> pages_;
  std::tuple<std::vector<Row<float>>, std::vector<Row<double>>> views_;
};

/// The row that comes so many places after this one, or else the last, for a prefetch.
template <Scalar Value>
[[gnu::always_inline]] inline const Row<Value>& ahead(std::span<const Row<Value>> rows, std::size_t at,
                                                      std::size_t distance) {
  return rows[std::min(at + distance, rows.size() - 1)];
}

}  // namespace dscovr::detail
