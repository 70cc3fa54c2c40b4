#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <numeric>
#include <span>
#include <vector>

#include "dscovr/design/column_copy.hpp"
#include "dscovr/design/column_map.hpp"
#include "dscovr/design/survey.hpp"
#include "dscovr/problem/options.hpp"
#include "dscovr/support/available_memory.hpp"
#include "dscovr/support/random.hpp"

namespace dscovr::detail {

/// The ranks repeat some arithmetic and must get the same bits, so all use what the oldest CPU has.
inline InstructionSet common_instruction_set(const Options& options, Team& team) {
  const auto own = static_cast<int>(std::min(options.instruction_set, best_instruction_set()));
  return static_cast<InstructionSet>(static_cast<int>(-largest(team, -own)));
}

inline Matrix in_doubles(const Matrix& x) {
  if (!x.holds_floats()) return x;
  return x.changed_by([](const Matrix& page) {
    std::vector<double> values;
    values.reserve(page.nonzeros());
    for (const Row<float>& row : page.rows_as<float>())
      values.insert(values.end(), row.values, row.values + row.size);
    Matrix wide = page.with_values(std::move(values));
    wide.mark_rounded(page.rounding_error());
    return wide;
  });
}

/// X in the precision of the widest rank, since the ranks send each other values in their data's type.
inline PagedMatrix in_common_precision(const PagedMatrix& x, Team& team) {
  const bool needs_doubles = largest(team, x.rows() > 0 && !x.holds_floats() ? 1 : 0) > 0;
  if (needs_doubles != x.holds_floats()) return x;
  return x.transformed(team, [needs_doubles](const Matrix& page, Team& /*threads*/) {
    return needs_doubles ? in_doubles(page) : page.with_values(std::vector<float>{});
  });
}

/// The numbers whose high and low halves stand side by side in a list.
inline std::vector<std::uint64_t> join_halves(Values halves) {
  std::vector<std::uint64_t> joined(halves.size() / 2);
  for (std::size_t at = 0; at < joined.size(); ++at)
    joined[at] =
        static_cast<std::uint64_t>(halves[2 * at]) << 32 | static_cast<std::uint64_t>(halves[2 * at + 1]);
  return joined;
}

/// This rank's rows of X, checked, shuffled and in the methods' columns. It does not depend on labels, row
/// weights, loss or strength, so classes, folds and the points of a path can share one, also between threads.
struct Design {
  InstructionSet instruction_set;
  RowVector<double> row_norms;  ///< Squared.
  std::vector<std::size_t>
      order;  ///< Row j is the caller's order[j], or if this is empty, the caller's row j.
  ColumnMap columns;
  DesignMatrix x;
  RowVector<double>
      along_means;  ///< Each stored row's product with the means of the centring, if it has any.
  double all_rows;  ///< Over all ranks, as are the non-zeros.
  double all_nonzeros;
  double passes;          ///< What making it cost.
  double rounding_error;  ///< Of the caller's values, as a fraction; the largest on any rank.
  bool has_source;        ///< Whether any rank may be able to get the values unrounded.

  bool is_on_disk = false;        ///< Whether any rank's rows are.
  double room = unlimited_bytes;  ///< Every rank had so many bytes free once the design was made.
  bool has_offsets = false;       ///< Whether any rank stores its rows centred.
  std::optional<std::vector<double>> penalty_factors{};  ///< Of the penalised columns, if any rank has any.
  /// If the regularizer asks, each penalised column has the high and the low half of its caller's index. The
  /// ranks can add and average such halves exactly.
  std::vector<double> index_halves{};

  /// Of the options, it uses `intercept`, `penalty_factors`, `shuffle`, `seed` and `instruction_set`. The
  /// caller numbers its columns by `indices`, or else by `ids`, or else from 0.
  Design(const PagedMatrix& features, const Penalty& penalty, const Options& options, Team& team,
         ColumnIds ids = {}, ColumnIds indices = {})
      : instruction_set(common_instruction_set(options, team)),
        row_norms(checked(features, ids, team, instruction_set)),
        order(shuffles(features, options) ? shuffled_rows(features.rows(), options, team)
                                          : std::vector<std::size_t>{}),
        columns(in_common_precision(features, team), ids, penalty, options, order, team),
        x(columns.take_matrix(order, instruction_set)),
        all_rows(total(team, static_cast<double>(x.rows()))),
        all_nonzeros(total(team, static_cast<double>(x.nonzeros()))),
        passes((1 + columns.sweeps() + (columns.centred().empty() ? 0 : 1)) / 2),
        rounding_error(largest(team, features.rounding_error())),
        has_source(largest(team, features.has_source() ? 1 : 0) > 0) {
    if (columns.stores_centred_rows()) {
      row_norms = checked_row_norms(x.stored(), team, instruction_set);
    } else if (!order.empty()) {
      row_norms = from_caller(row_norms);
    }
    is_on_disk = largest(team, features.is_in_memory() ? 0 : 1) > 0;
    has_offsets = columns.has_intercept() && largest(team, columns.stores_centred_rows() ? 1 : 0) > 0;
    centre_norms(team);
    measure_room(team, features.reserved_bytes() / 2);
    take_factors(options.penalty_factors, features.columns(), team);
    if (ids && penalty_factors) require_same_factors(options.penalty_factors, *ids, team);
    if (penalty.knows_columns()) take_indices(indices ? indices : ids, features.columns(), team);
  }

  /// The same rows in the same order, on some of the columns. It has no caller's order.
  Design(const Design& whole, ColumnMap map, ColumnCopy copy, Team& team)
      : instruction_set(whole.instruction_set),
        row_norms(std::move(copy.squared_norms)),
        columns(std::move(map)),
        x(std::move(copy.rows), std::move(copy.centring), instruction_set),
        all_rows(whole.all_rows),
        all_nonzeros(total(team, static_cast<double>(x.nonzeros()))),
        passes(0),
        rounding_error(0),
        has_source(false) {
    centre_norms(team);
    measure_room(team);
  }

  /// The counter for a solve on this design, whose rows have `outputs` scores. It is collective.
  [[nodiscard]] CostCounter cost_counter(std::size_t outputs, Team& team) const {
    return {columns.shard(), even_cuts(x.stored(), team.workers()), all_rows, all_nonzeros, outputs, team};
  }

  [[nodiscard]] bool is_nearly_full() const {
    constexpr double least_fill = 0.25;
    return all_nonzeros > least_fill * all_rows * static_cast<double>(columns.shard().all());
  }

  /// The caller's index of each penalised column, or none unless the regularizer asks.
  [[nodiscard]] std::vector<std::uint64_t> callers_indices() const { return join_halves(index_halves); }

  /// `by_row` has `outputs` entries for each row.
  [[nodiscard]] RowVector<double> from_caller(std::span<const double> by_row, std::size_t outputs = 1) const {
    if (order.empty()) return {by_row.begin(), by_row.end()};
    RowVector<double> shuffled(by_row.size());
    for (std::size_t row = 0; row < order.size(); ++row) {
      for (std::size_t k = 0; k < outputs; ++k)
        shuffled[row * outputs + k] = by_row[order[row] * outputs + k];
    }
    return shuffled;
  }

  /// It undoes `from_caller`, and leaves an empty vector empty.
  [[nodiscard]] RowVector<double> to_caller(std::span<const double> by_row, std::size_t outputs = 1) const {
    if (order.empty()) return {by_row.begin(), by_row.end()};
    RowVector<double> restored(by_row.size());
    for (std::size_t row = 0; row * outputs < by_row.size(); ++row) {
      for (std::size_t k = 0; k < outputs; ++k)
        restored[order[row] * outputs + k] = by_row[row * outputs + k];
    }
    return restored;
  }

 private:
  /// On disk, vectors and windows will yet take much of what is free, and leave only the `most`.
  void measure_room(Team& team, double most = unlimited_bytes) {
    constexpr std::size_t few_columns =
        256;  // Their Hessian is small, and reading the limits would take longer.
    if (columns.shard().all() > few_columns && !team.simulated())
      room = -largest(team, -std::min(available_memory(), most));
  }

  void take_indices(ColumnIds given, std::size_t callers, Team& team) {
    std::vector<double> halves;
    for (std::size_t column = 0; column < callers; ++column) {
      const std::uint64_t index = given ? (*given)[column] : column;
      halves.insert(halves.end(),
                    {static_cast<double>(index >> 32), static_cast<double>(index & 0xFFFFFFFF)});
    }
    index_halves = columns.from_caller(halves, 2, team);
  }

  void take_factors(Values given, std::size_t callers, Team& team) {
    if (total(team, static_cast<double>(given.size())) == 0) return;
    require(given.size() == callers, "X has ", callers, " columns, but there are ", given.size(),
            " penalty factors");
    for (std::size_t column = 0; column < callers; ++column) {
      require(given[column] >= 0 && std::isfinite(given[column]), "penalty factor ", column,
              " must be finite and not negative, but is ", given[column]);
    }
    penalty_factors = columns.from_caller(given, 1, team);
  }

  /// A column that several ranks hold has got the mean of their factors, and one that is left out has 0.
  void require_same_factors(Values given, std::span<const std::uint64_t> ids, Team& team) const {
    constexpr double rounding_of_mean = 1e-10;
    std::vector<double> padded = *penalty_factors;
    padded.push_back(0);  // for any intercept
    const State means = columns.to_caller(padded, 0, 1, team);
    for (std::size_t column = 0; column < given.size(); ++column) {
      const double mean = view(means.weights)[column];
      require(mean == 0 || std::abs(given[column] - mean) <= rounding_of_mean * mean,
              "the ranks disagree on the penalty factors: column ", ids[column], " has ", given[column],
              " on one, and ", mean, " on average");
    }
  }

  /// |x - m|^2 + c^2 = |x|^2 - 2 x.m + |m|^2 + c^2
  void centre_norms(Team& team) {
    if (!columns.has_intercept()) return;
    if (x.centred_columns() > 0) {
      std::vector<double> means(x.stored().columns());
      for (const auto& [column, mean] : x.centring().centred) means[column] = mean;
      CostCounter costs = cost_counter(1, team);
      along_means = DesignMatrix(x.stored(), {}, instruction_set).multiply(means, costs);
      add_scaled(row_norms, -2, along_means);
    }
    const double squared_means = x.centring().squared_means();
    for (double& norm : row_norms)
      norm = std::max(norm + squared_means, 0.0) + columns.constant() * columns.constant();
  }

  /// Rows outside memory stay in their pages, and `EpochOrder` mixes those.
  static bool shuffles(const PagedMatrix& features, const Options& options) {
    return options.shuffle && features.is_in_memory();
  }

  static std::vector<std::size_t> shuffled_rows(std::size_t rows, const Options& options, const Team& team) {
    const std::size_t length = shuffled_run_length(rows);
    std::vector<std::size_t> runs = sequence(rows / length);
    Random(options.seed, team.rank()).shuffle(std::span{runs});
    std::vector<std::size_t> shuffled = sequence(rows);
    for (std::size_t at = 0; at < runs.size() * length; ++at)
      shuffled[at] = runs[at / length] * length + at % length;
    return shuffled;
  }

  static RowVector<double> checked(const PagedMatrix& features, ColumnIds ids, Team& team,
                                   InstructionSet set) {
    require_agreement_on_columns(features, ids.has_value(), team);
    if (ids) {
      require(ids->size() == features.columns(), "X has ", features.columns(), " columns, but there are ",
              ids->size(), " column ids");
      require(std::ranges::adjacent_find(*ids, std::greater_equal{}) == ids->end(),
              "the column ids must be distinct and ascending");
    }
    require(total(team, static_cast<double>(features.rows())) > 0, "X has no rows");
    require(features.rows() < (1ULL << 32), "one rank can hold at most 2^32 - 1 rows");
    return checked_row_norms(features, team, set);
  }
};

}  // namespace dscovr::detail
