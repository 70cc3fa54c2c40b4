#pragma once

#include <cmath>
#include <cstddef>
#include <vector>

#include "dscovr/data/grid.hpp"
#include "dscovr/problem/options.hpp"
#include "dscovr/support/error.hpp"

namespace dscovr {

/// Which grids `search_blocks` compares, and for how long it tries one.
struct BlockSearchOptions {
  /// The values of m. By default 1/4, 1/2, 1, 2 and 4 times that of `Options::blocks`, or of the default
  /// grid.
  std::vector<std::size_t> row_blocks{};
  /// The values of n, with the same default.
  std::vector<std::size_t> column_blocks{};
  /// The length of a short run, at least 10. One whose gap is still above 0.1 goes on, up to 5 times as long.
  double passes = 40;
};

/// What solving on one grid costs. On several ranks, bytes are sums over all.
struct GridCost {
  Grid grid{};
  bool tried = false;      ///< A short run measured its set-up and its time per pass. Else a model gave them.
  bool converged = false;  ///< That run met the tolerance. Else passes, seconds and traffic are extrapolated.
  double set_up_seconds = 0;    ///< From prepared rows to the first check.
  double seconds_per_pass = 0;  ///< After that check.
  double passes = 0;   ///< To the tolerance. Infinite, as are seconds and traffic, if no run's gap fell.
  double seconds = 0;  ///< To the tolerance, with the set-up.
  double traffic_bytes = 0;  ///< To the tolerance.
  double memory_bytes = 0;  ///< For the blocks and their tables, beside the rows. Calculated, never measured.
};

/// The grids that `search_blocks` compared.
struct [[nodiscard]] BlockTable {
  std::vector<GridCost> grids{};  ///< By rising m, then n.
  Grid best{};                    ///< The one expected to meet the tolerance soonest.
  double seconds = 0;             ///< What the short runs took.
  bool simulated = false;         ///< Whether all seconds come from a virtual clock.
};

/// Throws an `Error` that names the first setting with which grids cannot be compared.
inline void validate(const BlockSearchOptions& search, const Options& options) {
  validate(options);
  detail::require(options.tolerance > 0,
                  "grids are compared by their time to the tolerance, which must not be 0");
  detail::require(search.passes >= 10 && std::isfinite(search.passes),
                  "a short run needs at least 10 passes");
  for (const auto* counts : {&search.row_blocks, &search.column_blocks}) {
    for (const std::size_t count : *counts)
      detail::require(count > 0, "a grid needs at least one row block and one column block");
  }
}

}  // namespace dscovr
