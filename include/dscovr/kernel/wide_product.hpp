#pragma once

#include <array>
#include <concepts>
#include <cstddef>
#include <span>

#include "dscovr/data/matrix.hpp"
#include "dscovr/kernel/dispatch.hpp"
#include "dscovr/kernel/simd.hpp"
#include "dscovr/kernel/vectors.hpp"
#include "dscovr/support/range.hpp"

namespace dscovr::detail {

// Products of one row with a matrix W that has K entries for each column, side by side. A tile of those
// entries stays in registers while the row goes by.

/// Some consecutive entries of a column, as so many vectors. The last vector ends with the tile, so it may
/// overlap the one before.
template <std::size_t Lanes, std::size_t Vectors>
struct Tile {
  using Vector = Simd<double, Lanes>;

  std::size_t last;            ///< Where the last vector begins.
  Vector parts[Vectors] = {};  // NOLINT(*-c-arrays): std::array would drop the vector attribute

  [[nodiscard, gnu::always_inline]] std::size_t start(std::size_t part) const {
    return part + 1 < Vectors ? part * Lanes : last;
  }

  [[gnu::always_inline]] void fetch(const double* entries) const {
    constexpr std::size_t line = 8;
    for (std::size_t at = 0; at < (Vectors - 1) * Lanes; at += line) __builtin_prefetch(entries + at);
    __builtin_prefetch(entries + last + Lanes - 1);
  }

  /// this += factor * entries
  [[gnu::always_inline]] void add(double factor, const double* entries) {
    for (std::size_t part = 0; part < Vectors; ++part) {
      Vector given;
      load(given, entries + start(part));
      parts[part] += factor * given;
    }
  }

  /// entries += factor * this. The last vector is read first, so where it overlaps, both write the same.
  [[gnu::always_inline]] void add_to(double factor, double* entries) const {
    Vector end;
    load(end, entries + last);
    for (std::size_t part = 0; part + 1 < Vectors; ++part) {
      Vector old;
      load(old, entries + part * Lanes);
      store(old + factor * parts[part], entries + part * Lanes);
    }
    store(end + factor * parts[Vectors - 1], entries + last);
  }
};

/// Calls `body` with a tile of zeros and its first entry, for each tile of a width of 2 or more.
template <std::size_t Bytes, std::invocable<Tile<2, 2>, std::size_t> Body>
[[gnu::always_inline]] inline void for_each_tile(std::size_t width, const Body& body) {
  constexpr std::size_t lanes = Bytes / sizeof(double);
  constexpr std::size_t most_vectors = 6;  // Two tiles of so many leave registers to spare.
  if (width < lanes) return body(Tile<2, 2>{width - 2}, 0);
  const std::size_t tiles = (width - 1) / (most_vectors * lanes) + 1;
  for (std::size_t index = 0; index < tiles; ++index) {
    const Range tile = tiles == 1 ? Range{0, width} : Range{0, width}.part(index, tiles);
    const std::size_t last = tile.size() - lanes;
    switch ((tile.size() - 1) / lanes + 1) {
      case 1:
        body(Tile<lanes, 1>{last}, tile.begin);
        break;
      case 2:
        body(Tile<lanes, 2>{last}, tile.begin);
        break;
      case 3:
        body(Tile<lanes, 3>{last}, tile.begin);
        break;
      case 4:
        body(Tile<lanes, 4>{last}, tile.begin);
        break;
      case 5:
        body(Tile<lanes, 5>{last}, tile.begin);
        break;
      default:
        body(Tile<lanes, most_vectors>{last}, tile.begin);
    }
  }
}

/// scores = row W
template <Scalar Value>
void multiply_row(InstructionSet set, Row<Value> row, const double* matrix, std::span<double> scores) {
  dispatch(set, [=, width = scores.size()](auto bytes) {
    for_each_tile<bytes()>(width, [=](auto&& even, std::size_t first) {
      auto odd = even;
      const auto column = [=](std::size_t at) { return matrix + row.columns[at] * width + first; };
      std::size_t at = 0;
      for (; at + 2 <= row.size; at += 2) {
        even.add(row.values[at], column(at));
        odd.add(row.values[at + 1], column(at + 1));
      }
      if (at < row.size) even.add(row.values[at], column(at));
      for (std::size_t part = 0; part < std::size(even.parts); ++part)
        store(even.parts[part] + odd.parts[part], scores.data() + first + even.start(part));
    });
  });
}

/// W += row' factors. Its entries are in the cache by now, so meanwhile those of the `next` row are fetched.
template <Scalar Value>
void add_outer_product(InstructionSet set, Row<Value> row, Values factors, double* matrix,
                       Row<Value> next = {}) {
  dispatch(set, [=, width = factors.size()](auto bytes) {
    for_each_tile<bytes()>(width, [=](auto&& own, std::size_t first) {
      own.add(1, factors.data() + first);
      std::size_t at = 0;
      for (; at < std::min(row.size, next.size); ++at) {
        own.fetch(matrix + next.columns[at] * width + first);
        own.add_to(row.values[at], matrix + row.columns[at] * width + first);
      }
      for (; at < row.size; ++at) own.add_to(row.values[at], matrix + row.columns[at] * width + first);
    });
  });
}

}  // namespace dscovr::detail
