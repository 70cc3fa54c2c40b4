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

  [[gnu::always_inline]] void read(const double* from) {
    for (std::size_t part = 0; part < Vectors; ++part) load(parts[part], from + start(part));
  }

  [[gnu::always_inline]] void write(double* to) const {
    for (std::size_t part = 0; part < Vectors; ++part) store(parts[part], to + start(part));
  }

  [[gnu::always_inline]] void add(double factor, const Tile& other) {
    for (std::size_t part = 0; part < Vectors; ++part) parts[part] += factor * other.parts[part];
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
    for_each_tile<bytes()>(width, [=](auto even, std::size_t first) {
      auto odd = even;
      const auto add = [=](auto& sum, std::size_t at) {
        auto column = sum;
        column.read(matrix + row.columns[at] * width + first);
        sum.add(row.values[at], column);
      };
      std::size_t at = 0;
      for (; at + 2 <= row.size; at += 2) {
        add(even, at);
        add(odd, at + 1);
      }
      if (at < row.size) add(even, at);
      even.add(1, odd);
      even.write(scores.data() + first);
    });
  });
}

/// W += row' factors
template <Scalar Value>
void add_outer_product(InstructionSet set, Row<Value> row, Values factors, double* matrix) {
  dispatch(set, [=, width = factors.size()](auto bytes) {
    for_each_tile<bytes()>(width, [=](auto own, std::size_t first) {
      own.read(factors.data() + first);
      for (std::size_t at = 0; at < row.size; ++at) {
        double* const entries = matrix + row.columns[at] * width + first;
        auto column = own;
        column.read(entries);
        column.add(row.values[at], own);
        column.write(entries);
      }
    });
  });
}

}  // namespace dscovr::detail
