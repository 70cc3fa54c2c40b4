#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/model/distributed.hpp"
#include "dscovr/model/fitting/row_exchange.hpp"
#include "dscovr/support/error.hpp"

namespace dscovr {

DSCOVR_INLINE std::vector<std::uint64_t> unite_indices(Team& team, std::vector<std::uint64_t> own) {
  return detail::unite(team, std::move(own));
}

DSCOVR_INLINE void gather_from_rows(Team& team, std::span<const double> own, std::size_t width,
                                    const std::function<void(std::span<const double>)>& consume) {
  detail::require(width > 0 && own.size() % width == 0, own.size(), " values do not make rows of ", width);
  detail::gather_rows(team, own, width, consume);
}

DSCOVR_INLINE RowVector<double> scatter_to_rows(Team& team, std::span<const double> values,
                                                std::size_t own_rows) {
  const double given = detail::total(team, team.rank() == 0 ? static_cast<double>(values.size()) : 0);
  const double rows = detail::total(team, static_cast<double>(own_rows));
  detail::require(given == rows, "there are ", static_cast<std::size_t>(given), " values for ",
                  static_cast<std::size_t>(rows), " rows");
  return detail::scatter_rows(team, own_rows, [&](std::span<double> piece) {
    std::copy_n(values.begin(), piece.size(), piece.begin());
    values = values.subspan(piece.size());
  });
}

}  // namespace dscovr
