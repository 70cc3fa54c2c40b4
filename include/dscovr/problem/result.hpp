#pragma once

#include <Eigen/Core>
#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "dscovr/data/grid.hpp"
#include "dscovr/support/row_vector.hpp"

namespace dscovr {

/// Why a run ended. Whatever the reason, the result is the best point found, and its gap is true.
enum class Status {
  converged,   ///< The gap is within `Record::target`.
  pass_limit,  ///< `Options::max_passes` was reached.
  time_limit,  ///< `Options::max_seconds` was reached.
  stopped,     ///< The callback returned false, or `Options::stop_requested` true.
  stalled,     ///< The gap no longer falls.
  diverged,    ///< The steps are too long.
};

/// "converged", "pass-limit", "time-limit", "stopped", "stalled" or "diverged".
inline std::string_view to_string(Status status) {
  switch (status) {
    case Status::converged:
      return "converged";
    case Status::pass_limit:
      return "pass-limit";
    case Status::time_limit:
      return "time-limit";
    case Status::stopped:
      return "stopped";
    case Status::stalled:
      return "stalled";
    case Status::diverged:
      break;
  }
  return "diverged";
}

/// What has passed between the workers and the rest, whether or not it left the process.
struct Traffic {
  double vectors_sync = 0;   ///< In collectives, in vectors of length d, as the paper counts.
  double vectors_async = 0;  ///< Point to point, counting each parameter block at its full width.
  double bytes = 0;          ///< Both kinds, counting only what is sent.
};

/// The run as it stood at one check. The optimum lies between `dual` and `primal`.
struct Record {
  double passes = 0;  ///< A pass is one product with X and one with its transpose. All such work counts.
  double seconds = 0;
  double primal = 0;  ///< The lowest objective so far.
  double dual = 0;    ///< The highest lower bound so far.
  double gap = 0;     ///< (primal - dual) / primal
  Traffic traffic{};
  /// The gap at which the run has converged. It is the tolerance, times the part of the objective that the
  /// model gains over the best constant score if that is below 1.
  double target = 0;
};

/// A point to start from.
struct State {
  Eigen::VectorXd weights{};  ///< One for each column, or under a `VectorLoss` K side by side.
  double intercept = 0;
  RowVector<double> duals{};         ///< The loss's slope for each of this rank's rows, or empty.
  double passes = 0;                 ///< Where the count of passes starts.
  std::vector<double> intercepts{};  ///< Under a `VectorLoss`, one for each score, in place of `intercept`.
};

/// The best point that a run found, with its certificate. The inherited `Record` is for the whole run.
struct [[nodiscard]] Result : Record {
  Eigen::VectorXd weights{};
  double intercept = 0;
  RowVector<double> duals{};  ///< For this rank's rows.
  Status status = Status::stalled;
  std::vector<Record>
      history{};  ///< The checks; of a long run, at most 2,048 evenly spread ones and the last.

  std::string solver{};              ///< The method that ended the run.
  std::vector<std::string> notes{};  ///< What the library chose, and why.
  std::optional<Grid> blocks{};      ///< The grid, if the method has one.
  std::size_t workers = 1;           ///< Over all ranks.
  bool simulated = false;            ///< Whether the seconds come from a virtual clock.
  bool limited_by_rounding =
      false;  ///< Whether the rounding of X to floats kept the gap above the tolerance.
  std::vector<double> intercepts{};  ///< As in `State`.
  /// The part of DSCOVR's visits that went to each row block, and to each column block.
  std::vector<double> row_frequencies{};
  std::vector<double> column_frequencies{};

  [[nodiscard]] bool converged() const { return status == Status::converged; }
  /// A warm start for a nearby problem on the same rows.
  [[nodiscard]] State state() const { return {weights, intercept, duals, 0, intercepts}; }
};

}  // namespace dscovr
