#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "dscovr/model/model.hpp"
#include "dscovr/problem/result.hpp"

namespace dscovr {

/// Something about the data or the result that is no error, but that the user should know.
struct Warning {
  /// What it is about.
  enum class Topic {
    labels,           ///< The classes look like the values of a regression target.
    huber_threshold,  ///< Nearly every residual is past Huber's threshold.
    small_classes,    ///< A class has fewer rows, or groups, than there are folds.
    shared_queries,   ///< Rows share a qid, but the folds were not asked to keep them together.
    fold_groups,      ///< The groups that were given hold one row each.
    empty_model,      ///< The cross-validation picked a model without weights.
    standard_errors,  ///< Some terms, or all, have none.
  };

  Topic topic = Topic::labels;
  std::string message{};
};

/// A trained model with its certificate. The inherited objectives, passes and traffic are sums over the
/// outputs, and the gap is that of the sums.
struct [[nodiscard]] Training : Record {
  Model model{};
  Status status = Status::converged;  ///< Converged only if every output has.
  std::vector<Result>
      runs{};  ///< One for each output, or one for all under a `VectorLoss`, without the weights and duals.
  double resumed_from_pass = 0;     ///< The passes that a checkpoint held, of all strengths and folds.
  std::vector<Warning> warnings{};  ///< On a path, only the first point has these and the resumed passes.

  /// Under `TrainOptions::own_columns`, the non-zero weights that are not in this rank's part of the model.
  std::size_t nonzeros_elsewhere = 0;

  [[nodiscard]] bool converged() const { return status == Status::converged; }

  /// The model's non-zero weights, over all outputs and all ranks.
  [[nodiscard]] std::size_t nonzeros() const { return model.nonzeros() + nonzeros_elsewhere; }
};

namespace detail {

/// The status of two runs together: converged only if both are. A stop outranks other reasons, since it also
/// cuts short whatever was to follow.
inline Status worse_status(Status first, Status second) {
  return first == Status::converged || second == Status::stopped ? second : first;
}

}  // namespace detail
}  // namespace dscovr
