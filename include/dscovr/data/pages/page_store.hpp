#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <utility>
#include <vector>

#include "dscovr/data/pages/stored_page.hpp"
#include "dscovr/data/storage.hpp"

namespace dscovr::detail {

/// How large pages and windows are, given the bytes that rows may take in memory. Sizes are powers of 2, so
/// that a little more or less free memory seldom changes a result.
class PageSizes {
 public:
  explicit PageSizes(double memory) : memory_(memory) {}

  /// The rows of a page, if each takes so many bytes in memory. Large pages need fewer reads and faults.
  [[nodiscard]] std::size_t rows(double row_bytes) const {
    constexpr double pages_in_memory = 192;
    constexpr double largest_page = 2 << 20;  // It is read and used within the cache.
    const double bytes = std::min(memory_ / pages_in_memory, largest_page);
    return floored(bytes / std::max(row_bytes, touched_bytes));
  }

  /// The pages of a window. Those of all threads take half of the memory, and two threads that share a window
  /// hold two as they pass to the next. Rows in windows of 64 pages need no more passes than shuffled ones,
  /// and fewer than 8 pages would mix a sorted file too little.
  [[nodiscard]] std::size_t window(double page_rows, double row_bytes, std::size_t threads) const {
    const double of_thread = memory_ / 2 / static_cast<double>(std::max<std::size_t>(threads, 2));
    return std::clamp<std::size_t>(floored(of_thread / page_rows / std::max(row_bytes, touched_bytes)),
                                   least_window, 64);
  }

  /// Whether the least windows of pages of so many bytes fit.
  [[nodiscard]] bool suits(double page_bytes) const { return 2 * least_window * page_bytes <= memory_; }

 private:
  static constexpr std::size_t least_window = 8;
  /// A step touches 40 bytes of a row's vectors. Those on disk may be resident in a quarter of this memory,
  /// and should fill half of that.
  static constexpr double touched_bytes = 160;

  static std::size_t floored(double count) {
    return std::bit_floor(static_cast<std::size_t>(std::clamp(count, 1.0, 0x1p32)));
  }

  double memory_;
};

/// The pages of a matrix in their file.
struct PageStore {
  std::shared_ptr<DiskFile> file{};
  std::vector<StoredPage> pages{};
  std::size_t columns = 0;
  bool holds_doubles = false;
  double rounding_error = 0;

  [[nodiscard]] Matrix read(std::size_t number) const {
    Matrix page = holds_doubles ? pages[number].read<double>(*file, columns)
                                : pages[number].read<float>(*file, columns);
    page.mark_rounded(rounding_error);
    return page;
  }

  [[nodiscard]] std::size_t sum_of(std::size_t StoredPage::*count) const {
    std::size_t sum = 0;
    for (const StoredPage& page : pages) sum += page.*count;
    return sum;
  }
  [[nodiscard]] std::size_t rows() const { return sum_of(&StoredPage::rows); }
  [[nodiscard]] std::size_t nonzeros() const { return sum_of(&StoredPage::nonzeros); }

  /// What the matrix would take in memory.
  [[nodiscard]] double bytes() const {
    double sum = 0;
    for (const StoredPage& page : pages) sum += static_cast<double>(page.bytes(holds_doubles));
    return sum;
  }

  /// The matrix, of which so many threads will each hold a window. There must be a page.
  [[nodiscard]] Matrix matrix(const Room& room, std::shared_ptr<const Spill> spill, std::size_t threads) && {
    const auto store = std::make_shared<const PageStore>(std::move(*this));
    const auto meter = std::make_shared<Meter>(room.storage().on_progress, "pass", store->pages.size(), true);
    Pages all{.read =
                  [store, meter](std::size_t number) {
                    meter->add(1);
                    return store->read(number);
                  },
              .read_ahead = [store](std::size_t number) { store->pages[number].read_ahead(*store->file); },
              .spill = std::move(spill)};
    for (const StoredPage& page : store->pages) all.add(page.rows, page.nonzeros);
    const auto rows = static_cast<double>(all.first_rows.back());
    all.window = PageSizes(room.for_rows())
                     .window(rows / static_cast<double>(all.count()), store->bytes() / rows, threads);
    return {std::move(all), store->read(0)};
  }
};

}  // namespace dscovr::detail
