#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/kernel/vectors.hpp"
#include "dscovr/model/cross_validation.hpp"
#include "dscovr/model/fitting/fitter.hpp"
#include "dscovr/model/label_set_metrics.hpp"
#include "dscovr/model/metrics.hpp"
#include "dscovr/model/search/folds.hpp"

namespace dscovr::detail {

/// A weighted sum, and the sum of its weights.
struct Tally {
  double sum = 0;
  double weight = 0;
};

/// The pairs of a positive and a negative row on any ranks, and those of them that are in order. It is exact,
/// and each rank holds only its own rows and a piece of the positive ones.
inline Tally count_pairs(RowVector<WeightedScore> negatives, RowVector<WeightedScore> positives, Team& team) {
  sort_by_score(negatives);
  sort_by_score(positives);
  std::array sums{0.0, weight_of(negatives), weight_of(positives)};
  for_each_piece(team, positives.size(), 1, [&](std::size_t owner, Range part) {
    const auto own = view(positives, owner == team.rank() ? part : Range{});
    std::vector theirs(own.begin(), own.end());
    broadcast(team, theirs, owner);
    sums[0] += pairs_in_order(negatives, theirs);
  });
  team.sum(sums);
  return {sums[0], sums[1] * sums[2]};
}

/// Scores each fold's model on the rows that it holds out, over all ranks.
///
/// Those rows have the weights that they have in the whole data, and a fold counts by their sum. So each row
/// counts the same whatever fold it is in, and a fold that lacks a class does not tilt the mean. For the AUC,
/// only rows of one fold are paired, as different models' scores cannot be compared; a fold then counts by
/// its share of the pairs.
class FoldScorer {
 public:
  FoldScorer(const Fitter& fitter, const Folds& held_out, Metric metric)
      : fitter_(fitter), held_out_(held_out), metric_(metric) {
    const Targets& targets = fitter.targets();
    const std::size_t classes = targets.strata();
    std::vector<double> by_class(classes);
    double squares = 0;
    bool has_pairs = targets.is_multilabel();
    for (const RowVector<std::size_t>& rows : held_out) {
      std::vector<double> in_fold(classes);
      for (const std::size_t row : rows) {
        in_fold[targets.class_of(row)] += share(row);
        squares += share(row) * share(row);
      }
      fitter.team().sum(in_fold);
      has_pairs = has_pairs || std::ranges::count_if(in_fold, [](double weight) { return weight > 0; }) > 1;
      for (std::size_t kind = 0; kind < classes; ++kind) by_class[kind] += in_fold[kind];
    }
    require(metric != Metric::auc || has_pairs,
            "the metric auc needs a fold that holds out rows of two classes, ",
            "and none does: use fewer folds, or another metric");
    const double all = sum_of(by_class);
    majority_share_ = *std::max_element(by_class.begin(), by_class.end()) / all;
    effective_rows_ = all * all / total(fitter.team(), squares);
  }

  /// The accuracy of always guessing the largest class.
  [[nodiscard]] double majority_share() const { return majority_share_; }
  /// So many rows of equal weight would give means as exact as the held-out rows do.
  [[nodiscard]] double effective_rows() const { return effective_rows_; }

  /// `models` has one for each fold, on the columns of that fold's sample.
  [[nodiscard]] ValidationPoint score(double strength, std::span<const Training> models,
                                      std::span<const Sample> samples) const {
    ValidationPoint point{.strength = strength};
    const auto folds = static_cast<double>(models.size());
    std::vector<std::vector<Tally>> tallies;
    Tally loss;
    for (std::size_t fold = 0; fold < models.size(); ++fold) {
      const Training& training = models[fold];
      tallies.push_back(measure(training.model, samples[fold], held_out_[fold], loss));
      point.primal += training.primal / folds;
      point.nonzeros += static_cast<double>(training.nonzeros()) / folds;
      point.passes += training.passes;
      point.status = worse_status(point.status, training.status);
    }
    point.held_out_loss = total(fitter_.team(), loss.sum) / total(fitter_.team(), loss.weight);
    average(pooled_by_fold(tallies), point);
    return point;
  }

 private:
  /// A held-out row far from the others may overflow an exponential. This stands for that, and has a finite
  /// square.
  static constexpr double worst_loss = 1e150;

  /// A row's weight as a part of the whole, so that products of weights cannot overflow.
  [[nodiscard]] double share(std::size_t row) const {
    return fitter_.targets().weight(row) / fitter_.targets().total_weight();
  }

  /// One fold's metric: for the AUC a tally for each output, and otherwise one. It adds this rank's part to
  /// `loss`.
  std::vector<Tally> measure(const Model& model, const Sample& sample, std::span<const std::size_t> rows,
                             Tally& loss) const {
    RowVector<double> weights;
    for (const std::size_t row : rows) weights.push_back(share(row));
    const Values offsets = fitter_.options().solver.offsets;
    const Predictions scores = scores_of(
        model, sample.held_out ? *sample.held_out : fitter_.data().features.select(rows),
        fitter_.data().indices,
        offsets.empty() ? RowVector<double>{} : values_at<RowVector<double>>(offsets, rows), fitter_.team());
    const double weight = sum_of(weights);
    loss.weight += weight;

    double own_loss = 0;
    for (std::size_t solve = 0; solve < fitter_.targets().solves(); ++solve) {
      own_loss +=
          fitter_.loss().value({values_at<RowVector<double>>(fitter_.targets().labels_for(solve), rows),
                                weights, fitter_.design().instruction_set},
                               fitter_.loss().is_joint() ? scores.values : column_of(scores, solve));
    }
    own_loss = std::min(own_loss, weight * worst_loss);
    loss.sum += own_loss;
    if (metric_ == Metric::auc) return pairs_by_class(model, scores, rows, weights);
    if (metric_ == Metric::deviance) own_loss *= 2;
    if (metric_ == Metric::loss || metric_ == Metric::deviance)
      return {{total(fitter_.team(), own_loss), total(fitter_.team(), weight)}};

    if (model.multilabel) {
      LabelSetMetrics metrics(model);
      for (std::size_t at = 0; at < rows.size(); ++at)
        metrics.add(fitter_.data().labels_of(rows[at]), scores.row(at), weights[at]);
      return {over_ranks(metric_ == Metric::accuracy ? metrics.accuracy() : metrics.log_loss(), weight)};
    }
    Metrics metrics(model);
    metrics.add(values_at<RowVector<double>>(fitter_.data().labels, rows), scores, weights);
    if (metric_ == Metric::rmse) return {over_ranks(std::pow(metrics.rmse().value_or(0), 2), weight)};
    return {over_ranks(metric_ == Metric::accuracy ? metrics.accuracy() : metrics.log_loss(), weight)};
  }

  static RowVector<double> column_of(const Predictions& scores, std::size_t output) {
    RowVector<double> column(scores.rows());
    for (std::size_t at = 0; at < column.size(); ++at) column[at] = scores.row(at)[output];
    return column;
  }

  /// A joint model's scores rank the rows only beside each other, so there the probabilities serve.
  [[nodiscard]] std::vector<Tally> pairs_by_class(const Model& model, Predictions scores,
                                                  std::span<const std::size_t> rows, Values weights) const {
    for (std::size_t at = 0; at < rows.size() && model.joint_outputs > 0; ++at)
      log_probabilities(Link::softmax, scores.row(at), scores.row(at));
    std::vector<Tally> tallies;
    for (std::size_t output = 0; output < scores.width; ++output) {
      std::array<RowVector<WeightedScore>, 2> by_sign;
      const double positive = model.labels[scores.width == 1 ? 1 : output];
      for (std::size_t at = 0; at < rows.size(); ++at)
        by_sign[std::ranges::binary_search(fitter_.data().labels_of(rows[at]), positive) ? 1 : 0].push_back(
            {scores.row(at)[output], weights[at]});
      tallies.push_back(count_pairs(std::move(by_sign[0]), std::move(by_sign[1]), fitter_.team()));
    }
    return tallies;
  }

  [[nodiscard]] Tally over_ranks(std::optional<double> found, double weight) const {
    const double mean = std::min(found.value_or(0), worst_loss);
    std::array sums{weight * mean, weight};
    fitter_.team().sum(sums);
    return {metric_ == Metric::rmse ? std::sqrt(sums[0] / sums[1]) * sums[1] : sums[0], sums[1]};
  }

  /// Joins the outputs of each fold, so that over all folds every output that has any weight has the same.
  static std::vector<Tally> pooled_by_fold(const std::vector<std::vector<Tally>>& tallies) {
    std::vector<Tally> pooled(tallies.size());
    for (std::size_t output = 0; output < tallies.front().size(); ++output) {
      double weight = 0;
      for (const std::vector<Tally>& fold : tallies) weight += fold[output].weight;
      for (std::size_t fold = 0; fold < tallies.size() && weight > 0; ++fold) {
        pooled[fold].sum += tallies[fold][output].sum / weight;
        pooled[fold].weight += tallies[fold][output].weight / weight;
      }
    }
    std::erase_if(pooled, [](const Tally& fold) { return fold.weight == 0; });
    return pooled;
  }

  static void average(std::span<const Tally> folds, ValidationPoint& point) {
    Tally all;
    for (const Tally& fold : folds) all = {all.sum + fold.sum, all.weight + fold.weight};
    point.score = all.sum / all.weight;
    double variance = 0;
    for (const auto& [sum, weight] : folds)
      variance += weight / all.weight * std::pow(sum / weight - point.score, 2);
    point.score_error = folds.size() > 1 ? std::sqrt(variance / static_cast<double>(folds.size() - 1)) : 0;
  }

  const Fitter& fitter_;
  const Folds& held_out_;
  Metric metric_;
  double majority_share_ = 1;
  double effective_rows_ = 1;
};

}  // namespace dscovr::detail
