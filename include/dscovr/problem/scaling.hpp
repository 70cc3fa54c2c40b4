#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

#include "dscovr/problem/ledger.hpp"
#include "dscovr/problem/survey.hpp"

namespace dscovr::detail {

/// Whether columns are in different units: their typical non-zeros differ by more than a factor of about
/// three. How often a column occurs does not count. Text is not unscaled, and rescaling it would wake slow
/// directions outside the row space. A sample of the rows decides.
inline bool has_unscaled_columns(Ledger& ledger) {
  const Objective& objective = ledger.objective;
  const auto stride = static_cast<std::size_t>(std::max(1.0, objective.design.all_rows / 500));
  const ColumnSums sums(objective.x, ledger.team, stride);
  ledger.passes += 0.5 / static_cast<double>(stride);
  ledger.count_reduction(3);
  double count = 0;
  double logs = 0;
  double squared_logs = 0;
  for (std::size_t column = 0; column < objective.columns(); ++column) {
    if (sums.squares(column) == 0) continue;
    const double log = logarithm(sums.squares(column) / sums.count(column)) / 2;
    count += sums.count(column);
    logs += sums.count(column) * log;
    squared_logs += sums.count(column) * log * log;
  }
  return count > 0 && squared_logs / count - (logs / count) * (logs / count) > 1;
}

/// For unscaled columns, a factor in (0, 1] on each one's step that evens them out. Otherwise nothing.
inline std::vector<double> column_metric(Ledger& ledger) {
  const Objective& objective = ledger.objective;
  if (objective.penalty.groups() || !has_unscaled_columns(ledger)) return {};
  const ColumnSums sums(objective.x, ledger.team);
  ledger.passes += 0.5;
  ledger.count_reduction(3);
  std::vector<double> metric(objective.columns());
  double smallest = infinity;
  for (std::size_t column = 0; column < metric.size(); ++column) {
    if (sums.squares(column) < 1e-60) continue;
    metric[column] = sums.squares(column) / sums.count(column) +
                     objective.penalty.strong_convexity() / objective.curvature_scale();
    smallest = std::min(smallest, metric[column]);
  }
  for (double& factor : metric) factor = factor == 0 ? 1 : smallest / factor;
  return metric;
}

}  // namespace dscovr::detail
