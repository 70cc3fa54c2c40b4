#pragma once

#include <algorithm>
#include <concepts>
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

/// Shows `body` all rows in turn, in matrices of at most so many.
template <std::invocable<const Matrix&> Body>
void in_pages(const Matrix& x, std::size_t most_rows, const Body& body) {
  for (std::size_t number = 0; number < (x.is_in_memory() ? 1 : x.pages()->count()); ++number) {
    const Matrix held = x.is_in_memory() ? x : x.pages()->read(number);
    held.visit([&](auto rows) {
      const std::size_t parts = (rows.size() + most_rows - 1) / most_rows;
      for (std::size_t part = 0; part < parts; ++part) {
        const auto some = view(rows, Range{0, rows.size()}.part(part, parts));
        body(Matrix(std::vector(some.begin(), some.end()), x.columns(), nullptr));
      }
    });
  }
}

/// Writes the rows of `x`, of which there must be some, in pages that suit the `sizes`. The store lacks its
/// file.
template <ArraySink Sink>
PageStore write_pages(const Matrix& x, Sink& sink, PageSizes sizes, Meter& meter) {
  PageStore store{
      .columns = x.columns(), .holds_doubles = !x.holds_floats(), .rounding_error = x.rounding_error()};
  in_pages(x, sizes.rows(bytes_of(x) / static_cast<double>(x.rows())), [&](const Matrix& page) {
    store.pages.push_back(StoredPage::written(page, sink));
    meter.add(static_cast<double>(page.rows()));
  });
  return store;
}

inline Matrix moved_to_disk(const Matrix& x, const Room& room, std::size_t threads) {
  std::shared_ptr<const Spill> spill = room.spill();
  const auto file = std::make_shared<DiskFile>(spill->folder());
  Meter meter = room.meter("encoding", static_cast<double>(x.rows()));
  PageStore store = write_pages(x, *file, PageSizes(room.for_rows()), meter);
  store.file = file;
  return std::move(store).matrix(room, std::move(spill), threads);
}

/// Copies pages into memory, where they take no more than the reader's rows do.
template <Scalar Value>
Matrix moved_to_memory(const PageStore& store, std::size_t threads) {
  std::vector<std::size_t> first_rows{0};
  for (const StoredPage& page : store.pages) first_rows.push_back(first_rows.back() + page.rows);
  std::vector<Row<Value>> rows(first_rows.back());
  const auto arenas = std::make_shared<std::vector<Arena>>(threads);
  parallel_for(store.pages.size(), threads, [&](std::size_t number, std::size_t thread) {
    Arena& arena = (*arenas)[thread];
    const StoredPage& page = store.pages[number];
    page.unpack<Value>(*store.file, arena.allocate<std::uint32_t>(page.listed()).data(),
                       arena.allocate<Value>(page.values.items).data(), &rows[first_rows[number]]);
  });
  for (Arena& arena : *arenas) arena.trim();
  Matrix x(std::move(rows), store.columns, arenas);
  x.mark_rounded(store.rounding_error);
  return x;
}

}  // namespace dscovr::detail
