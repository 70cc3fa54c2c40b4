#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>
#include <span>
#include <vector>

#include "dscovr/model/model.hpp"
#include "dscovr/problem/result.hpp"

namespace dscovr {

/// A trained model with its certificate. The inherited objectives, passes and traffic are sums over the
/// outputs, and the gap is that of the sums.
struct [[nodiscard]] Training : Record {
  Model model{};
  Status status = Status::converged;  ///< Converged only if every output has.
  std::vector<Result> runs{};         ///< One for each output, without its weights and duals.
  double resumed_from_pass = 0;       ///< The passes that a checkpoint held.

  [[nodiscard]] bool converged() const { return status == Status::converged; }

  /// The model's non-zero weights, over all outputs.
  [[nodiscard]] std::size_t nonzeros() const {
    std::size_t count = 0;
    for (const std::vector<double>& weights : model.weights)
      count += weights.size() - static_cast<std::size_t>(std::ranges::count(weights, 0.0));
    return count;
  }
};

namespace detail {

/// A stop outranks other reasons, since it also cuts short whatever was to follow.
inline Status worse(Status first, Status second) {
  return first == Status::converged || second == Status::stopped ? second : first;
}

/// Fills in all but the model and the seconds from `training.runs`.
inline void add_up_runs(Training& training) {
  const auto size = [](const Result& run) {
    return std::max(std::abs(run.primal), std::numeric_limits<double>::min());
  };
  double all_sizes = 0;
  for (const Result& run : training.runs) all_sizes += size(run);
  for (const Result& run : training.runs) {
    training.status = worse(training.status, run.status);
    training.passes += run.passes;
    training.primal += run.primal;
    training.dual += run.dual;
    training.gap += run.gap * (size(run) / all_sizes);
    training.traffic.vectors_sync += run.traffic.vectors_sync;
    training.traffic.vectors_async += run.traffic.vectors_async;
    training.traffic.bytes += run.traffic.bytes;
  }
}

}  // namespace detail
}  // namespace dscovr
