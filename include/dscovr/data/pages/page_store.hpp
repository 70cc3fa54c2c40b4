#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/data/pages/page_buffers.hpp"
#include "dscovr/data/pages/stored_piece.hpp"
#include "dscovr/data/storage.hpp"

namespace dscovr::detail {

/// A step touches 40 bytes of a row's vectors. Those on disk may be resident in half as much memory as the
/// pages, and should fill half of that. So a row counts as at least so many bytes.
inline constexpr double least_row_bytes = 160;

/// Sizes are powers of 2, so that a little more or less free memory seldom changes a result.
inline std::size_t floored_size(double size, double least, double most) {
  return std::bit_floor(static_cast<std::size_t>(std::clamp(size, least, most)));
}

/// The rows that a writer puts in a piece, if each takes so many bytes in memory. It suits a small room too.
inline std::size_t rows_of_piece(double row_bytes) {
  constexpr double piece_bytes = 1 << 18;
  return floored_size(piece_bytes / std::max(row_bytes, least_row_bytes), 1, piece_bytes);
}

/// The rows of a matrix in a file. They lie in small pieces, of which a page is as many as suit the memory.
struct PageStore {
  std::shared_ptr<DiskFile> file{};
  RowVector<StoredPiece> pieces{};
  std::size_t columns = 0;
  bool holds_doubles = false;
  double rounding_error = 0;
  std::shared_ptr<PageBuffers> buffers = PageBuffers::shared();

  [[nodiscard]] Range all() const { return {0, pieces.size()}; }
  [[nodiscard]] std::size_t rows(Range some) const {
    return sum_of(some, [](const StoredPiece& piece) { return piece.rows; });
  }
  [[nodiscard]] std::size_t nonzeros(Range some) const {
    return sum_of(some, [](const StoredPiece& piece) { return piece.nonzeros; });
  }
  /// What the matrix would take in memory.
  [[nodiscard]] double bytes() const {
    return static_cast<double>(rows(all()) * sizeof(Row<float>) + entry_bytes(all()));
  }

  /// The bytes that the columns and the values of some pieces take in memory.
  [[nodiscard]] std::size_t entry_bytes(Range some) const {
    return sum_of(some, [&](const StoredPiece& piece) { return piece.entry_bytes(holds_doubles); });
  }

  /// Reads some pieces into `entry_bytes` of memory, and makes views of their rows.
  template <Scalar Value>
  void unpack(Range some, std::byte* memory, Row<Value>* views) const {
    std::vector<std::byte> packed;
    for (const StoredPiece piece : view(pieces, some)) {
      piece.unpack(*file, packed, memory, views);
      memory += piece.entry_bytes(holds_doubles);
      views += piece.rows;
    }
  }

  [[nodiscard]] Matrix read(Range some) const {
    return holds_doubles ? read_as<double>(some) : read_as<float>(some);
  }

  /// The matrix, of which so many threads will each hold a window. There must be a piece.
  [[nodiscard]] Matrix matrix(const Room& room, std::size_t threads) && {
    const auto [in_page, window] = sizes_for(room.for_pages(columns), threads);
    const std::size_t count = (pieces.size() - 1) / in_page + 1;
    const auto store = std::make_shared<const PageStore>(std::move(*this));
    const auto pieces_of = [count, whole = store->all()](std::size_t page) {
      return whole.part(page, count);
    };
    const auto meter = std::make_shared<Meter>(room.storage().on_progress, "pass", count, true);
    Pages pages{.spill = room.spill(store->columns),
                .window = window,
                .page_bytes = store->bytes() / static_cast<double>(count)};
    pages.read = [store, pieces_of, meter](std::size_t page) {
      meter->add(1);
      return store->read(pieces_of(page));
    };
    pages.read_ahead = [store, pieces_of](std::size_t page) {
      for (const StoredPiece& piece : view(store->pieces, pieces_of(page))) piece.read_ahead(*store->file);
    };
    for (std::size_t page = 0; page < count; ++page)
      pages.add(store->rows(pieces_of(page)), store->nonzeros(pieces_of(page)));
    return {std::move(pages), store->read({0, 1})};
  }

 private:
  template <std::invocable<const StoredPiece&> Count>
  [[nodiscard]] std::size_t sum_of(Range some, const Count& count) const {
    std::size_t sum = 0;
    for (const StoredPiece& piece : view(pieces, some)) sum += count(piece);
    return sum;
  }

  template <Scalar Value>
  [[nodiscard]] Matrix read_as(Range some) const {
    std::shared_ptr<std::byte> memory = buffers->take(entry_bytes(some));
    std::vector<Row<Value>> views(rows(some));
    unpack(some, memory.get(), views.data());
    Matrix page(std::move(views), columns, std::move(memory));
    page.mark_rounded(rounding_error);
    return page;
  }

  /// The pieces of a page and the pages of a window, if the threads' windows may take so many bytes. Two
  /// threads that share a window hold two as they pass to the next.
  [[nodiscard]] std::pair<std::size_t, std::size_t> sizes_for(double memory, std::size_t threads) const {
    // Windows of 64 pages need no more passes than shuffled rows, and fewer than 8 would mix a sorted file
    // too little. Between them, large pages are worth more, since they need fewer reads and faults.
    constexpr double least_window = 8;
    constexpr double usual_window = 16;
    constexpr double most_window = 64;
    constexpr double largest_page = 4 << 20;
    const double piece = std::max(bytes(), least_row_bytes * static_cast<double>(rows(all()))) /
                         static_cast<double>(pieces.size());
    const double of_thread = memory / static_cast<double>(std::max<std::size_t>(threads, 2));
    const std::size_t in_page =
        floored_size(std::min(of_thread / usual_window, largest_page) / piece, 1, largest_page);
    return {in_page,
            floored_size(of_thread / piece / static_cast<double>(in_page), least_window, most_window)};
  }
};

}  // namespace dscovr::detail
