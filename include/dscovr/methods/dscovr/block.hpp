#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/data/matrix.hpp"
#include "dscovr/support/arena.hpp"

namespace dscovr::detail {

template <Scalar Value>
struct Entry {
  std::uint32_t row;
  std::uint32_t column;
  Value value;
};

/// One block X_ik, laid out so that a single sweep gives the products with it and with its transpose.
///
/// The block's shorter side supplies the *lines* (its rows or its columns), which are therefore long; an
/// entry's place along its line is its *position*. A dense block stores whole lines. A sparse one cuts the
/// lines into pieces, sorts those by length, and interleaves eight at a time into a slice, so that the loops
/// have predictable lengths and one vector serves several lines. The eight entries of a step never share a
/// position, which makes it safe to update them together.
template <Scalar Value>
struct Block {
  static constexpr std::size_t height = 8;
  /// The kernel may touch this many operands past the end of either side, leaving their inputs unchanged.
  static constexpr std::size_t slack = 8;
  static constexpr double dense_cost = 0.3;  ///< Of a dense cell, in sparse entries.

  struct Slice {
    std::array<std::uint32_t, height> lines;
    std::uint32_t origin;  ///< Positions count from here, so they fit 16 bits.
    std::uint32_t steps;
  };

  bool lines_are_rows = false;
  bool dense = false;
  std::size_t lines = 0;
  std::size_t length = 0;  ///< Of a line; in a dense block, rounded up to whole vectors.
  std::size_t nonzeros = 0;
  std::span<const Slice> slices;
  std::span<const std::uint16_t> positions;
  std::span<const Value> values;

  /// What both products cost, in non-zeros of a single product by rows.
  [[nodiscard]] double work() const {
    return 0.8 * (dense ? dense_cost * static_cast<double>(values.size()) : static_cast<double>(nonzeros));
  }
};

/// Lays out blocks, reusing its scratch space.
template <Scalar Value>
class BlockBuilder {
 public:
  /// The entries come row by row, and no two share a cell. The block points into the arena.
  Block<Value> build(std::span<const Entry<Value>> entries, std::size_t rows, std::size_t columns,
                     Arena& arena) {
    Block<Value> block;
    block.lines_are_rows = rows < columns;
    block.lines = std::min(rows, columns);
    block.length = std::max(rows, columns);
    block.nonzeros = entries.size();
    block.dense =
        static_cast<double>(entries.size()) >= Block<Value>::dense_cost * static_cast<double>(rows * columns);
    if (block.dense) {
      fill_dense(entries, block, arena);
    } else {
      group_by_line(entries, block);
      slices_.clear();
      positions_.clear();
      values_.clear();
      for (std::size_t origin = 0; origin < block.length; origin += tile) add_tile(origin, block);
      block.slices = arena.copy(slices_);
      block.positions = arena.copy(positions_);
      block.values = arena.copy(values_);
    }
    return block;
  }

 private:
  static constexpr std::size_t height = Block<Value>::height;
  static constexpr std::size_t tile = 1 << 14;  // positions whose operands stay in the cache together
  static constexpr std::size_t longest_piece = 32;
  static constexpr std::uint32_t no_position = tile;

  struct Cell {
    std::uint32_t position;
    Value value;
  };
  struct Piece {
    std::uint32_t line = 0;
    std::span<Cell> cells;
  };

  static std::pair<std::size_t, std::uint32_t> locate(const Entry<Value>& entry, const Block<Value>& block) {
    return block.lines_are_rows ? std::pair{entry.row, entry.column} : std::pair{entry.column, entry.row};
  }

  static void fill_dense(std::span<const Entry<Value>> entries, Block<Value>& block, Arena& arena) {
    block.length += -block.length % Block<Value>::slack;
    const std::span<Value> values = arena.zeros<Value>(block.lines * block.length);
    for (const Entry<Value>& entry : entries) {
      const auto [line, position] = locate(entry, block);
      values[line * block.length + position] = entry.value;
    }
    block.values = values;
  }

  /// A counting sort. It leaves each line's cells, by rising tile, from next_[line] to ends_[line].
  void group_by_line(std::span<const Entry<Value>> entries, const Block<Value>& block) {
    next_.assign(block.lines + 1, 0);
    for (const Entry<Value>& entry : entries) ++next_[locate(entry, block).first + 1];
    std::partial_sum(next_.begin(), next_.end(), next_.begin());
    ends_ = next_;
    cells_.resize(entries.size());
    for (const Entry<Value>& entry : entries) {
      const auto [line, position] = locate(entry, block);
      cells_[ends_[line]++] = {position, entry.value};
    }
    if (!block.lines_are_rows || block.length <= tile) return;
    for (std::size_t line = 0; line < block.lines; ++line) {
      std::ranges::sort(cells_.data() + next_[line], cells_.data() + ends_[line], {}, &Cell::position);
    }
  }

  void add_tile(std::size_t origin, const Block<Value>& block) {
    for (std::uint32_t line = 0; line < block.lines; ++line) {
      std::size_t end = ends_[line];
      if (origin + tile < block.length) {
        for (end = next_[line]; end < ends_[line] && cells_[end].position < origin + tile;) ++end;
      }
      while (next_[line] < end) {
        const std::size_t size = std::min(longest_piece, end - next_[line]);
        by_length_[longest_piece - size].push_back({line, {&cells_[next_[line]], size}});
        next_[line] += size;
      }
    }
    std::array<Piece, height> group;
    std::size_t filled = 0;
    for (std::vector<Piece>& pieces : by_length_) {
      for (const Piece& piece : pieces) {
        group[filled++ % height] = piece;
        if (filled % height == 0) add_slice(std::exchange(group, {}), origin);
      }
      pieces.clear();
    }
    if (filled % height != 0) add_slice(group, origin);
  }

  void add_slice(std::array<Piece, height> group, std::size_t origin) {
    typename Block<Value>::Slice slice{{}, static_cast<std::uint32_t>(origin), 0};
    std::ranges::transform(group, slice.lines.begin(), &Piece::line);
    const auto has_cells = [](const Piece& piece) { return !piece.cells.empty(); };
    for (; std::ranges::any_of(group, has_cells); ++slice.steps) add_step(group, origin);
    slices_.push_back(slice);
  }

  /// Lanes left without a cell get zeros at unused positions. They choose last, or a zero could keep a cell
  /// from its position in every step.
  void add_step(std::array<Piece, height>& group, std::size_t origin) {
    ++step_;
    std::array<Cell, height> cells;
    for (std::size_t lane = 0; lane < height; ++lane) cells[lane] = take_free_cell(group[lane], origin);
    std::uint32_t unused = 0;
    for (Cell& cell : cells) {
      if (cell.position == no_position) {
        while (taken_in_[unused] == step_) ++unused;
        cell.position = unused++;
      }
      positions_.push_back(static_cast<std::uint16_t>(cell.position));
      values_.push_back(cell.value);
    }
  }

  /// One of the piece's cells whose position this step has not used, or else a zero with no position.
  Cell take_free_cell(Piece& piece, std::size_t origin) {
    for (Cell& cell : piece.cells) {
      const Cell local{static_cast<std::uint32_t>(cell.position - origin), cell.value};
      if (taken_in_[local.position] == step_) continue;
      taken_in_[local.position] = step_;
      cell = piece.cells.front();
      piece.cells = piece.cells.subspan(1);
      return local;
    }
    return {no_position, 0};
  }

  std::vector<Cell> cells_;
  std::vector<std::size_t> next_;
  std::vector<std::size_t> ends_;
  std::array<std::vector<Piece>, longest_piece> by_length_;
  std::vector<std::uint64_t> taken_in_ = std::vector<std::uint64_t>(tile);
  std::uint64_t step_ = 0;
  std::vector<typename Block<Value>::Slice> slices_;
  std::vector<std::uint16_t> positions_;
  std::vector<Value> values_;
};

}  // namespace dscovr::detail
