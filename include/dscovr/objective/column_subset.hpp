#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <utility>
#include <vector>
#include "dscovr/objective/objective.hpp"

namespace dscovr::detail {

/// A copy of some penalised columns of X, and its intercept. Every rank keeps its rows.
class ColumnSubset {
 public:
  /// `chosen` ascend, and all holders of a column agree on it. It is collective, and costs half a pass.
  ColumnSubset(const Objective& whole, std::vector<std::uint32_t> chosen) : chosen_(std::move(chosen)) {
    ColumnShard shard = number(whole);
    std::vector<std::size_t> groups;
    if (whole.penalty.regularizer.groups()) {
      for (const std::uint32_t column : chosen_) groups.push_back(whole.design.columns.groups()[column]);
    }
    const std::size_t columns = shard.held();
    if (whole.has_intercept()) shard.append_common(whole.team);
    ColumnCopy copy(whole.x, chosen_, numbers_, columns, whole.datafit.sample_weights, whole.costs);
    if (whole.team.simulated() && whole.shard.is_spread() && columns >= most_on_every_rank)
      shard.simulate(Footprint(copy.rows, {}, even_cuts(copy.rows, whole.team.workers())));
    ColumnMap map(std::move(shard), std::move(groups), copy.centring);
    auto design = std::make_unique<Design>(whole.design, std::move(map), std::move(copy), whole.team);
    is_gathered_ = design->columns.shard().is_whole() && !whole.shard.is_whole();
    columns_ = columns;
    if (whole.design.penalty_factors)
      design->penalty_factors = of_chosen(whole, *whole.design.penalty_factors, 1);
    if (whole.penalty.regularizer.knows_columns())
      design->index_halves = of_chosen(whole, whole.design.index_halves, 2);
    design_ = std::move(design);
  }

  [[nodiscard]] std::span<const std::uint32_t> chosen() const { return chosen_; }
  [[nodiscard]] const Design& design() const { return *design_; }

  /// The part's weights, given the whole's. It is collective.
  [[nodiscard]] std::vector<double> restricted(const Objective& whole, Values weights) const {
    std::vector<double> own = of_chosen(whole, weights, whole.outputs);
    own.insert(own.end(), weights.begin() + static_cast<std::ptrdiff_t>(whole.penalised_count()),
               weights.end());
    return own;
  }

  /// The reverse.
  [[nodiscard]] std::vector<double> embedded(const Objective& whole, Values own) const {
    const std::size_t outputs = whole.outputs;
    std::vector<double> weights(whole.weight_count());
    for (std::size_t at = 0; at < chosen_.size(); ++at)
      std::copy_n(&own[numbers_[at] * outputs], outputs, &weights[chosen_[at] * outputs]);
    if (whole.has_intercept()) std::ranges::copy(own.last(outputs), view(weights).last(outputs).begin());
    return weights;
  }

 private:
  /// Adding up a vector of so many takes about as long as the sums that a step would need if they were
  /// spread.
  static constexpr std::size_t most_on_every_rank = 1 << 16;

  [[nodiscard]] std::vector<double> of_chosen(const Objective& whole, Values by_column,
                                              std::size_t outputs) const {
    std::vector<double> own(columns_ * outputs);
    for (std::size_t at = 0; at < chosen_.size(); ++at) {
      if (!is_gathered_ || whole.shard.owns(chosen_[at]))
        std::copy_n(&by_column[chosen_[at] * outputs], outputs, &own[numbers_[at] * outputs]);
    }
    if (is_gathered_) whole.team.sum(own);
    return own;
  }

  /// Numbers the chosen columns, and returns their shard. If they are few, every rank holds them all.
  ColumnShard number(const Objective& whole) {
    numbers_ = sequence<std::uint32_t>(chosen_.size());
    if (whole.shard.is_whole()) return ColumnShard(chosen_.size());
    ColumnShard spread = whole.shard.restricted_to(whole.team, chosen_);
    if (spread.all() >= most_on_every_rank) return spread;
    numbers_ = spread.number_columns(whole.team);
    return ColumnShard(spread.all());
  }

  std::vector<std::uint32_t> chosen_;
  std::vector<std::uint32_t> numbers_;  // of those, in the part
  std::size_t columns_ = 0;             // penalised, and held here
  bool is_gathered_ = false;            // Every rank holds all of them, unlike the whole's.
  std::unique_ptr<const Design> design_;
};

}  // namespace dscovr::detail
