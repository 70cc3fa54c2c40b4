#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <span>
#include <vector>

#include "dscovr/model/predict.hpp"

namespace dscovr {

/// Some rows with similar predictions.
struct CalibrationBin {
  double predicted = 0;  ///< This and the next are weighted means.
  double observed = 0;
  double weight = 0;  ///< It is the sum of the rows'.
};

/// Compares what a model predicts with what happens. For regression that is the label. For two classes it is
/// the chance of the second, and for more the chance that the likeliest is right.
class Calibration {
 public:
  /// A classifier needs probabilities.
  static bool applies_to(const Model& model) {
    return model.is_classifier() ? model.has_probabilities() : model.outputs() == 1;
  }

  explicit Calibration(const Model& model) : outline_(model.outline()) {
    detail::require(applies_to(model), "the ", model.loss, " loss gives no probabilities to calibrate");
  }

  /// A row has one label, unless the model is `multilabel`.
  void add(std::span<const double> labels, std::span<const double> scores, double weight = 1) {
    if (!(weight > 0)) return;
    if (!outline_.is_classifier())
      return rows_.push_back({detail::predicted_value(outline_, scores[0]), labels[0], weight});
    const std::size_t shown =
        outline_.labels.size() == 2 && !outline_.multilabel ? 1 : detail::winning_class(outline_, scores);
    const Predictions chances =
        predict_probabilities(outline_, Predictions{scores.size(), {scores.begin(), scores.end()}});
    rows_.push_back({chances.values[shown],
                     std::ranges::binary_search(labels, outline_.labels[shown]) ? 1.0 : 0.0, weight});
  }

  /// The rows in at most so many bins of about equal weight, by rising prediction. Equal predictions share a
  /// bin.
  [[nodiscard]] std::vector<CalibrationBin> curve(std::size_t bins = 10) {
    std::ranges::sort(rows_, {}, &CalibrationBin::predicted);
    double all = 0;
    for (const CalibrationBin& row : rows_) all += row.weight;
    std::vector<CalibrationBin> found;
    double before = 0;
    double number = -1;
    for (std::size_t at = 0; at < rows_.size(); before += rows_[at++].weight) {
      const CalibrationBin& row = rows_[at];
      const double wanted = std::floor((before + row.weight / 2) / all * static_cast<double>(bins));
      if (at == 0 || (wanted > number && row.predicted > rows_[at - 1].predicted)) {
        number = wanted;
        found.emplace_back();
      }
      CalibrationBin& bin = found.back();
      bin.weight += row.weight;
      bin.predicted += row.weight / bin.weight * (row.predicted - bin.predicted);
      bin.observed += row.weight / bin.weight * (row.observed - bin.observed);
    }
    return found;
  }

 private:
  Model outline_;
  RowVector<CalibrationBin> rows_;
};

}  // namespace dscovr
