#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/data/matrix.hpp"
#include "dscovr/io/libsvm/stored_rows.hpp"
#include "dscovr/io/libsvm/workers.hpp"
#include "dscovr/support/random.hpp"

namespace dscovr::detail::reading {

/// A float takes half of what an entry with its index does. Small data gains nothing worth having.
inline bool is_worth_filling(std::size_t entries, std::size_t rows, std::size_t columns) {
  constexpr double least_fill = 0.45;
  constexpr std::size_t least_entries = 100'000;
  return entries >= least_entries && static_cast<double>(entries) >= least_fill * static_cast<double>(rows) *
                                                                         static_cast<double>(columns);
}

/// Views of the rows with their zeros filled in, which share one list of columns. Each chunk's sparse form is
/// given back as soon as it has been copied, so the two are never held whole together.
template <Scalar Value>
std::vector<Row<Value>> filled_rows(std::span<const StoredRows> chunks, std::span<Value> StoredRows::*values,
                                    std::size_t columns, std::size_t threads, std::vector<Arena>& arenas) {
  std::vector<std::size_t> first_rows{0};
  for (const StoredRows& chunk : chunks) first_rows.push_back(first_rows.back() + chunk.sizes.size());
  Arena arena;
  const std::span<const std::uint32_t> all = arena.copy(sequence<std::uint32_t>(columns));
  const std::span<Value> dense = arena.allocate<Value>(first_rows.back() * columns);
  std::vector<Row<Value>> rows(first_rows.back());
  share_out(chunks.size(), threads, [&](std::size_t number, std::size_t /*worker*/) {
    const StoredRows& chunk = chunks[number];
    for (std::size_t row = first_rows[number], entry = 0; const std::uint32_t size : chunk.sizes) {
      const std::span<Value> filled = dense.subspan(row * columns, columns);
      std::ranges::fill(filled, 0);
      for (const std::size_t end = entry + size; entry < end; ++entry)
        filled[chunk.columns[entry]] = (chunk.*values)[chunk.value_place(entry)];
      rows[row++] = {all.data(), filled.data(), static_cast<std::uint32_t>(columns)};
    }
    Arena::give_back(std::as_writable_bytes(chunk.columns));
    Arena::give_back(std::as_writable_bytes(chunk.*values));
  });
  arena.trim();
  arenas.clear();
  arenas.push_back(std::move(arena));
  return rows;
}

}  // namespace dscovr::detail::reading
