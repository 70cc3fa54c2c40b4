#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/design/design.hpp"
#include "dscovr/transport/routes.hpp"

namespace dscovr::detail {

/// Carries the rows of all ranks to the first, and vectors there and back. There the rows stand in the order
/// of the ranks, and have no intercept and no centring. All calls are collective.
class GatheredRows {
 public:
  /// The arguments must outlive it.
  GatheredRows(const Design& design, CostCounter& costs)
      : design_(design),
        costs_(costs),
        team_(costs.team),
        shard_(design.columns.shard()),
        numbers_(shard_.number_columns(team_)),
        rows_(from_each_rank(team_, static_cast<double>(design.x.rows()))) {
    numbers_.resize(design.columns.penalised());
  }

  /// The bytes that `matrix` sends.
  static double bytes_to_move(const Design& design) {
    return design.all_nonzeros *
           static_cast<double>(sizeof(std::uint32_t) +
                               (design.x.holds_floats() ? sizeof(float) : sizeof(double)));
  }

  /// It has no rows on the other ranks.
  [[nodiscard]] Matrix matrix() const {
    team_.charge((shard_.is_spread() ? sorting_work : 1) * design_.all_nonzeros / costs_.workers);
    charge_transfer(bytes_to_move(design_));
    costs_.passes += 0.5;
    return design_.x.uncentred().in_memory().visit([&](auto rows) { return gather(rows); });
  }

  /// The first rank gets the entries of all rows, and the others get none.
  [[nodiscard]] RowVector<double> gather_by_row(Values own) const {
    RowVector<double> all;
    for (const std::vector<double>& part : gather_lists(team_, own))
      all.insert(all.end(), part.begin(), part.end());
    charge_transfer(static_cast<double>(all.size() * sizeof(double)));
    return all;
  }

  /// The reverse, for `width` entries to a row. If the first rank has none, no rank gets any.
  [[nodiscard]] RowVector<double> scatter_by_row(Values all, std::size_t width) const {
    ByRank<double> parts(team_.ranks());
    for (std::size_t rank = 0, next = 0; rank < parts.size() && !all.empty(); next += parts[rank++].size()) {
      const Values part = all.subspan(next, static_cast<std::size_t>(rows_[rank]) * width);
      parts[rank].assign(part.begin(), part.end());
    }
    charge_transfer(static_cast<double>(all.size_bytes()));
    parts = all_to_all(team_, std::move(parts));
    return {parts[0].begin(), parts[0].end()};
  }

  /// Every rank gets the `width` entries of all penalised columns.
  [[nodiscard]] std::vector<double> gather_by_column(Values own, std::size_t width) const {
    std::vector<double> all(columns() * width);
    for (std::size_t column = 0; column < numbers_.size(); ++column) {
      if (shard_.owns(column)) std::copy_n(&own[column * width], width, &all[numbers_[column] * width]);
    }
    if (shard_.is_spread()) team_.sum(all);
    return all;
  }

  /// Every rank gets the first one's entries for the penalised columns that it holds.
  [[nodiscard]] std::vector<double> scatter_by_column(Values of_first, std::size_t width) const {
    std::vector<double> all(columns() * width);
    std::ranges::copy(of_first, all.begin());
    team_.sum(all);  // On a long vector, it takes less time than a broadcast.
    std::vector<double> own(numbers_.size() * width);
    for (std::size_t column = 0; column < numbers_.size(); ++column)
      std::copy_n(&all[numbers_[column] * width], width, &own[column * width]);
    return own;
  }

 private:
  static constexpr double sorting_work = 12;  // for an entry of a row, in non-zeros

  template <Scalar Value>
  struct Arrays {
    ByRank<std::uint32_t> columns;
    ByRank<Value> values;
  };

  [[nodiscard]] std::size_t columns() const {
    return shard_.all() - (design_.columns.has_intercept() ? 1 : 0);
  }

  void charge_transfer(double bytes) const {
    team_.charge_trade(0);
    team_.charge_trade(bytes * (1 - 1 / costs_.workers));
  }

  template <Scalar Value>
  [[nodiscard]] Matrix gather(std::span<const Row<Value>> rows) const {
    std::vector<std::uint32_t> sizes;
    std::vector<std::uint32_t> all_columns;
    std::vector<Value> all_values;
    std::vector<std::pair<std::uint32_t, Value>> entries;
    for (const Row<Value>& row : rows) {
      entries.clear();
      for (std::size_t at = 0; at < row.size; ++at)
        entries.emplace_back(numbers_[row.columns[at]], row.values[at]);
      if (!shard_.is_whole()) std::sort(entries.begin(), entries.end());
      for (const auto& [column, value] : entries) {
        all_columns.push_back(column);
        all_values.push_back(value);
      }
      sizes.push_back(row.size);
    }
    const ByRank<std::uint32_t> all_sizes = gather_lists<std::uint32_t>(team_, sizes);
    const auto storage = std::make_shared<Arrays<Value>>();
    storage->columns = gather_lists<std::uint32_t>(team_, std::exchange(all_columns, {}));
    storage->values = gather_lists<Value>(team_, std::exchange(all_values, {}));
    costs_.traffic.bytes += bytes_to_move(design_) * (1 - 1 / costs_.workers);

    std::vector<Row<Value>> gathered;
    for (std::size_t rank = 0; rank < all_sizes.size(); ++rank) {
      for (std::size_t next = 0; const std::uint32_t size : all_sizes[rank]) {
        gathered.push_back({storage->columns[rank].data() + next, storage->values[rank].data() + next, size});
        next += size;
      }
    }
    return {std::move(gathered), columns(), storage};
  }

  const Design& design_;
  CostCounter& costs_;
  Team& team_;
  const ColumnShard& shard_;
  std::vector<std::uint32_t> numbers_;  // of the penalised columns that this rank holds
  std::vector<double> rows_;            // of each rank
};

}  // namespace dscovr::detail
