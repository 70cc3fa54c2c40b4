#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include <functional>
#include "dscovr/data/matrix.hpp"
#include "dscovr/data/matrix_builder.hpp"
#include "dscovr/design/survey.hpp"
#include "dscovr/support/arena.hpp"
#include "dscovr/support/index_bitmap.hpp"
#include "dscovr/transport/team.hpp"

// Gives the columns of a checked X other numbers, without copying its values.
namespace dscovr::detail {

/// Calls `body` with each row's number and its columns, on all of this rank's threads.
template <std::invocable<std::size_t, RowColumns> Body>
void for_columns_of_each_row(const PagedMatrix& x, Team& team, const Body& body) {
  const std::vector<std::size_t> cuts = even_cuts(x, team.threads());
  each_thread(team, [&](std::size_t thread) {
    x.visit({cuts[thread], cuts[thread + 1]}, [&](auto rows, std::size_t index) {
      for (const auto& row : rows) body(index++, RowColumns(row));
    });
  });
}

/// A page in a matrix of `outputs` columns. `target_of` must keep the columns' order.
template <std::invocable<std::uint32_t> Map>
Matrix renumbered_page(const Matrix& x, std::size_t outputs, Team& team, const Map& target_of) {
  const auto storage = std::make_shared<std::pair<Arena, Matrix>>(Arena(), x);
  const std::span<std::uint32_t> targets = storage->first.allocate<std::uint32_t>(x.nonzeros());
  return x.visit([&]<Scalar Value>(std::span<const Row<Value>> given) {
    std::vector<Row<Value>> rows(given.begin(), given.end());
    const std::uint32_t* next = targets.data();
    for (Row<Value>& row : rows) row.columns = std::exchange(next, next + row.size);
    for_columns_of_each_row(x, team, [&](std::size_t row, RowColumns columns) {
      std::ranges::transform(columns, targets.begin() + (rows[row].columns - targets.data()), target_of);
    });
    return Matrix(std::move(rows), outputs, storage);
  });
}

/// The same for all pages. `target_of` must own what it uses.
template <std::invocable<std::uint32_t> Map>
PagedMatrix renumbered(const PagedMatrix& x, std::size_t outputs, Team& team, Map target_of) {
  return x.transformed(team, [outputs, kept = std::move(target_of)](const Matrix& page, Team& threads) {
    return renumbered_page(page, outputs, threads, std::cref(kept));
  });
}

/// Whether a bitmap of the columns would take no more memory than the non-zeros do.
inline bool bitmap_fits(const PagedMatrix& x) { return x.columns() / 32 <= x.nonzeros(); }

/// The columns that occur in this rank's rows, ascending.
inline std::vector<std::uint32_t> used_columns(const PagedMatrix& x, Team& team) {
  if (bitmap_fits(x)) {
    IndexBitmap seen(x.columns());
    for_columns_of_each_row(x, team, [&](std::size_t /*row*/, RowColumns columns) { seen.add(columns); });
    return seen.members<std::uint32_t>();
  }
  std::vector<std::uint32_t> used;
  x.for_each_row(1, [&](std::size_t /*index*/, const auto& row) {
    used.insert(used.end(), row.columns, row.columns + row.size);
  });
  sort_unique(used);
  return used;
}

/// The columns that occur on any rank, if so many do not that leaving those out pays. It is collective.
inline std::optional<std::vector<std::uint32_t>> columns_worth_keeping(const PagedMatrix& x, Team& team) {
  std::vector<std::uint32_t> used = unite(team, used_columns(x, team));
  const std::size_t too_few_empty = x.columns() / 4;  // to pay for a new list of every non-zero's column
  return used.size() < x.columns() - too_few_empty ? std::optional(std::move(used)) : std::nullopt;
}

/// X on some ascending columns, among which are all that it uses.
inline PagedMatrix on_columns(const PagedMatrix& x, const std::vector<std::uint32_t>& kept, Team& team) {
  if (!bitmap_fits(x)) {
    return renumbered(x, kept.size(), team, [kept](std::uint32_t column) {
      return static_cast<std::uint32_t>(std::ranges::lower_bound(kept, column) - kept.begin());
    });
  }
  IndexBitmap places(x.columns());
  places.number(view(kept));
  return renumbered(x, kept.size(), team,
                    [own = std::move(places)](std::uint32_t column) { return own.position_of(column); });
}

/// A copy in which column c has become `targets[c]`, in whatever order those are.
inline Matrix with_columns_permuted(const Matrix& x, std::span<const std::uint32_t> targets) {
  return x.visit([&]<Scalar Value>(std::span<const Row<Value>> rows) {
    MatrixBuilder<Value> builder(x.nonzeros());
    std::vector<std::pair<std::uint32_t, std::uint32_t>>
        entries;  // Each is a new column and a place in the row.
    for (const Row<Value>& row : rows) {
      entries.clear();
      for (std::uint32_t at = 0; at < row.size; ++at) entries.emplace_back(targets[row.columns[at]], at);
      std::sort(entries.begin(), entries.end());
      for (const auto& [column, at] : entries) builder.add(column, row.values[at]);
      builder.end_row();
    }
    return std::move(builder).finish(x.columns());
  });
}

}  // namespace dscovr::detail
