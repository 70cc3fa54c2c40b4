#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "dscovr/design/column_shard.hpp"
#include "dscovr/design/design_matrix.hpp"
#include "dscovr/kernel/dispatch.hpp"
#include "dscovr/kernel/row_product.hpp"
#include "dscovr/kernel/simd.hpp"
#include "dscovr/support/error.hpp"
#include "dscovr/support/range.hpp"
#include "dscovr/transport/team.hpp"

// Sweeps that check and measure X before any solving.
namespace dscovr::detail {

/// Squares of larger values, and their products with weights, would overflow single precision.
inline constexpr double largest_value = 1e15;

/// A sum of squares below this is taken for 0, which keeps its inverse and its square in range.
inline constexpr double negligible_square = 1e-60;

inline Range rows_of_worker(const PagedMatrix& x, const Team& team, std::size_t worker) {
  return Range{0, x.rows()}.part(worker, team.workers());
}

/// Cuts the rows, in the given order or else in their own, into runs of about equal work, as a file is cut
/// for ranks. Run k goes from cut k to cut k + 1, and none is empty while there are rows enough.
inline std::vector<std::size_t> even_cuts(const PagedMatrix& x, std::size_t runs,
                                          std::span<const std::size_t> order = {}) {
  constexpr std::size_t row_work = 16;  // beside its non-zeros, and in their unit
  const Range work{0, x.nonzeros() + row_work * x.rows()};
  std::vector<std::size_t> cuts{0};
  const auto work_of = [&](std::size_t at) {
    return x.expected_size(order.empty() ? at : order[at]) + row_work;
  };
  for (std::size_t run = 0, row = 0, done = 0; run + 1 < runs; cuts.push_back(row), ++run) {
    const auto is_needed_later = [&] { return x.rows() - row < runs - run; };
    while (row < x.rows() && !is_needed_later() &&
           (row == cuts.back() || done + work_of(row) <= work.part(run, runs).end))
      done += work_of(row++);
  }
  cuts.push_back(x.rows());
  return cuts;
}

/// Either every rank names its columns by ids, or all have equally many. It is collective.
inline void require_agreement_on_columns(const PagedMatrix& x, bool has_ids, Team& team) {
  const double width = has_ids ? -1 : static_cast<double>(x.columns());
  require(largest(team, width) == width, "the ranks disagree on the ",
          has_ids ? "use of column ids" : "number of columns of X");
}

template <Scalar Value>
[[gnu::cold]] void require_sound_row(const Row<Value>& row, std::size_t index, std::size_t columns) {
  for (std::size_t at = 0; at < row.size; ++at) {
    const double value = row.values[at];
    require(with_indices(row.columns, [&](const auto* indices) { return indices[at] < columns; }), "row ",
            index, " of X has a column out of range");
    require(at == 0 || row.columns[at - 1] < row.columns[at], "row ", index,
            " of X has columns that do not rise");
    require(std::isfinite(value), "row ", index, " of X holds ", std::isnan(value) ? "a NaN" : "an infinity");
    require(std::abs(value) <= largest_value, "row ", index, " of X (counting from 0) holds ", value,
            ", beyond the limit of ", largest_value, ": scale the data down");
  }
}

/// The squared norm of each row. Throws for a row that is malformed, not finite or out of scale.
inline RowVector<double> checked_row_norms(const PagedMatrix& x, Team& team, InstructionSet set) {
  RowVector<double> norms(x.rows());
  team.each_worker([&](std::size_t worker) {
    double all_work = 0;
    x.visit(rows_of_worker(x, team, worker), [&](auto rows, std::size_t first) {
      all_work +=
          dispatch(set, [rows, first, columns = x.columns(), out = norms.data() + first](auto /*width*/) {
            double work = 0;
            for (std::size_t index = 0; index < rows.size(); ++index) {
              const auto row = rows[index];
              if (index + 4 < rows.size()) prefetch(rows[index + 4]);
              Simd<double, 4> squares{};
              std::size_t at = 0;
              for (Simd<double, 4> values; at + 4 <= row.size; at += 4) {
                load_widened<4>(values, row.values + at);
                squares += values * values;
              }
              for (; at < row.size; ++at) squares[0] += double{row.values[at]} * row.values[at];
              const unsigned faults = with_indices(row.columns, [&](const auto* indices) {
                unsigned found = row.size > 0 && indices[row.size - 1] >= columns;
                for (at = 1; at < row.size; ++at) found |= indices[at - 1] >= indices[at];
                return found;
              });
              out[index] = sum_lanes(squares);
              if (faults != 0 || !(out[index] <= largest_value * largest_value))
                require_sound_row(row, first + index, columns);
              work += row.size;
            }
            return work;
          });
    });
    return all_work;
  });
  return norms;
}

/// The first row of the first rank that has any, with an entry for each held column.
inline std::vector<double> first_row_values(const PagedMatrix& x, const ColumnShard& shard, Team& team) {
  const std::vector<double> rows = from_each_rank(team, static_cast<double>(x.rows()));
  std::size_t first = 0;
  while (rows[first] == 0) ++first;
  std::vector<double> values(x.columns());
  if (team.rank() == first)
    x.visit({0, 1}, [&](auto own, std::size_t /*first*/) { add_multiple(own.front(), 1, values); });
  shard.add_up(team, values);
  return values;
}

/// Takes about a thousand of so many rows, which show a column's mean and scale to within a few percent.
inline std::size_t sampling_stride(double rows) {
  return static_cast<std::size_t>(std::max(1.0, rows / 1000));
}

/// A coarser sample takes fewer rows if they are long.
inline std::size_t coarse_stride(double rows, double nonzeros) {
  constexpr double enough_nonzeros = 2e5;
  constexpr double least_rows = 40;
  return std::max(sampling_stride(rows),
                  static_cast<std::size_t>(std::min(nonzeros / enough_nonzeros, rows / least_rows)));
}

/// Sums over the non-zeros of each column, on all ranks together.
class ColumnSums {
 public:
  /// Takes every `stride`-th row. If there are `origins`, each value counts from that of its column.
  ColumnSums(const DesignMatrix& x, const ColumnShard& shard, Team& team, std::size_t stride = 1,
             std::span<const double> origins = {})
      : sums_(3 * shard.held()) {
    const auto add = [all = sums_.data(), origins](std::size_t column, double value) {
      const double count = value != 0 ? 1 : 0;
      value = count * (value - (origins.empty() ? 0 : origins[column]));
      double* const sums = all + 3 * column;
      sums[0] += count;
      sums[1] += value;
      sums[2] += value * value;
    };
    x.stored().for_each_row(stride, [&](std::size_t /*index*/, const auto& row) {
      x.centring().for_each_entry(row, x.stored().columns(), add);
    });
    team.charge(static_cast<double>(x.stored().nonzeros()) / static_cast<double>(stride * team.workers()));
    shard.add_up(team, sums_, 3);
  }

  [[nodiscard]] double count(std::size_t column) const { return sums_[3 * column]; }
  [[nodiscard]] double sum(std::size_t column) const { return sums_[3 * column + 1]; }
  [[nodiscard]] double squares(std::size_t column) const { return sums_[3 * column + 2]; }

 private:
  std::vector<double> sums_;
};

/// The columns that occur in at least half of the rows.
inline std::vector<std::uint32_t> mostly_filled_columns(const PagedMatrix& x) {
  std::vector<std::uint32_t> counts(x.columns());
  x.for_each_row(1, [&](std::size_t /*index*/, const auto& row) {
    for (const std::uint32_t column : RowColumns(row)) ++counts[column];
  });
  std::vector<std::uint32_t> filled;
  for (std::uint32_t column = 0; column < counts.size(); ++column) {
    if (counts[column] > 0 && 2 * std::size_t{counts[column]} >= x.rows()) filled.push_back(column);
  }
  return filled;
}

}  // namespace dscovr::detail
