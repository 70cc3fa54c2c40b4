#pragma once

#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string_view>
#include <vector>

#include "dscovr/loss/metric.hpp"
#include "dscovr/model/model.hpp"
#include "dscovr/problem/options.hpp"
#include "dscovr/regularizer/regularizer.hpp"
#include "dscovr/support/error.hpp"
#include "dscovr/support/row_vector.hpp"

namespace dscovr {
namespace detail {
class CheckpointStore;
}

/// An opaque handle on the place where training saves its progress.
using Checkpoint = std::shared_ptr<detail::CheckpointStore>;

/// Factors on the weights of each class's rows.
struct ClassWeights {
  bool balanced = false;                ///< Give every class the same total weight, and keep the sum.
  std::map<double, double> by_label{};  ///< Applied after balancing. Other classes have 1.

  /// Whether any factor is asked for.
  [[nodiscard]] bool any() const { return balanced || !by_label.empty(); }
};

/// What `TrainOptions::callback` is told.
struct TrainingProgress {
  Record record;
  /// Where each class is trained against the rest, the position of this solve's class. Otherwise it is 0.
  std::size_t output = 0;
  /// Makes the solve's best model so far, which predicts raw data as the final one does. That of one class
  /// against the rest has the labels -1 and 1. The function is valid only during the call.
  std::function<Model()> model;
};

/// How to train a model. On several ranks, all give the same options, apart from the row weights and the
/// offsets.
struct TrainOptions {
  /// For each class's solve, except that `max_seconds` is shared among the classes. The callback is never
  /// called on two threads at once. A warm start there needs a single solve, and `start_from` does not. Its
  /// weights, and those that the callback sees, are for the unscaled columns.
  Options solver{};
  ClassWeights class_weights{};
  /// Divide each row by its Euclidean norm, in training and in prediction.
  bool normalize_rows = false;
  /// Then divide each column by its standard deviation. The model's weights are for the unscaled columns.
  bool scale_columns = false;
  /// From `checkpoint_file` in io/checkpoint.hpp.
  Checkpoint checkpoint{};
  /// Lets each rank have `Dataset::indices` of its own, and leaves it only their part of the model. No rank
  /// then holds the whole model. A part is enough to predict that rank's rows, and `save_model` joins the
  /// parts.
  bool own_columns = false;
  /// By the index of a column in the data: a factor on its penalty. Others have 1, and 0 leaves a column
  /// free. They are not normalised. The regularizer must be an elastic net or a `ColumnLasso`.
  std::map<std::uint64_t, double> penalty_factors{};
  /// A model of the same loss for `train` to start from. It may be of other data: the columns and classes
  /// that it lacks start at 0. Under `own_columns`, a rank needs only its part.
  std::optional<Model> start_from{};
  /// This is called when `solver.callback` is, and can have a `Model`, as for stopping early on validation
  /// data. If it returns false, the training stops. `solver.callback_passes` says how often it is called.
  std::function<bool(const TrainingProgress&)> callback{};
  /// By the index of a column in the data: the limits on its weights, in the model's units. The regularizer
  /// must be an elastic net, and may be 0.
  std::map<std::uint64_t, Bounds> bounds{};
  /// Gives the model an `inference`. It needs a smooth loss and no penalty. The model is then refined far
  /// beyond the tolerance, and each category's first level gets the weight 0.
  StandardErrors standard_errors = StandardErrors::none;
};

/// The strengths of a regularisation path: a list, or else a geometric sequence.
struct PathOptions {
  std::size_t points = 20;
  /// By default the least strength that zeroes every weight that has a penalty. Where none does, as with L2,
  /// it is 1000 * (mean squared row norm) * (the loss's smoothness) / rows.
  std::optional<double> strongest{};
  /// By default 1e-5 of the strongest for L2. For L1 it is 1e-3, or 1e-2 with more columns than rows. It is
  /// weaker still if some columns are far smaller than the others.
  std::optional<double> weakest{};
  std::vector<double> strengths{};  ///< In place of the three above. They are taken in descending order.
};

/// Which strength a cross-validation picks.
enum class SelectionRule : std::uint8_t {
  best,                ///< It has the best score.
  one_standard_error,  ///< It is the strongest whose score is within the best one's standard error of that.
};

/// How to cross-validate.
struct ValidationOptions {
  PathOptions path{};
  std::size_t folds = 5;
  /// The default is the loss's: accuracy for classes, a deviance if it has one, and otherwise mostly RMSE.
  std::optional<Metric> metric{};
  /// One for each of this rank's rows, or none. Rows with equal numbers stay in one fold, apart from those
  /// with `Dataset::no_query`, so `Dataset::query_ids` can be given as it is.
  RowVector<std::uint64_t> groups{};
  SelectionRule rule = SelectionRule::best;
};

/// Throws an `Error` that names the first option that is out of range.
inline void validate(const TrainOptions& options) {
  validate(options.solver);
  detail::require(!options.solver.column_ids,
                  "a data set's column ids are its indices: set own_columns instead");
  detail::require(options.solver.penalty_factors.empty(),
                  "a data set's penalty factors go by its indices: set those of TrainOptions instead");
  detail::require(!options.start_from || !options.solver.warm_start,
                  "give either start_from or a warm start");
  for (const auto& [index, factor] : options.penalty_factors) {
    detail::require(factor >= 0 && std::isfinite(factor), "the penalty factor of index ", index,
                    " must be finite and not negative, but is ", factor);
  }
  for (const auto& [index, bounds] : options.bounds)
    detail::require_room_between(bounds, detail::text("index ", index));
  detail::require(options.standard_errors == StandardErrors::none || options.bounds.empty(),
                  "standard errors would mislead where weights have bounds");
  for (const auto& [label, weight] : options.class_weights.by_label) {
    detail::require(weight > 0 && std::isfinite(weight), "the weight of class ", label,
                    " must be positive and finite, but is ", weight);
  }
}

/// Throws an `Error` that names the first option that is out of range.
inline void validate(const PathOptions& path) {
  detail::require(path.points >= 1 && path.points <= 10'000, "a path has between 1 and 10000 points");
  std::vector<double> given = path.strengths;
  given.insert(given.end(), {path.strongest.value_or(1), path.weakest.value_or(1)});
  for (const double strength : given) {
    detail::require(strength > 0 && std::isfinite(strength),
                    "a strength must be positive and finite, but is ", strength);
  }
  detail::require(!path.strongest || !path.weakest || *path.weakest <= *path.strongest,
                  "a path runs from the strongest regularizer to the weakest");
}

/// Throws an `Error` that names the first option that is out of range.
inline void validate(const ValidationOptions& options) {
  validate(options.path);
  detail::require(options.folds >= 2 && options.folds <= 1000, "there must be between 2 and 1000 folds");
}

}  // namespace dscovr
