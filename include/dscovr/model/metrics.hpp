#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <functional>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/loss/listed_loss.hpp"
#include "dscovr/model/model.hpp"
#include "dscovr/model/predict.hpp"
#include "dscovr/support/error.hpp"

namespace dscovr {
namespace detail {

struct WeightedScore {
  double score;
  double weight;
};

inline double weight_of(std::span<const WeightedScore> rows) {
  double sum = 0;
  for (const WeightedScore& row : rows) sum += row.weight;
  return sum;
}

inline void sort_by_score(std::span<WeightedScore> rows) {
  std::ranges::sort(rows, {}, &WeightedScore::score);
}

/// The weight of the pairs in which the positive row outscores the negative one, a tie counting half. Both
/// lists are sorted by score.
inline double pairs_in_order(std::span<const WeightedScore> negatives,
                             std::span<const WeightedScore> positives) {
  double wins = 0;
  double below = 0;
  double not_above = 0;
  auto lower = negatives.begin();
  auto upper = negatives.begin();
  for (const auto& [score, weight] : positives) {
    for (; lower != negatives.end() && lower->score < score; ++lower) below += lower->weight;
    for (; upper != negatives.end() && upper->score <= score; ++upper) not_above += upper->weight;
    wins += weight * (below + not_above) / 2;
  }
  return wins;
}

/// The chance that a positive row outscores a negative one, a tie counting half.
inline double area_under_curve(RowVector<WeightedScore> negatives, RowVector<WeightedScore> positives) {
  sort_by_score(negatives);
  sort_by_score(positives);
  return pairs_in_order(negatives, positives) / (weight_of(positives) * weight_of(negatives));
}

}  // namespace detail

/// Measures a model's predictions against true labels, one batch after another.
///
///     Metrics metrics(model);
///     metrics.add(data.labels, predict_scores(model, data));
///     const double accuracy = *metrics.accuracy();
///
/// A measure that does not apply to the model or to the rows so far is `std::nullopt`.
class Metrics {
 public:
  explicit Metrics(const Model& model)
      : outline_(model.outline()), has_probabilities_(model.has_probabilities()), logs_(model.labels.size()) {
    detail::require(!model.multilabel, "a model of several labels in a row is measured by LabelSetMetrics");
    const ListedLoss* const listed = find_listed_loss(model.loss);
    // A model from LIBLINEAR lacks the parameter of its loss.
    if (listed == nullptr || listed->value == nullptr || (listed->parameter && !model.loss_parameter)) return;
    use_loss(listed->traits_at(model.loss_parameter),
             [value = listed->value, parameter = model.loss_parameter](double score, double label) {
               return value(score, label, parameter);
             });
  }

  /// A model holds only the name of a loss of your own, so its deviance and its mean need the loss itself.
  template <Loss L>
  Metrics(const Model& model, const L& loss) : Metrics(model) {
    use_loss(detail::traits_of(loss),
             [loss](double score, double label) { return loss.value(score, label); });
  }

  /// Counts more rows, each with weight 1 unless `weights` are given.
  void add(std::span<const double> labels, const Predictions& scores, std::span<const double> weights = {}) {
    detail::require_field_size(scores.width, outline_.outputs(), "a row of scores");
    detail::require_field_size(labels.size(), scores.rows(), "the list of labels");
    if (!weights.empty())
      detail::require_field_size(weights.size(), scores.rows(), "the list of row weights");
    for (std::size_t i = 0; i < labels.size(); ++i) {
      add_row(labels[i], scores.row(i), weights.empty() ? 1.0 : weights[i]);
    }
  }

  /// The number of rows with a positive weight.
  [[nodiscard]] std::size_t rows() const { return rows_; }

  /// The number of rows whose label is none of the classifier's. They count as wrong.
  [[nodiscard]] std::size_t unknown_labels() const { return unknown_labels_; }

  /// The share of rows that a classifier gets right.
  [[nodiscard]] std::optional<double> accuracy() const {
    if (!outline_.is_classifier() || rows_ == 0) return std::nullopt;
    return correct_weight_ / total_weight_;
  }

  /// The mean of -ln(probability of the true label), for a model with probabilities that knows every label.
  [[nodiscard]] std::optional<double> log_loss() const {
    if (!has_probabilities_ || rows_ == 0 || unknown_labels_ > 0) return std::nullopt;
    return log_loss_sum_ / total_weight_;
  }

  /// The area under the ROC curve, for two classes that both occur and no unknown label.
  [[nodiscard]] std::optional<double> auc() const {
    if (negatives_.empty() || positives_.empty() || unknown_labels_ > 0) return std::nullopt;
    return detail::area_under_curve(negatives_, positives_);
  }

  /// The root of the mean squared error, for regression.
  [[nodiscard]] std::optional<double> rmse() const {
    if (outline_.is_classifier() || outline_.outputs() > 1 || rows_ == 0) return std::nullopt;
    return error_norm_ / std::sqrt(total_weight_);
  }

  /// The mean deviance, if the loss is half of one and takes all the labels.
  [[nodiscard]] std::optional<double> deviance() const {
    if (!traits_.half_deviance || !has_loss_sum()) return std::nullopt;
    return 2 * loss_sum_ / total_weight_;
  }

  /// The mean of a regression model's own loss, if that is its default metric, as for a quantile.
  [[nodiscard]] std::optional<double> mean_loss() const {
    if (traits_.default_metric != Metric::loss || !has_loss_sum()) return std::nullopt;
    return loss_sum_ / total_weight_;
  }

 private:
  void use_loss(const LossTraits& traits, std::function<double(double, double)> value) {
    const bool is_needed = traits.half_deviance || traits.default_metric == Metric::loss;
    traits_ = traits;
    loss_ =
        is_needed && !outline_.is_classifier() && traits.link == outline_.link ? std::move(value) : nullptr;
  }

  [[nodiscard]] bool has_loss_sum() const { return loss_ && rows_ > 0 && !std::isnan(loss_sum_); }

  void add_row(double label, std::span<const double> scores, double weight) {
    detail::require(std::isfinite(weight) && weight >= 0, "a row weight must be finite and not negative");
    if (weight == 0) return;
    ++rows_;
    total_weight_ += weight;
    if (outline_.is_classifier()) {
      add_classified_row(label, scores, weight);
    } else {
      error_norm_ = std::hypot(
          error_norm_,
          std::sqrt(weight) * ((outline_.link == Link::log ? std::exp(scores[0]) : scores[0]) - label));
      if (loss_)
        loss_sum_ += contains(traits_.label_domain, label) ? weight * loss_(scores[0], label) : std::nan("");
    }
  }

  void add_classified_row(double label, std::span<const double> scores, double weight) {
    const auto found = std::ranges::lower_bound(outline_.labels, label);
    if (found == outline_.labels.end() || *found != label) {
      ++unknown_labels_;
      return;
    }
    const auto truth = static_cast<std::size_t>(found - outline_.labels.begin());
    if (detail::winning_class(outline_, scores) == truth) correct_weight_ += weight;
    if (outline_.labels.size() == 2)
      (truth == 1 ? positives_ : negatives_)
          .push_back({scores.size() == 1 ? scores[0] : scores[1] - scores[0], weight});
    if (has_probabilities_) {
      detail::log_probabilities(outline_.link, scores, logs_);
      log_loss_sum_ -= weight * logs_[truth];
    }
  }

  Model outline_;  // The model without its weights.
  bool has_probabilities_;
  LossTraits traits_;
  std::function<double(double, double)> loss_;  // It is empty unless a measure needs it.
  std::vector<double> logs_;
  RowVector<detail::WeightedScore> negatives_;
  RowVector<detail::WeightedScore> positives_;
  std::size_t rows_ = 0;
  std::size_t unknown_labels_ = 0;
  double total_weight_ = 0;
  double correct_weight_ = 0;
  double log_loss_sum_ = 0;
  double error_norm_ = 0;
  double loss_sum_ = 0;
};

}  // namespace dscovr
