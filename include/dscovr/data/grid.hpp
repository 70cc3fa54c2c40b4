#pragma once

#include <cstddef>
#include <vector>

namespace dscovr {

/// How X is cut: the paper's m row blocks by n column blocks.
struct Grid {
  std::size_t row_blocks = 1;
  std::size_t column_blocks = 1;

  [[nodiscard]] std::size_t blocks() const { return row_blocks * column_blocks; }
  bool operator==(const Grid&) const = default;
};

/// The squared Frobenius norm of every block of X, rows weighted by their share of the mean loss.
struct BlockNorms {
  Grid grid;
  std::vector<double> squared;  ///< Row block by row block.

  [[nodiscard]] double operator()(std::size_t row_block, std::size_t column_block) const {
    return squared[row_block * grid.column_blocks + column_block];
  }
};

}  // namespace dscovr
