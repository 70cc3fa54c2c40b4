#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <limits>
#include <map>
#include <numeric>
#include <span>
#include <vector>

#include "dscovr/data/grid.hpp"
#include "dscovr/design/design.hpp"
#include "dscovr/problem/result.hpp"

// What a few short runs say about the cost of other grids.
namespace dscovr::detail {

/// A cost that is a sum of terms, each with a factor that is not negative.
class LinearCost {
 public:
  using Terms = std::array<double, 5>;

  /// Refits, for the least squared relative error, by coordinate descent.
  void observe(Terms terms, double cost) {
    if (!(cost > 0)) return;
    for (double& term : terms) term /= cost;
    seen_.push_back(terms);
    factors_ = {};
    for (std::size_t step = 0; step < 5000 * factors_.size(); ++step) {
      const std::size_t at = step % factors_.size();
      double slope = 0;
      double curvature = 0;
      for (const Terms& row : seen_) {
        slope += row[at] * (operator()(row) - 1);
        curvature += row[at] * row[at];
      }
      if (curvature > 0) factors_[at] = std::max(factors_[at] - slope / curvature, 0.0);
    }
  }

  double operator()(const Terms& terms) const {
    return std::inner_product(terms.begin(), terms.end(), factors_.begin(), 0.0);
  }

 private:
  std::vector<Terms> seen_;
  Terms factors_{};
};

/// The passes that a run needs, if its gap goes on falling as in its later half. Infinite if it did not fall.
inline double passes_to_tolerance(std::span<const Record> history) {
  const Record& last = history.back();
  if (last.gap <= last.target) return last.passes;
  const Record* middle = &history.front();
  for (const Record& record : history) {
    if (2 * record.passes <= history.front().passes + last.passes) middle = &record;
  }
  if (!(last.gap < 0.99 * middle->gap)) return std::numeric_limits<double>::infinity();
  const double rate = std::log(middle->gap / last.gap) / (last.passes - middle->passes);
  return last.passes + std::log(last.gap / last.target) / rate;
}

/// Passes as a product of powers of m, n and the shorter of the two. As far as the runs do not say otherwise,
/// they fall as the root of the shorter.
class PassLaw {
 public:
  /// Refits the logarithms by ridge regression. A run counts by the square of the part of its passes that it
  /// made.
  void observe(Grid grid, double made, double needed) {
    if (!std::isfinite(needed)) return;
    const double weight = std::pow(made / needed, 2);
    const Vector logs = logs_of(grid);
    for (std::size_t row = 0; row < logs.size(); ++row) {
      for (std::size_t column = 0; column < logs.size(); ++column)
        products_[row][column] += weight * logs[row] * logs[column];
      targets_[row] += weight * std::log(needed) * logs[row];
    }
    exponents_ = solved(products_, targets_);
  }

  /// Until a run's gap has fallen, only the ratios between grids mean anything.
  [[nodiscard]] bool known() const { return products_[0][0] > 0; }
  double operator()(Grid grid) const {
    return std::exp(std::inner_product(exponents_.begin(), exponents_.end(), logs_of(grid).begin(), 0.0));
  }

 private:
  using Vector = std::array<double, 4>;

  static constexpr double prior_weight = 0.05;

  static Vector logs_of(Grid grid) {
    const double m = std::log(grid.row_blocks);
    const double n = std::log(grid.column_blocks);
    return {1, m, n, std::min(m, n)};
  }

  /// Gauss-Jordan elimination, which needs no pivoting on a positive definite matrix. Eigen's solvers would
  /// add more to every user's build than the rest of the search does.
  static Vector solved(std::array<Vector, 4> matrix, Vector right) {
    for (std::size_t pivot = 0; pivot < right.size(); ++pivot) {
      for (std::size_t row = 0; row < right.size(); ++row) {
        if (row == pivot) continue;
        const double factor = matrix[row][pivot] / matrix[pivot][pivot];
        for (std::size_t column = 0; column < right.size(); ++column)
          matrix[row][column] -= factor * matrix[pivot][column];
        right[row] -= factor * right[pivot];
      }
    }
    for (std::size_t row = 0; row < right.size(); ++row) right[row] /= matrix[row][row];
    return right;
  }

  std::array<Vector, 4> products_{
      {{0, 0, 0, 0}, {0, prior_weight, 0, 0}, {0, 0, prior_weight, 0}, {0, 0, 0, prior_weight}}};
  Vector targets_{0, 0, 0, -prior_weight / 2};
  Vector exponents_{10, 0, 0, -0.5};
};

/// The sizes that a grid gives to the data, over all ranks.
class GridSizes {
 public:
  GridSizes(const Design& design, Team& team) : design_(design) {
    std::vector<double> counts(design.x.columns());
    design.x.written_out().for_each_row(1, [&](std::size_t /*index*/, const auto& row) {
      for (const std::uint32_t column : RowColumns(row)) ++counts[column];
    });
    const ColumnShard& shard = design.columns.shard();
    shard.add_up(team, counts);
    for (std::size_t column = 0; column < counts.size(); ++column) {
      if (shard.owns(column)) ++columns_by_count_[counts[column]];
    }
    if (!shard.is_whole()) join_ranks(team);
  }

  /// The columns that each row block uses, summed over the blocks, as expected of shuffled rows.
  [[nodiscard]] double used_columns(Grid grid) const {
    const auto m = static_cast<double>(grid.row_blocks);
    double used = 0;
    for (const auto& [count, columns] : columns_by_count_)
      used += columns * m * (1 - std::pow(1 - 1 / m, count));
    return used;
  }

  /// The blocks, the servers' lists of columns and SAGA's references. The rows themselves come on top.
  [[nodiscard]] double bytes(Grid grid, bool references) const {
    constexpr double per_block = 200;
    constexpr double per_piece = 5;
    const double value = design_.x.written_out().holds_floats() ? sizeof(float) : sizeof(double);
    const double nonzeros = design_.all_nonzeros;
    const double used = used_columns(grid);
    const double heights = design_.all_rows * static_cast<double>(grid.column_blocks);
    const double cells = used * design_.all_rows / static_cast<double>(grid.row_blocks);
    const double pieces = std::min(nonzeros, nonzeros / 32 + std::min(used, heights));
    const double layout =
        nonzeros >= 0.3 * cells ? value * cells : (value + 2) * nonzeros + per_piece * pieces;
    return layout + per_block * static_cast<double>(grid.blocks()) + 4 * used +
           (references ? value * (heights + used) : 0);
  }

 private:
  void join_ranks(Team& team) {
    std::vector<double> counts;
    counts.reserve(columns_by_count_.size());
    for (const auto& [count, columns] : columns_by_count_) counts.push_back(count);
    counts = unite(team, std::move(counts));
    std::vector<double> columns(counts.size());
    std::ranges::transform(counts, columns.begin(), [&](double count) { return columns_by_count_[count]; });
    team.sum(columns);
    for (std::size_t at = 0; at < counts.size(); ++at) columns_by_count_[counts[at]] = columns[at];
  }

  const Design& design_;
  std::map<double, double> columns_by_count_;
};

}  // namespace dscovr::detail
