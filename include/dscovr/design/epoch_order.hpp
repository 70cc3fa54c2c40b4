#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "dscovr/design/shuffled_pages.hpp"
#include "dscovr/support/random.hpp"
#include "dscovr/support/row_vector.hpp"

namespace dscovr::detail {

/// A shuffle keeps so many neighbouring rows together. Few rows stay in the cache anyway. Otherwise a run's
/// scalars fill one to four cache lines, its non-zeros stream, and there are enough runs for the order to be
/// as good as random.
inline std::size_t shuffled_run_length(std::size_t rows) {
  constexpr std::size_t rows_in_cache = 20'000;
  constexpr std::size_t enough_runs = 16'384;
  constexpr std::size_t line = 8;
  return rows < rows_in_cache ? 1 : std::clamp(std::bit_floor(rows / enough_runs), line, 4 * line);
}

/// The order in which coordinate steps take some rows: the pages are drawn at random, a window at a time, and
/// the rows of a window are shuffled together. So each page is read once in an epoch, and its rows meet
/// others every time. Fixed blocks of rows would need many times the passes.
class EpochOrder {
 public:
  /// Neighbouring rows of one page.
  struct Run {
    std::uint32_t begin;
    std::uint32_t end;
  };

  /// So many threads will take rows. The matrix must outlive it.
  EpochOrder(const PagedMatrix& x, Range rows, Random random, std::size_t threads = 1)
      : x_(&x), rows_(rows), random_(random), pages_(std::make_unique<ShuffledPages>(x, rows)) {
    for (std::size_t thread = 0; thread < threads; ++thread)
      windows_.emplace_back(x, [pages = pages_.get()](std::size_t row) { return pages->load(row); });
    for (std::size_t window = 0; window < pages_->windows(); ++window) add_runs(window);
  }

  /// The next epoch's runs, which are valid until the next call.
  std::span<const Run> next() {
    if (pages_->windows() <= 1) {
      random_.shuffle(std::span{runs_});
      return runs_;
    }
    pages_->shuffle(random_);
    runs_.clear();
    for (std::size_t window = 0; window < pages_->windows(); ++window) {
      const std::size_t earlier = runs_.size();
      add_runs(window);
      random_.shuffle(std::span{runs_}.subspan(earlier));
    }
    return runs_;
  }

  /// One of the threads takes its rows from this. It keeps its pages from one piece of an epoch to the next.
  [[nodiscard]] Window& window(std::size_t thread) { return windows_[thread]; }

 private:
  void add_runs(std::size_t window) {
    for (const std::size_t number : pages_->pages_of(window)) {
      const Range page = x_->rows_of(number);
      Range{std::max(page.begin, rows_.begin), std::min(page.end, rows_.end)}.in_chunks(
          shuffled_run_length(rows_.size()), [&](Range run) {
            runs_.push_back({static_cast<std::uint32_t>(run.begin), static_cast<std::uint32_t>(run.end)});
          });
    }
  }

  const PagedMatrix* x_;
  Range rows_;
  Random random_;
  std::unique_ptr<ShuffledPages> pages_;
  std::vector<Window> windows_;
  RowVector<Run> runs_;
};

}  // namespace dscovr::detail
