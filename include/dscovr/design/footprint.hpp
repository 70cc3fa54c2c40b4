#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/data/matrix.hpp"
#include "dscovr/support/range.hpp"

namespace dscovr::detail {

/// The columns that simulated workers would hold, if each were a rank with only those that its rows use.
struct Footprint {
  double most_held = 0;    ///< By one worker.
  double most_ghosts = 0;  ///< Held by one worker, and owned by another.
  double all_ghosts = 0;

  /// The workers take the rows in the given order, or else in their own, from one of the `cuts` to the next.
  Footprint(const Matrix& x, std::span<const std::size_t> order, std::span<const std::size_t> cuts) {
    std::vector<std::uint32_t> users(x.columns());
    std::vector<std::uint32_t> last_user(x.columns());
    std::vector<std::vector<std::uint32_t>> held(cuts.size() - 1);
    x.visit([&](auto rows) {
      for (std::uint32_t worker = 0; worker < held.size(); ++worker) {
        for (std::size_t turn = cuts[worker]; turn < cuts[worker + 1]; ++turn) {
          for (const std::uint32_t column : RowColumns(rows[order.empty() ? turn : order[turn]])) {
            if (std::exchange(last_user[column], worker + 1) == worker + 1) continue;
            held[worker].push_back(column);
            ++users[column];
          }
        }
      }
    });
    for (const std::vector<std::uint32_t>& columns : held) {
      double ghosts = 0;  // as many as expected, since each user is as likely to be the owner
      for (const std::uint32_t column : columns) ghosts += 1 - 1.0 / users[column];
      most_held = std::max(most_held, static_cast<double>(columns.size()));
      most_ghosts = std::max(most_ghosts, ghosts);
      all_ghosts += ghosts;
    }
  }
};

}  // namespace dscovr::detail
