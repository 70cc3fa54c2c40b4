#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/design/design_matrix.hpp"
#include "dscovr/support/arena.hpp"

namespace dscovr::detail {

/// Some columns of X, copied into memory. Full rows stay full, and share one list of columns.
class ColumnCopy {
 public:
  Matrix rows;
  Centring centring;
  RowVector<double> squared_norms;  ///< They are those of the copied rows, before their centring.

  /// The `chosen` columns ascend, and get the given `numbers` among so many `columns`. A row whose sample
  /// weight is 0 stays empty. It costs half a pass.
  ColumnCopy(const DesignMatrix& x, std::span<const std::uint32_t> chosen,
             std::span<const std::uint32_t> numbers, std::size_t columns, Values sample_weights,
             CostCounter& costs)
      : centring{{}, x.centring().constant},
        squared_norms(x.rows()),
        chosen_(chosen),
        places_(x.stored().columns(), nowhere),
        keeps_order_(std::ranges::is_sorted(numbers)) {
    for (std::size_t at = 0; at < chosen.size(); ++at) places_[chosen[at]] = numbers[at];
    for (const auto& [column, mean] : x.centring().centred) {
      if (places_[column] != nowhere) centring.centred.push_back({places_[column], mean});
    }
    std::ranges::sort(centring.centred, {}, &Centred::column);
    rows = x.holds_floats() ? copy<float>(x, columns, sample_weights, costs)
                            : copy<double>(x, columns, sample_weights, costs);
    costs.passes += 0.5;
  }

  /// What part of the non-zeros a copy of these columns would have, from a sample. It is collective.
  static double share_of(const DesignMatrix& x, std::span<const std::uint32_t> chosen, Team& team) {
    constexpr std::size_t sampled_rows = 200;
    std::vector<bool> is_chosen(x.stored().columns());
    for (const std::uint32_t column : chosen) is_chosen[column] = true;
    std::array<double, 2> counts{};
    const std::size_t stride = std::max<std::size_t>(x.rows() / sampled_rows, 8);
    x.stored().for_each_row(stride, [&](std::size_t /*index*/, const auto& row) {
      counts[0] += static_cast<double>(
          row.size == is_chosen.size() ? std::ssize(chosen)
                                       : std::ranges::count_if(RowColumns(row), [&](std::uint32_t column) {
                                           return is_chosen[column];
                                         }));
      counts[1] += row.size;
    });
    team.sum(counts);
    return counts[0] / std::max(counts[1], 1.0);
  }

 private:
  static constexpr std::uint32_t nowhere = std::numeric_limits<std::uint32_t>::max();

  /// One worker's room for its copies, which it takes from the arena for many rows at once.
  template <Scalar Value>
  struct Room {
    static constexpr std::size_t batch = 1 << 14;  // entries

    Arena& arena;
    std::vector<std::uint32_t> found;  ///< These are the places of a row's chosen entries.
    std::span<std::uint32_t> columns{};
    std::span<Value> values{};

    template <Plain T>
    T* take(std::span<T>& unused, std::size_t count) {
      if (unused.size() < count) unused = arena.allocate<T>(std::max(batch, count));
      return std::exchange(unused, unused.subspan(count)).data();
    }
  };

  template <Scalar Value>
  Matrix copy(const DesignMatrix& x, std::size_t columns, Values sample_weights, CostCounter& costs) {
    const auto storage = std::make_shared<std::vector<Arena>>(costs.team.threads());
    const std::span<const std::uint32_t> all = storage->front().copy(sequence<std::uint32_t>(columns));
    const bool may_stay_full = keeps_order_ && chosen_.size() == columns;
    std::vector<Row<Value>> copied(x.rows());
    costs.team.each_worker([&](std::size_t worker) {
      Room<Value> room{(*storage)[worker % storage->size()], std::vector<std::uint32_t>(chosen_.size() + 1)};
      double work = 0;
      x.stored().visit(costs.rows_of(worker), [&]<Scalar Given>(std::span<const Row<Given>> some,
                                                                std::size_t first) {
        if constexpr (std::same_as<Given, Value>) {
          for (std::size_t at = 0, index = first; at < some.size(); ++at, ++index) {
            const Row<Value> row = sample_weights[index] > 0 ? some[at] : Row<Value>{};
            copied[index] = row.size == places_.size() && may_stay_full
                                ? copy_full(row, ahead(some, at, 1), all.data(), room, squared_norms[index])
                                : copy_sparse(row, ahead(some, at, 2), room, squared_norms[index]);
            work += row.size;
          }
        }
      });
      return work;
    });
    for (Arena& arena : *storage) arena.trim();
    return {std::move(copied), columns, storage};
  }

  template <Scalar Value>
  Row<Value> copy_full(Row<Value> row, Row<Value> next, const std::uint32_t* all, Room<Value>& room,
                       double& squared_norm) const {
    Value* const values = room.take(room.values, chosen_.size());
    double squares = 0;
    for (std::size_t at = 0; at < chosen_.size(); ++at) {
      if (next.size == row.size) __builtin_prefetch(next.values + chosen_[at]);
      const double value = values[at] = row.values[chosen_[at]];
      squares += value * value;
    }
    squared_norm = squares;
    return {all, values, static_cast<std::uint32_t>(chosen_.size())};
  }

  template <Scalar Value>
  Row<Value> copy_sparse(Row<Value> row, Row<Value> next, Room<Value>& room, double& squared_norm) const {
    prefetch(next);
    const std::uint32_t* const places = places_.data();
    std::uint32_t* const found = room.found.data();
    std::uint32_t count = 0;
    for (std::uint32_t at = 0; at < row.size; ++at)
      count += places[row.columns[found[count] = at]] != nowhere;
    if (!keeps_order_)
      std::ranges::sort(found, found + count, {}, [&](std::uint32_t at) { return places[row.columns[at]]; });
    std::uint32_t* const columns = room.take(room.columns, count);
    Value* const values = room.take(room.values, count);
    double squares = 0;
    for (std::size_t at = 0; at < count; ++at) {
      const double value = values[at] = row.values[found[at]];
      squares += value * value;
      columns[at] = places[row.columns[found[at]]];
    }
    squared_norm = squares;
    return {columns, values, count};
  }

  std::span<const std::uint32_t> chosen_;
  std::vector<std::uint32_t> places_;
  bool keeps_order_;
};

}  // namespace dscovr::detail
