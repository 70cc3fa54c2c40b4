#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <functional>
#include <vector>

#include "dscovr/problem/ledger.hpp"
#include "dscovr/problem/survey.hpp"

namespace dscovr::detail {

/// Finds out, from a sample of the rows, which columns need shorter steps than the rest.
///
/// Evening out all columns would wake slow directions outside the row space, so that is done only for columns
/// that are in different units. Text is not: its columns differ in how often they occur, not in their values.
class ColumnScales {
 public:
  explicit ColumnScales(Ledger& ledger)
      : ledger_(ledger),
        objective_(ledger.objective),
        stride_(static_cast<std::size_t>(std::max(1.0, objective_.design.all_rows / 1000))),
        sample_(sums(stride_)) {}

  /// Whether the columns' typical non-zeros differ by more than a factor of about five.
  [[nodiscard]] bool unscaled() const {
    double count = 0;
    double logs = 0;
    double squared_logs = 0;
    for (std::size_t column = 0; column < objective_.columns(); ++column) {
      if (sample_.squares(column) == 0) continue;
      const double log = logarithm(sample_.squares(column) / sample_.count(column)) / 2;
      count += sample_.count(column);
      logs += sample_.count(column) * log;
      squared_logs += sample_.count(column) * log * log;
    }
    return count > 0 && squared_logs / count - (logs / count) * (logs / count) > 2.5;
  }

  /// A factor in (0, 1] on each column's step. It evens out unscaled columns, and otherwise brings the
  /// `outliers` heaviest down to the next one. Groups must move as one, so they get none.
  [[nodiscard]] std::vector<double> metric(std::size_t outliers) const {
    std::vector<double> factors(objective_.columns(), 1);
    if (objective_.penalty.groups() || factors.empty()) return factors;
    const bool all = unscaled();
    const ColumnSums measured = all ? sums(1) : sample_;
    std::vector<double> masses;
    for (std::size_t column = 0; column < factors.size(); ++column) {
      if (measured.squares(column) > 1e-60) masses.push_back(measured.squares(column));
    }
    if (masses.empty()) return factors;
    const auto lightest_kept =
        masses.begin() +
        static_cast<std::ptrdiff_t>(all ? masses.size() - 1 : std::min(outliers, masses.size() / 16));
    std::ranges::nth_element(masses, lightest_kept, std::greater{});
    // Below this mass it is the regularizer that sets a column's pace.
    const double rows = objective_.design.all_rows / static_cast<double>(all ? 1 : stride_);
    const double cap =
        std::max(*lightest_kept, rows * objective_.penalty.strong_convexity() / objective_.curvature_scale());
    for (std::size_t column = 0; column < factors.size(); ++column)
      factors[column] = cap / std::max(cap, measured.squares(column));
    return factors;
  }

 private:
  [[nodiscard]] ColumnSums sums(std::size_t stride) const {
    ledger_.passes += 0.5 / static_cast<double>(stride);
    ledger_.count_reduction(3);
    return {objective_.x, ledger_.team, stride};
  }

  Ledger& ledger_;
  const Objective& objective_;
  std::size_t stride_;
  ColumnSums sample_;
};

}  // namespace dscovr::detail
