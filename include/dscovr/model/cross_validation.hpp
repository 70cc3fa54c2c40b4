#pragma once

#include <array>
#include <cmath>
#include <cstddef>
#include <functional>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/model/folds.hpp"
#include "dscovr/model/metrics.hpp"
#include "dscovr/model/path.hpp"

namespace dscovr {

/// How one strength fared. The objective and the non-zeros are means over the folds, and the passes a sum.
struct ValidationPoint {
  double strength = 0;
  double score = 0;        ///< The mean over the folds of the metric on the held-out rows.
  double score_error = 0;  ///< The standard error of that mean.
  double primal = 0;
  double nonzeros = 0;
  double passes = 0;
  Status status = Status::converged;  ///< Converged only if every fold has.
};

/// The table of a cross-validation, and the model that it picks.
struct [[nodiscard]] CrossValidation {
  Metric metric = Metric::accuracy;
  std::vector<ValidationPoint> path{};  ///< From the strongest regularizer down.
  std::size_t best = 0;                 ///< A position in `path`. Of equal scores, the first wins.
  Training refit{};                     ///< On all rows, at the best strength.
};

namespace detail {

inline Metric chosen_metric(const ValidationOptions& options, const Model& outline) {
  const Metric metric = options.metric.value_or(outline.is_classifier() ? Metric::accuracy : Metric::rmse);
  require(metric == Metric::log_loss ? outline.has_probabilities()
                                     : (metric == Metric::accuracy) == outline.is_classifier(),
          "the metric ", to_string(metric), " does not apply to the ", outline.loss, " loss");
  return metric;
}

/// The metric on the given rows of all ranks together, by their weights.
inline double score_rows(const Fitter& fitter, const Model& model, std::span<const std::size_t> rows,
                         Metric metric) {
  Dataset held_out{fitter.data().features.select(rows), {}, fitter.data().indices};
  std::vector<double> weights;
  for (const std::size_t row : rows) {
    held_out.labels.push_back(fitter.data().labels[row]);
    weights.push_back(fitter.targets().weight(row));
  }
  Metrics metrics(model);
  metrics.add(held_out.labels, predict_scores(model, held_out), weights);
  const double mean =
      metric == Metric::rmse
          ? std::pow(metrics.rmse().value_or(0), 2)
          : (metric == Metric::accuracy ? metrics.accuracy() : metrics.log_loss()).value_or(0);
  const double weight = as_eigen(weights).sum();
  std::array sums{weight * mean, weight};
  fitter.team().sum(sums);
  return metric == Metric::rmse ? std::sqrt(sums[0] / sums[1]) : sums[0] / sums[1];
}

inline ValidationPoint summarise_folds(std::span<const PathPoint> models, const std::vector<double>& scores) {
  const auto folds = static_cast<double>(models.size());
  ValidationPoint point{.strength = models.front().strength, .score = as_eigen(scores).mean()};
  point.score_error = std::sqrt((as_eigen(scores).array() - point.score).square().mean() / (folds - 1));
  for (const PathPoint& model : models) {
    point.primal += model.primal / folds;
    point.nonzeros += static_cast<double>(model.nonzeros()) / folds;
    point.passes += model.passes;
    point.status = worse(point.status, model.status);
  }
  return point;
}

/// A fold is the whole design with zero weights on its held-out rows, so no row is copied.
inline CrossValidation validate_path(Fitter& fitter, const PenaltyFamily& family,
                                     const ValidationOptions& options,
                                     const std::function<void(const ValidationPoint&)>& visit) {
  validate(options);
  CrossValidation found{.metric = chosen_metric(options, fitter.outline())};
  const Targets& targets = fitter.targets();
  const auto held_out = stratified_folds(targets, options.folds, fitter.options().solver.seed, fitter.team());
  std::vector<std::vector<double>> row_weights(options.folds, targets.weights());
  for (std::size_t fold = 0; fold < options.folds; ++fold) {
    row_weights[fold].resize(targets.rows(), 1);
    for (const std::size_t row : held_out[fold]) row_weights[fold][row] = 0;
  }

  const double better = found.metric == Metric::accuracy ? 1 : -1;
  const auto score_point = [&](const std::vector<PathPoint>& models) {
    std::vector<double> scores(options.folds);
    for (std::size_t fold = 0; fold < options.folds; ++fold)
      scores[fold] = score_rows(fitter, models[fold].model, held_out[fold], found.metric);
    const ValidationPoint& point = found.path.emplace_back(summarise_folds(models, scores));
    if (better * (point.score - found.path[found.best].score) > 0) found.best = found.path.size() - 1;
    if (visit) visit(point);
  };
  follow_path(fitter, family, plan_path(fitter, family, options.path), row_weights, score_point);
  // After a stop, no model has seen all the rows yet, and the callback may let this solve run.
  fitter.forget_stop();
  found.refit = fitter.fit(*family(found.path[found.best].strength));
  return found;
}

}  // namespace detail
}  // namespace dscovr
