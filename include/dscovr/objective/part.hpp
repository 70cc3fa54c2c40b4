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

#include "dscovr/objective/cost_counter.hpp"
#include "dscovr/support/arena.hpp"

namespace dscovr::detail {

/// A copy of some penalised columns of X, and its intercept. Every rank keeps its rows.
class Part {
 public:
  /// `chosen` ascend, and all holders of a column agree on it. It is collective, and costs half a pass.
  Part(CostCounter& costs, std::vector<std::uint32_t> chosen) : chosen_(std::move(chosen)) {
    const Objective& whole = costs.objective;
    ColumnShard shard = number(whole);
    std::vector<std::size_t> groups;
    if (whole.penalty.groups()) {
      for (const std::uint32_t column : chosen_) groups.push_back(whole.design.columns.groups()[column]);
    }
    std::vector<std::uint32_t> places(whole.stored.columns(), nowhere);
    for (std::size_t at = 0; at < chosen_.size(); ++at) places[chosen_[at]] = numbers_[at];
    Centring centring{{}, whole.design.columns.constant()};
    for (const auto& [column, mean] : whole.design.centring().centred) {
      if (places[column] != nowhere) centring.centred.push_back({places[column], mean});
    }
    std::ranges::sort(centring.centred, {}, &Centred::column);
    const std::size_t columns = shard.held();
    if (whole.has_intercept()) shard.append_common(costs.team);
    std::vector<double> norms(whole.rows());
    Matrix rows =
        whole.stored.visit([&](auto stored) { return copy(costs, stored, places, columns, norms); });
    costs.passes += 0.5;
    auto design = std::make_unique<Design>(
        whole.design, ColumnMap(std::move(shard), std::move(groups), std::move(centring)), std::move(rows),
        std::move(norms), costs.team);
    is_gathered_ = design->columns.shard().is_whole() && !whole.shard.is_whole();
    columns_ = columns;
    if (whole.design.penalty_factors)
      design->penalty_factors = of_chosen(whole, *whole.design.penalty_factors, 1);
    design_ = std::move(design);
  }

  /// What part of the non-zeros a copy of these columns would have, from a sample. It is collective.
  static double share_of(const Objective& whole, std::span<const std::uint32_t> chosen) {
    constexpr std::size_t sampled_rows = 200;
    std::vector<bool> is_chosen(whole.stored.columns());
    for (const std::uint32_t column : chosen) is_chosen[column] = true;
    std::array<double, 2> counts{};
    whole.stored.visit([&](auto rows) {
      const std::size_t stride = std::max<std::size_t>(rows.size() / sampled_rows, 8);
      for (std::size_t row = 0; row < rows.size(); row += stride) {
        const RowColumns columns(rows[row]);
        counts[0] += static_cast<double>(
            rows[row].size == is_chosen.size()
                ? std::ssize(chosen)
                : std::ranges::count_if(columns, [&](std::uint32_t column) { return is_chosen[column]; }));
        counts[1] += rows[row].size;
      }
    });
    whole.team.sum(counts);
    return counts[0] / std::max(counts[1], 1.0);
  }

  [[nodiscard]] std::span<const std::uint32_t> chosen() const { return chosen_; }
  [[nodiscard]] const Design& design() const { return *design_; }

  /// The part's weights, given the whole's. It is collective.
  [[nodiscard]] std::vector<double> restricted(const Objective& whole, Values weights) const {
    std::vector<double> own = of_chosen(whole, weights, whole.width);
    own.insert(own.end(), weights.begin() + static_cast<std::ptrdiff_t>(whole.penalised_count()),
               weights.end());
    return own;
  }

  /// The reverse.
  [[nodiscard]] std::vector<double> embedded(const Objective& whole, Values own) const {
    const std::size_t width = whole.width;
    std::vector<double> weights(whole.weight_count());
    for (std::size_t at = 0; at < chosen_.size(); ++at)
      std::copy_n(&own[numbers_[at] * width], width, &weights[chosen_[at] * width]);
    if (whole.has_intercept()) std::ranges::copy(own.last(width), view(weights).last(width).begin());
    return weights;
  }

 private:
  static constexpr std::uint32_t nowhere = std::numeric_limits<std::uint32_t>::max();

  [[nodiscard]] std::vector<double> of_chosen(const Objective& whole, Values by_column,
                                              std::size_t width) const {
    std::vector<double> own(columns_ * width);
    for (std::size_t at = 0; at < chosen_.size(); ++at) {
      if (!is_gathered_ || whole.shard.owns(chosen_[at]))
        std::copy_n(&by_column[chosen_[at] * width], width, &own[numbers_[at] * width]);
    }
    if (is_gathered_) whole.team.sum(own);
    return own;
  }

  /// Numbers the chosen columns, and returns their shard. If they are few, every rank holds them all.
  ColumnShard number(const Objective& whole) {
    numbers_ = sequence<std::uint32_t>(chosen_.size());
    if (whole.shard.is_whole()) return ColumnShard(chosen_.size());
    const auto is_owned = [&](std::uint32_t column) { return whole.shard.owns(column); };
    const std::vector<double> owned =
        from_each_rank(whole.team, static_cast<double>(std::ranges::count_if(chosen_, is_owned)));
    ColumnShard spread = whole.shard.restricted_to(whole.team, chosen_);
    if (sum_of(owned) >= ColumnShard::few_columns) return spread;
    auto next = static_cast<std::uint32_t>(sum_of(view(owned, {0, whole.team.rank()})));
    for (std::size_t at = 0; at < chosen_.size(); ++at) {
      if (is_owned(chosen_[at])) numbers_[at] = next++;
    }
    spread.copy_to_ghosts<std::uint32_t>(whole.team, numbers_);
    return ColumnShard(spread.all());
  }

  /// Full rows stay full, and share one list of columns.
  template <Scalar Value>
  Matrix copy(CostCounter& costs, std::span<const Row<Value>> rows, std::span<const std::uint32_t> places,
              std::size_t columns, std::span<double> norms) const {
    const auto storage = std::make_shared<std::vector<Arena>>(costs.team.threads());
    const std::span<const std::uint32_t> all = storage->front().copy(sequence<std::uint32_t>(columns));
    const bool keeps_order = std::ranges::is_sorted(numbers_);
    std::vector<Row<Value>> copied(rows.size());
    costs.team.each_worker([&](std::size_t worker) {
      constexpr std::size_t batch = 1 << 14;  // entries, for which room is found at once
      Arena& arena = (*storage)[worker % storage->size()];
      std::span<std::uint32_t> free_columns;
      std::span<Value> free_values;
      std::vector<std::uint32_t> found(chosen_.size() + 1);  // places in a row
      double work = 0;
      for (std::size_t index = costs.rows_of(worker).begin; index < costs.rows_of(worker).end; ++index) {
        const Row<Value> row = costs.objective.shares[index] > 0 ? rows[index] : Row<Value>{};
        const bool is_full = row.size == places.size() && keeps_order && chosen_.size() == columns;
        if (index + 2 < rows.size() && !is_full) prefetch(rows[index + 2]);
        std::uint32_t count = is_full ? static_cast<std::uint32_t>(columns) : 0;
        for (std::uint32_t at = 0; at < row.size && !is_full; ++at)
          count += places[row.columns[found[count] = at]] != nowhere;
        if (!keeps_order)
          std::ranges::sort(view(found, {0, count}), {},
                            [&](std::uint32_t at) { return places[row.columns[at]]; });
        if (free_values.size() < count)
          free_values = arena.allocate<Value>(std::max<std::size_t>(batch, count));
        if (free_columns.size() < count && !is_full)
          free_columns = arena.allocate<std::uint32_t>(std::max<std::size_t>(batch, count));
        const std::uint32_t* const sources = is_full ? chosen_.data() : found.data();
        const Row<Value> next = rows[std::min(index + 1, rows.size() - 1)];
        double norm = 0;
        for (std::size_t at = 0; at < count; ++at) {
          if (is_full && next.size == row.size) __builtin_prefetch(next.values + sources[at]);
          const double value = free_values[at] = row.values[sources[at]];
          norm += value * value;
          if (!is_full) free_columns[at] = places[row.columns[sources[at]]];
        }
        norms[index] = norm;
        copied[index] = {is_full ? all.data() : free_columns.data(), free_values.data(), count};
        free_values = free_values.subspan(count);
        if (!is_full) free_columns = free_columns.subspan(count);
        work += row.size;
      }
      return work;
    });
    for (Arena& arena : *storage) arena.trim();
    return {std::move(copied), columns, storage};
  }

  std::vector<std::uint32_t> chosen_;
  std::vector<std::uint32_t> numbers_;  // of those, in the part
  std::size_t columns_ = 0;             // penalised, and held here
  bool is_gathered_ = false;            // Every rank holds all of them, unlike the whole's.
  std::unique_ptr<const Design> design_;
};

}  // namespace dscovr::detail
