#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>

#include "dscovr/data/grid.hpp"

namespace dscovr::detail {

/// Passes fall about as the root of the grid's shorter side, while a pass costs the non-zeros plus N n + m d
/// prox updates plus m n messages. So the grid is as fine as leaves a row, and a column, a few non-zeros per
/// block, and a block some thousands. Every worker gets equally many row blocks, and a choice of column
/// blocks.
inline Grid default_grid(double rows, double columns, double nonzeros, double workers) {
  const double side = std::clamp(
      std::min({nonzeros / (3 * rows), nonzeros / (3 * std::max(columns, 1.0)), std::sqrt(nonzeros / 4000)}),
      8.0, 150.0);
  return {static_cast<std::size_t>(workers * std::max(std::round(side / workers), 1.0)),
          static_cast<std::size_t>(std::max(side, std::min(1.5 * workers + 12, 8 * workers)))};
}

}  // namespace dscovr::detail
