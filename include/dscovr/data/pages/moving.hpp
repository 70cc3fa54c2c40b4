#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/data/pages/page_store.hpp"
#include "dscovr/support/arena.hpp"
#include "dscovr/support/parallel_for.hpp"

// A matrix on its way to disk, or back into memory.
namespace dscovr::detail {

/// What a copy of X takes, with its values in doubles if `doubles`.
inline double bytes_of(const Matrix& x, bool doubles = false) {
  const double value = doubles || !x.holds_floats() ? sizeof(double) : sizeof(float);
  return static_cast<double>(x.nonzeros()) * (sizeof(std::uint32_t) + value) +
         static_cast<double>(x.rows()) * sizeof(Row<double>);
}

/// Writes the rows of `x`, of which there must be some. The store lacks its file.
template <ArraySink Sink>
PageStore write_pieces(const Matrix& x, Sink& sink, Meter& meter) {
  PageStore store{
      .columns = x.columns(), .holds_doubles = !x.holds_floats(), .rounding_error = x.rounding_error()};
  const std::size_t most_rows = rows_of_piece(bytes_of(x) / static_cast<double>(x.rows()));
  const auto write = [&](auto rows) {
    const std::size_t parts = (rows.size() + most_rows - 1) / most_rows;
    for (std::size_t part = 0; part < parts; ++part) {
      const auto some = view(rows, Range{0, rows.size()}.part(part, parts));
      store.pieces.push_back(StoredPiece::written(some, sink));
      meter.add(static_cast<double>(some.size()));
    }
  };
  if (x.is_in_memory()) {
    x.visit(write);
  } else {
    for (std::size_t page = 0; page < x.pages()->count(); ++page) x.pages()->read(page).visit(write);
  }
  return store;
}

inline Matrix moved_to_disk(const Matrix& x, const Room& room, std::size_t threads) {
  const auto file = std::make_shared<DiskFile>(room.folder());
  Meter meter = room.meter("encoding", static_cast<double>(x.rows()));
  PageStore store = write_pieces(x, *file, meter);
  store.file = file;
  return std::move(store).matrix(room, threads);
}

/// Copies pages into memory, where they take no more than the reader's rows do.
template <Scalar Value>
Matrix moved_to_memory(const PageStore& store, std::size_t threads) {
  std::vector<std::size_t> first_rows{0};
  for (const StoredPiece& piece : store.pieces) first_rows.push_back(first_rows.back() + piece.rows);
  std::vector<Row<Value>> rows(first_rows.back());
  const auto arenas = std::make_shared<std::vector<Arena>>(threads);
  parallel_for(store.pieces.size(), threads, [&](std::size_t piece, std::size_t thread) {
    const std::span<std::byte> memory =
        (*arenas)[thread].allocate<std::byte>(store.entry_bytes({piece, piece + 1}));
    store.unpack({piece, piece + 1}, memory.data(), &rows[first_rows[piece]]);
  });
  for (Arena& arena : *arenas) arena.trim();
  Matrix x(std::move(rows), store.columns, arenas);
  x.mark_rounded(store.rounding_error);
  return x;
}

}  // namespace dscovr::detail
