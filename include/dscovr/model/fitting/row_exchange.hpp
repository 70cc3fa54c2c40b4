#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "dscovr/support/range.hpp"
#include "dscovr/support/row_vector.hpp"
#include "dscovr/transport/routes.hpp"
#include "dscovr/transport/team.hpp"

// The ranks' rows, in rank order, make up the data set. Values that come one to a row travel in pieces, so no
// rank holds more than its own and one piece.
namespace dscovr::detail {

inline constexpr std::size_t values_per_piece = std::size_t{1} << 16;

/// The sums of `own` over the ranks before this one.
inline std::vector<double> sum_over_earlier_ranks(Team& team, const std::vector<double>& own) {
  std::vector<double> sums(own.size());
  for (std::size_t root = 0; root + 1 < team.ranks(); ++root) {
    std::vector<double> theirs = own;
    team.broadcast(std::as_writable_bytes(std::span{theirs}), root);
    for (std::size_t at = 0; at < sums.size() && root < team.rank(); ++at) sums[at] += theirs[at];
  }
  return sums;
}

/// The number of this rank's first row in the whole data set.
inline std::uint64_t rows_before(Team& team, std::size_t own_rows) {
  return static_cast<std::uint64_t>(sum_over_earlier_ranks(team, {static_cast<double>(own_rows)})[0]);
}

/// Calls `body` with each piece's rank, and its part of that rank's values, of which a row has `width`.
template <std::invocable<std::size_t, Range> Body>
void for_each_piece(Team& team, std::size_t own_rows, std::size_t width, const Body& body) {
  const std::vector<double> rows = from_each_rank(team, static_cast<double>(own_rows));
  for (std::size_t owner = 0; owner < rows.size(); ++owner) {
    Range{0, static_cast<std::size_t>(rows[owner])}.in_chunks(
        values_per_piece / width + 1, [&](Range part) { body(owner, part.times(width)); });
  }
}

/// Rank 0 fills piece after piece with `produce`. Each rank gets the values for its rows, each of which has
/// `width`.
template <std::invocable<std::span<double>> Producer>
RowVector<double> scatter_rows(Team& team, std::size_t own_rows, const Producer& produce,
                               std::size_t width = 1) {
  RowVector<double> own(own_rows * width);
  for_each_piece(team, own_rows, width, [&](std::size_t owner, Range part) {
    std::vector<double> piece(team.rank() == 0 ? part.size() : 0);
    if (team.rank() == 0) produce(piece);
    std::ranges::copy(hand_over<double>(team, piece, part.size(), 0, owner),
                      own.begin() + static_cast<std::ptrdiff_t>(team.rank() == owner ? part.begin : 0));
  });
  return own;
}

/// Rank 0 is shown every rank's values, piece after piece. A row has `width` of them.
template <std::invocable<std::span<const double>> Consumer>
void gather_rows(Team& team, std::span<const double> own, std::size_t width, const Consumer& consume) {
  for_each_piece(team, own.size() / width, width, [&](std::size_t owner, Range part) {
    const auto held = view(own, team.rank() == owner ? part : Range{});
    const std::vector copy(held.begin(), held.end());  // No message may be given an array on disk.
    const std::vector<double> piece = hand_over<double>(team, copy, part.size(), owner, 0);
    if (team.rank() == 0) consume(piece);
  });
}

}  // namespace dscovr::detail
