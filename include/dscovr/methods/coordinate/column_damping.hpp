#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "dscovr/design/column_sizes.hpp"
#include "dscovr/objective/objective.hpp"

namespace dscovr::detail {

/// A strength for each column, which takes the place of lambda in a coordinate step.
///
/// When a weight is off by one unit, an epoch of dual steps moves it back by its column's *gain*, which is
/// its curvature over its strength. A common column has a gain of thousands, which does no good. But a row's
/// stiffness is the sum of its columns' gains over N, and SDCA's passes grow with that *load*. So common
/// columns get the strength that caps their gain.
class ColumnDamping {
 public:
  /// The cap is the largest that adds little to the load of the rare columns. It is collective.
  explicit ColumnDamping(const Objective& objective)
      : objective_(objective), sizes_(objective.x, objective.datafit.sample_weights, objective.costs) {
    for (std::uint32_t column = 0; column < objective.penalised_count(); ++column) {
      const double gain = curvature(column) / objective.penalty.lambda;
      gain > negligible_cap ? common_gains_.push_back(gain) : static_cast<void>(rare_gains_ += gain);
    }
    while (cap_ < most_first_cap && adds_little(growth * cap_, first_added_load)) cap_ *= growth;
  }

  /// The load without any damping, and with it.
  [[nodiscard]] double full_load() const { return load_at(infinity); }
  [[nodiscard]] double load() const { return load_at(cap_); }

  /// The L2 term that a column has of its own. The intercept has none.
  [[nodiscard]] double lambda(std::size_t column) const {
    return column < objective_.penalised_count() ? objective_.penalty.lambda : 0;
  }
  [[nodiscard]] double strength(std::size_t column) const {
    return std::max(lambda(column), curvature(column) / cap_);
  }

  /// Steps that do not see each other overshoot together. An epoch in so many batches keeps the gain of each
  /// below 1, by Gershgorin's bound on the rows' Gram matrix.
  [[nodiscard]] double least_batches() const {
    double gain = 0;
    for (std::size_t column = 0; column < objective_.columns(); ++column)
      gain +=
          objective_.curvature_scale * sizes_.mean_size(column) * sizes_.mean_size(column) / strength(column);
    return gain / (1 + load());
  }

  /// Cuts the columns into runs with about equally many entries.
  [[nodiscard]] std::vector<std::uint32_t> even_cuts(std::size_t runs) const {
    const auto share = [&](std::size_t column) {  // It is exact for a column whose entries are equal.
      return sizes_.mean_size(column) * sizes_.mean_size(column) / std::max(sizes_.mean_square(column), tiny);
    };
    double all = 0;
    for (std::size_t column = 0; column < objective_.penalised_count(); ++column) all += share(column);
    std::vector<std::uint32_t> cuts{0};
    double done = 0;
    for (std::uint32_t column = 0; column < objective_.penalised_count() && cuts.size() < runs;
         done += share(column++)) {
      if (done * static_cast<double>(runs) >= all * static_cast<double>(cuts.size())) cuts.push_back(column);
    }
    cuts.resize(runs + 1, static_cast<std::uint32_t>(objective_.columns()));
    return cuts;
  }

  /// Damps less, so that the centres settle sooner. It returns false if that would slow the rows too much.
  bool relax() {
    const bool pays = load() < full_load() && adds_little(growth * cap_, most_added_load);
    if (pays) cap_ *= growth;
    return pays;
  }

 private:
  // On flights and click logs, caps from 100 to 300 took the fewest passes. Below 30 the centres lag.
  static constexpr double least_cap = 33;
  static constexpr double most_first_cap = 200;
  static constexpr double growth = 3;
  /// The load up to this cap is that of the rare columns, which no damping could avoid.
  static constexpr double negligible_cap = 10;
  /// Each unit of load costs about as many passes as a problem without any takes.
  static constexpr double first_added_load = 0.5;
  static constexpr double most_added_load = 2;

  [[nodiscard]] double curvature(std::size_t column) const {
    return objective_.curvature_scale * sizes_.mean_square(column);
  }

  [[nodiscard]] double load_at(double cap) const {
    double sum = rare_gains_;
    for (const double gain : common_gains_) sum += std::min(gain, cap);
    return sum / objective_.design.all_rows;
  }

  [[nodiscard]] bool adds_little(double cap, double little) const {
    return load_at(cap) <= load_at(negligible_cap) + little;
  }

  const Objective& objective_;
  ColumnSizes sizes_;
  double rare_gains_ = 0;
  std::vector<double> common_gains_;
  double cap_ = least_cap;
};

}  // namespace dscovr::detail
