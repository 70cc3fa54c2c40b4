#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "dscovr/design/paged_matrix.hpp"
#include "dscovr/support/random.hpp"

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

  EpochOrder(const PagedMatrix& x, Range rows, Random random)
      : random_(random), window_(x.window()), run_length_(shuffled_run_length(rows.size())) {
    for (std::size_t row = rows.begin; row < rows.end; row = pages_.back().end)
      pages_.push_back({row, std::min(rows.end, x.rows_of(x.page_of(row)).end)});
    add_runs(pages_);
  }

  /// The next epoch's runs, which are valid until the next call.
  std::span<const Run> next() {
    if (pages_.size() <= window_) {
      random_.shuffle(std::span{runs_});
      return runs_;
    }
    random_.shuffle(std::span{pages_});
    runs_.clear();
    Range{0, pages_.size()}.in_chunks(window_, [&](Range window) {
      const std::size_t earlier = runs_.size();
      add_runs(view(pages_, window));
      random_.shuffle(std::span{runs_}.subspan(earlier));
    });
    return runs_;
  }

 private:
  void add_runs(std::span<const Range> pages) {
    for (const Range page : pages) {
      page.in_chunks(run_length_, [&](Range run) {
        runs_.push_back({static_cast<std::uint32_t>(run.begin), static_cast<std::uint32_t>(run.end)});
      });
    }
  }

  Random random_;
  std::size_t window_;
  std::size_t run_length_;
  std::vector<Range> pages_;
  std::vector<Run> runs_;
};

}  // namespace dscovr::detail
