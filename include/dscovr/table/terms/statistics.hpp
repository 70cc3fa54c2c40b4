#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/support/parallel_for.hpp"
#include "dscovr/table/terms/scaling.hpp"
#include "dscovr/transport/precise_sum.hpp"

// The means, standard deviations and quantiles of a table's columns, by the row weights and over all ranks.
namespace dscovr::detail::tables {

/// The weight of each row. No weights stand for ones.
struct RowWeights {
  std::span<const double> values;

  double operator[](std::size_t row) const { return values.empty() ? 1 : values[row]; }
};

/// It maps doubles to integers in the same order.
inline std::int64_t ordinal_of(double number) {
  const auto size = std::bit_cast<std::int64_t>(std::abs(number));
  return number < 0 ? -size : size;
}

inline double number_of_ordinal(std::int64_t ordinal) {
  return ordinal < 0 ? -std::bit_cast<double>(-ordinal) : std::bit_cast<double>(ordinal);
}

/// Each edge is the least value with its decile's share of the weight at or below it. Bisection finds that
/// exactly without moving a row, so the bins do not depend on the ranks. It is collective.
inline std::vector<double> bin_edges(std::span<const double> numbers, RowWeights weights, Team& team) {
  RowVector<std::pair<std::int64_t, double>> sorted;  // Each has a value, and the weight up to it.
  for (std::size_t row = 0; row < numbers.size(); ++row) {
    if (!std::isnan(numbers[row]) && weights[row] > 0)
      sorted.emplace_back(ordinal_of(numbers[row]), weights[row]);
  }
  std::ranges::sort(sorted);
  DoubleDouble own;
  for (auto& entry : sorted) entry.second = (own = own + entry.second).high;
  constexpr double sum_rounding = 1e-14;
  const double all = total(team, own.high) * (1 - sum_rounding);
  if (all == 0) return {};

  const std::int64_t far = ordinal_of(std::numeric_limits<double>::max());
  std::vector<std::int64_t> low(bin_count, -far);
  std::vector<std::int64_t> high(bin_count, far);
  const auto middle = [&](std::size_t bin) { return std::midpoint(low[bin], high[bin]); };
  while (low != high) {
    std::vector<double> below(bin_count);
    for (std::size_t bin = 0; bin < bin_count; ++bin) {
      const auto next =
          std::ranges::upper_bound(sorted, middle(bin), {}, [](const auto& entry) { return entry.first; });
      below[bin] = next == sorted.begin() ? 0 : std::prev(next)->second;
    }
    team.sum(below);
    for (std::size_t bin = 0; bin < bin_count; ++bin) {
      const bool is_enough = below[bin] * bin_count >= all * static_cast<double>(bin + 1);
      is_enough ? high[bin] = middle(bin) : low[bin] = std::min(middle(bin) + 1, high[bin]);
    }
  }
  sort_unique(high);
  high.pop_back();  // The largest value ends no bin.
  std::vector<double> edges(high.size());
  std::ranges::transform(high, edges.begin(), number_of_ordinal);
  return edges;
}

/// Sums over the values of each term that is standardised. They have twice the digits of a double, so the
/// entries of X are the same for any split of the rows, and a checkpoint fits on any number of ranks.
class TermSums {
 public:
  TermSums(std::span<const EncodedColumn> columns, std::span<const Cells> cells, RowWeights weights,
           std::size_t threads, Team& team)
      : columns_(columns), cells_(cells), weights_(weights), threads_(threads), team_(team) {
    for (std::size_t column = 0; column < columns.size(); ++column) {
      const bool is_vectors = columns[column].kind == ColumnKind::vectors;
      starts_.push_back(starts_.back() + (is_vectors                        ? cells[column].levels.size()
                                          : columns[column].is_continuous() ? 1
                                                                            : 0));
    }
  }

  /// The places of a column's terms in a sum.
  [[nodiscard]] Range terms_of(std::size_t column) const { return {starts_[column], starts_[column + 1]}; }

  /// For each term, the weighted sum of `summand(term, value)` over the values that it has. It is collective.
  template <std::invocable<std::size_t, double> Summand>
  [[nodiscard]] PreciseVector operator()(const Summand& summand) const {
    PreciseVector sums(starts_.back());
    parallel_for(columns_.size(), threads_, [&](std::size_t column, std::size_t /*thread*/) {
      const Range terms = terms_of(column);
      PreciseVector own(terms.size());  // Neighbouring columns' sums would share a cache line.
      for_each_value(column, [&](std::size_t row, std::uint32_t code, double value) {
        const DoubleDouble sum =
            exact_sum(own.high[code], weights_[row] * summand(terms.begin + code, value));
        own.set(code, {sum.high, own.low[code] + sum.low});
      });
      for (std::size_t code = 0; code < own.size(); ++code) sums.set(terms.begin + code, own[code]);
    });
    sum_precisely(team_, {&sums, 1});
    return sums;
  }

 private:
  template <std::invocable<std::size_t, std::uint32_t, double> Body>
  void for_each_value(std::size_t column, const Body& body) const {
    const Cells& cells = cells_[column];
    for (std::size_t row = 0; columns_[column].is_continuous() && row < cells.numbers.size(); ++row) {
      if (!std::isnan(cells.numbers[row]) && weights_[row] > 0) body(row, 0, cells.numbers[row]);
    }
    for (std::size_t row = 0; columns_[column].kind == ColumnKind::vectors && row + 1 < cells.starts.size();
         ++row) {
      for (std::size_t item = cells.starts[row]; item < cells.starts[row + 1] && weights_[row] > 0; ++item)
        body(row, cells.codes[item], cells.numbers[item]);
    }
  }

  std::span<const EncodedColumn> columns_;
  std::span<const Cells> cells_;
  RowWeights weights_;
  std::size_t threads_;
  Team& team_;
  std::vector<std::size_t> starts_{0};
};

/// The mean and the standard deviation of each term. A gap among numbers counts as their mean, and a place
/// that a vector leaves out as 0. It is collective.
struct TermMoments {
  std::vector<double> means;
  std::vector<double> deviations;  ///< A term that is constant up to rounding has 0.

  TermMoments(const TermSums& sum, std::span<const EncodedColumn> columns, DoubleDouble all) {
    const PreciseVector present = sum([](std::size_t /*term*/, double /*value*/) { return 1.0; });
    const PreciseVector totals = sum([](std::size_t /*term*/, double value) { return value; });
    std::vector<double> zeros(present.size());
    means.resize(present.size());
    for (std::size_t column = 0; column < columns.size(); ++column) {
      for (std::size_t term = sum.terms_of(column).begin; term < sum.terms_of(column).end; ++term) {
        const DoubleDouble counted = columns[column].is_continuous() ? present[term] : all;
        if (counted.high > 0) means[term] = (totals[term] / counted).high;
        zeros[term] = std::max((counted - present[term]).high, 0.0);
      }
    }
    const PreciseVector squares =
        sum([&](std::size_t term, double value) { return (value - means[term]) * (value - means[term]); });
    constexpr double mean_rounding = 4 * std::numeric_limits<double>::epsilon();
    for (std::size_t term = 0; term < means.size(); ++term) {
      const double deviation =
          std::sqrt(((squares[term] + zeros[term] * means[term] * means[term]) / all).high);
      deviations.push_back(deviation > mean_rounding * std::abs(means[term]) ? deviation : 0);
    }
  }
};

/// Fits each column to so many rows on this rank. It is collective.
inline std::vector<Scaling> fit_scalings(std::span<const EncodedColumn> columns, std::span<const Cells> cells,
                                         std::size_t rows, RowWeights weights, bool centres,
                                         std::size_t threads, Team& team) {
  PreciseVector all(1);
  for (std::size_t row = 0; row < rows; ++row) all.add(0, {weights[row]});
  sum_precisely(team, {&all, 1});
  require(all[0].high > 0 && std::isfinite(all[0].high), "the row weights must have a positive, finite sum");
  const TermSums sums(columns, cells, weights, threads, team);
  const TermMoments moments(sums, columns, all[0]);
  std::vector<Scaling> scalings(columns.size());
  for (std::size_t column = 0; column < columns.size(); ++column) {
    Scaling& scaling = scalings[column];
    const bool is_centred = centres && columns[column].is_continuous();
    if (columns[column].edges) scaling.edges = bin_edges(cells[column].numbers, weights, team);
    if (columns[column].is_continuous()) scaling.mean = moments.means[sums.terms_of(column).begin];
    if (is_centred) scaling.centre = scaling.mean;
    // The intercept stands for a constant column, of which centring leaves only rounding errors.
    for (const double deviation : view(moments.deviations, sums.terms_of(column)))
      scaling.scales.push_back(deviation > 0 ? 1 / deviation : is_centred ? 0 : 1);
  }
  return scalings;
}

}  // namespace dscovr::detail::tables
