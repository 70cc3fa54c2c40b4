#pragma once

#include <Eigen/Core>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <limits>
#include <optional>
#include <vector>

#include "dscovr/data/grid.hpp"
#include "dscovr/kernel/dispatch.hpp"
#include "dscovr/problem/result.hpp"
#include "dscovr/support/error.hpp"
#include "dscovr/support/row_vector.hpp"

namespace dscovr {

/// A grid that can be written `{20, 37}`, or `{}` to let the library choose.
struct GridChoice : std::optional<Grid> {
  GridChoice() = default;
  GridChoice(Grid grid) : optional(grid) {}
  GridChoice(std::size_t row_blocks, std::size_t column_blocks) : optional(Grid{row_blocks, column_blocks}) {}
};

/// What a callback is told after each check.
struct Progress {
  Record record;
  /// Copies the best point so far, in the data's own units. It is valid only during the call.
  std::function<State()> state;
};

/// How to solve. On several ranks, all give the same options, apart from what has one entry per row.
struct Options {
  /// DSCOVR's grid. One that is larger than the data is shrunk to fit.
  GridChoice blocks{};
  /// Stop once primal - dual is within this part of the objective, and of what the model gains over the best
  /// constant score. With 0, run until a limit is reached.
  double tolerance = 1e-4;
  /// Stop before the passes over the data exceed this. Set-up and the first check are always done.
  double max_passes = 1e6;
  /// Stop after this time, within a second or a pass over the data.
  double max_seconds = std::numeric_limits<double>::infinity();

  /// Fit an unpenalised intercept.
  bool intercept = false;
  /// One weight per row, or none. The loss is then a mean over the total weight.
  RowVector<double> row_weights{};

  /// Where to start, in place of zero.
  std::optional<State> warm_start{};
  /// Without a warm start, start from the average of the solutions that each worker finds on its own rows.
  bool average_local_solutions = false;
  /// This is called on every rank after each check. If it returns false on any, the run stops.
  std::function<bool(const Progress&)> callback{};
  /// The callback is also called after each so many passes of a method's work, at the cost of a check. A step
  /// that cannot be divided, such as one of Newton's, may take longer.
  double callback_passes = std::numeric_limits<double>::infinity();
  /// This is asked often between checks, from any thread. Once it is true, the run stops as at a time limit.
  std::function<bool()> stop_requested{};

  /// Workers per process under `Threads` and `Mpi`, which otherwise pick by the cores and the size of the
  /// data.
  std::optional<std::size_t> threads{};
  /// How many ranks hold DSCOVR's parameter blocks.
  std::optional<std::size_t> servers{};
  /// Under `Sequential` and `Simulated`, the same seed gives the same bits.
  std::uint64_t seed = 1;
  /// Shuffle each rank's rows before they are dealt to blocks and workers.
  bool shuffle = true;
  /// The widest instructions to use. Those that the CPU lacks are never used.
  InstructionSet instruction_set = InstructionSet::avx512;
  /// Lets each rank have columns of its own, so that none holds the whole model. Column c of this rank's X is
  /// then number `column_ids[c]` of the problem, ascending, and all weights are for this rank's columns.
  std::optional<std::vector<std::uint64_t>> column_ids{};
  /// One number for each row that is added to its score, or none. For counts, it is the logarithm of the
  /// exposure.
  RowVector<double> offsets{};
  /// One for each column, or none. It multiplies that column's penalty, and 0 leaves the column unpenalised.
  /// The regularizer must be an elastic net or a `ColumnLasso`.
  std::vector<double> penalty_factors{};
  /// Lets `Automatic` copy all rows, or a working set, to the first rank, where that saves time.
  bool move_rows = true;
};

/// Throws an `Error` that names the first option that is out of range.
inline void validate(const Options& options) {
  using detail::require;
  require(!options.blocks || (options.blocks->row_blocks > 0 && options.blocks->column_blocks > 0),
          "the grid needs at least one row block and one column block");
  require(options.tolerance >= 0 && std::isfinite(options.tolerance),
          "the tolerance must be finite and not negative, but is ", options.tolerance);
  require(options.max_passes > 0, "the limit on passes must be positive, but is ", options.max_passes);
  require(options.max_seconds > 0, "the limit on seconds must be positive, but is ", options.max_seconds);
  require(options.callback_passes >= 1, "callback_passes must be at least 1, but is ",
          options.callback_passes);
  require(options.threads.value_or(1) >= 1 && options.threads.value_or(1) <= 1024,
          "the number of threads must lie between 1 and 1024");
  require(options.servers.value_or(1) >= 1, "there must be at least one server");
}

}  // namespace dscovr
