#pragma once

#include <cstddef>
#include <vector>

#include "dscovr/loss/listed_loss.hpp"
#include "dscovr/model/train_options.hpp"
#include "dscovr/model/training.hpp"

namespace dscovr {

/// How one strength fared. The objective and the non-zeros are means over the folds, and the passes a sum.
struct ValidationPoint {
  double strength = 0;
  /// The mean over the folds of the metric on the held-out rows. Each fold counts by the weight of those
  /// rows.
  double score = 0;
  double score_error = 0;  ///< The standard error of that mean.
  double primal = 0;
  double nonzeros = 0;
  double passes = 0;
  Status status = Status::converged;  ///< Converged only if every fold has.
  double held_out_loss = 0;           ///< The mean loss on the held-out rows, summed over the outputs.
};

/// The table of a cross-validation, and the model that it picks.
struct [[nodiscard]] CrossValidation {
  Metric metric = Metric::accuracy;
  std::vector<ValidationPoint> path{};  ///< From the strongest regularizer down.
  std::size_t best = 0;                 ///< The position in `path` that the rule picks.
  Training refit{};          ///< On all rows, at the best strength. It has the warnings of the whole run.
  std::size_t added = 0;     ///< So many of the strengths lie beyond the first range.
  bool interrupted = false;  ///< Whether a stop kept some strengths from being tried.
  bool cut_off = false;      ///< Whether the best strength is at an end, and a better one may lie beyond.
  /// The position of the best score. Of equal ones, that with the least held-out loss wins.
  std::size_t top = 0;
};

/// The metric that a cross-validation with this loss compares. Throws `Error` if the one that the options ask
/// for does not apply to the loss.
inline Metric metric_for(const ValidationOptions& options, const LossTraits& loss) {
  const Metric metric = options.metric.value_or(loss.default_metric);
  const auto applies = [&] {
    const Link link = detail::implied_link(loss.name, loss.link);
    if (metric == Metric::log_loss)
      return loss.classification && (link == Link::logit || link == Link::softmax);
    if (metric == Metric::deviance) return loss.half_deviance && !loss.classification;
    if (metric == Metric::rmse) return !loss.classification && !loss.is_joint();
    return metric == Metric::loss || loss.classification;
  };
  detail::require(applies() || options.metric, "the ", loss.name, " loss's 'default_metric' is ",
                  to_string(metric), ", which does not apply to it");
  detail::require(applies(), "the metric ", to_string(metric), " does not apply to the ", loss.name,
                  " loss; use ", to_string(loss.default_metric), loss.classification ? " or auc" : "");
  return metric;
}

}  // namespace dscovr
