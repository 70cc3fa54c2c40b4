#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>

#include "dscovr/data/grid.hpp"
#include "dscovr/design/design.hpp"

namespace dscovr::detail {

/// The grid with the least product of passes and cost per pass, as docs/dscovr.md measures them. Passes go as
/// min(m, n)^-0.3 m^-0.1. A pass costs the non-zeros, N n dual steps, m d primal steps and m n visits. Every
/// worker gets equally many row blocks, and a choice of column blocks.
inline Grid default_grid(const Design& design, double workers) {
  constexpr double dual_step = 3;  // in non-zeros, as are the next two
  constexpr double primal_step = 2;
  constexpr double visit = 1500;
  constexpr double exponent = 0.4;      // On a square grid, passes go as side^-exponent,
  constexpr double row_exponent = 0.1;  // and with further row blocks as m^-row_exponent.
  constexpr double least_side = 8;      // The law was measured between these sides,
  constexpr double largest_side = 150;
  constexpr double tallest = 3;  // and up to this ratio of m to n.
  // A third of the column blocks stay free, and a dozen more give a choice; but few workers need few.
  const double least_columns = std::min(1.5 * workers + 12, 8 * workers);

  // The product is least where (1 - exponent) linear side + (2 - exponent) visit side^2 = exponent nonzeros.
  const auto columns = static_cast<double>(design.columns.shard().all());
  const double b = (1 - exponent) * (dual_step * design.all_rows + primal_step * columns);
  const double a = (2 - exponent) * visit;
  const double side = std::clamp((std::sqrt(b * b + 4 * a * exponent * design.all_nonzeros) - b) / (2 * a),
                                 least_side, largest_side);
  // Further row blocks pay until they make up that exponent's part of the cost.
  const double fixed = design.all_nonzeros + dual_step * design.all_rows * side;
  const double m =
      std::clamp(fixed * row_exponent / (1 - row_exponent) / (primal_step * columns + visit * side), side,
                 tallest * side);
  return {static_cast<std::size_t>(workers * std::max(std::round(m / workers), 1.0)),
          static_cast<std::size_t>(std::max(std::round(side), least_columns))};
}

}  // namespace dscovr::detail
