#pragma once

#include <algorithm>
#include <cstddef>
#include <optional>
#include <span>

#include "dscovr/model/predict.hpp"

namespace dscovr {

/// Measures a model's predictions against sets of true labels, row by row. A label that the model lacks
/// counts as missed. A measure that does not apply is `std::nullopt`.
class LabelSetMetrics {
 public:
  /// Precision and recall are those of the `top` likeliest labels. They apply to any classifier, and the
  /// other measures to a `multilabel` one.
  explicit LabelSetMetrics(const Model& model, std::size_t top = 1)
      : outline_(model.outline()), top_(std::min(top, model.labels.size())) {}

  /// The row's `labels` ascend.
  void add(std::span<const double> labels, std::span<const double> scores, double weight = 1) {
    detail::require_field_size(scores.size(), outline_.outputs(), "a row of scores");
    const auto is_true = [&](std::size_t k) {
      return std::ranges::binary_search(labels, outline_.labels[k]);
    };
    weight_ += weight;
    true_labels_ += weight * static_cast<double>(labels.size());
    top_hits_ += weight * static_cast<double>(
                              std::ranges::count_if(likeliest_classes(outline_, scores, top_), is_true));
    if (!outline_.multilabel) return;
    std::size_t hits = 0;
    std::size_t predicted = 0;
    for (std::size_t k = 0; k < scores.size(); ++k) {
      const bool applies = is_true(k);
      predicted += scores[k] > 0 ? 1 : 0;
      hits += applies && scores[k] > 0 ? 1 : 0;
      right_ += applies == (scores[k] > 0) ? weight : 0;
      log_loss_ -= weight * detail::log_sigmoid(applies ? scores[k] : -scores[k]);
    }
    hits_ += weight * static_cast<double>(hits);
    predicted_ += weight * static_cast<double>(predicted);
    exact_ += hits == predicted && hits == labels.size() ? weight : 0;
  }

  /// Whether any row has had a label.
  [[nodiscard]] bool has_labels() const { return true_labels_ > 0; }
  /// The share of right decisions, for each row and each label. It is 1 less the Hamming loss.
  [[nodiscard]] std::optional<double> accuracy() const { return ratio(right_, decisions()); }
  /// The mean over those decisions of -ln(probability of the truth).
  [[nodiscard]] std::optional<double> log_loss() const {
    return ratio(log_loss_, outline_.has_probabilities() ? decisions() : 0);
  }
  /// The share of rows whose whole set is right.
  [[nodiscard]] std::optional<double> exact_match() const {
    return ratio(exact_, outline_.multilabel ? weight_ : 0);
  }
  /// The harmonic mean of precision and recall over all decisions.
  [[nodiscard]] std::optional<double> micro_f1() const {
    return ratio(2 * hits_, outline_.multilabel ? predicted_ + true_labels_ : 0);
  }
  /// The share of the likeliest labels that are true.
  [[nodiscard]] std::optional<double> precision_of_top() const {
    return ratio(top_hits_, weight_ * static_cast<double>(top_));
  }
  /// The share of the true labels that are among the likeliest.
  [[nodiscard]] std::optional<double> recall_of_top() const { return ratio(top_hits_, true_labels_); }

 private:
  static std::optional<double> ratio(double part, double whole) {
    return whole > 0 ? std::optional(part / whole) : std::nullopt;
  }
  [[nodiscard]] double decisions() const {
    return outline_.multilabel ? weight_ * static_cast<double>(outline_.labels.size()) : 0;
  }

  Model outline_;
  std::size_t top_;
  // These are weighted sums over the rows.
  double weight_ = 0;
  double true_labels_ = 0;
  double predicted_ = 0;
  double hits_ = 0;
  double top_hits_ = 0;
  double right_ = 0;
  double exact_ = 0;
  double log_loss_ = 0;
};

}  // namespace dscovr
