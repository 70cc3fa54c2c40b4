#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/data/dataset.hpp"
#include "dscovr/data/matrix.hpp"
#include "dscovr/model/index_base.hpp"
#include "dscovr/model/model.hpp"
#include "dscovr/model/preprocessing.hpp"
#include "dscovr/support/error.hpp"
#include "dscovr/support/linkage.hpp"
#include "dscovr/transport/solo_team.hpp"

namespace dscovr {

/// Scores or probabilities: `width` numbers for each row of the data.
struct Predictions {
  std::size_t width = 1;
  RowVector<double> values{};  ///< Row after row.

  [[nodiscard]] std::size_t rows() const { return values.size() / width; }
  [[nodiscard]] std::span<const double> row(std::size_t i) const { return {&values[i * width], width}; }
  [[nodiscard]] std::span<double> row(std::size_t i) { return {&values[i * width], width}; }
};

namespace detail {

/// The scores of rows whose columns have these `indices`, on this rank's threads. It checks no argument.
DSCOVR_INLINE Predictions scores_of(const Model& model, const Matrix& x,
                                    std::span<const std::uint64_t> indices, std::span<const double> offsets,
                                    Team& team);

/// The position in `model.labels` of the class that wins with these scores.
inline std::size_t winning_class(const Model& model, std::span<const double> scores) {
  const auto in_tie_order = [&](std::size_t k) { return model.tie_order.empty() ? k : model.tie_order[k]; };
  std::size_t winner = in_tie_order(0);
  if (model.labels.size() == 1) return winner;
  if (scores.size() == 1) return scores[0] == 0 ? winner : static_cast<std::size_t>(scores[0] > 0);
  for (std::size_t k = 1; k < scores.size(); ++k) {
    if (scores[in_tie_order(k)] > scores[winner]) winner = in_tie_order(k);
  }
  return winner;
}

inline double predicted_value(const Model& model, double score) {
  if (model.link != Link::log) return score;
  const double value = std::exp(score);
  require(std::isfinite(value), "a prediction overflows: its score of ", score,
          " is a logarithm, and so must any offset be");
  return value;
}

inline double log_sigmoid(double score) {
  return std::min(score, 0.0) - std::log1p(std::exp(-std::abs(score)));
}

/// Logarithms stay exact where the probabilities themselves would round to 0.
inline void log_probabilities(Link link, std::span<const double> scores, std::span<double> logs) {
  if (scores.size() == 1 && logs.size() == 2) {
    logs[0] = log_sigmoid(-scores[0]);
    logs[1] = log_sigmoid(scores[0]);
    return;
  }
  std::ranges::transform(scores, logs.begin(),
                         [link](double score) { return link == Link::softmax ? score : log_sigmoid(score); });
  const double largest = std::ranges::max(logs);
  double sum = 0;
  for (const double value : logs) sum += std::exp(value - largest);
  const double log_sum = std::log(sum);
  for (double& value : logs) value = (value - largest) - log_sum;
}

/// A copy of a model whose base is assumed, numbered as the data is.
inline Model with_base_of(Model model, const Dataset& data) {
  const std::optional<std::uint64_t> base = index_base_of_data(model, data.indices);
  require(base.has_value(),
          "the model was trained on a matrix, and the data does not show whether its first "
          "column has index 0 or 1: give that to set_index_base");
  set_index_base(model, base.value_or(0));
  return model;
}

/// The weights that a model of a table has on a data set that `encode_table` has made.
inline Model in_units_of(const Model& model, const Dataset& data) {
  require(model.encoding.has_value(), "the data is a table, but the model was not trained on one");
  Model outline;
  if (data.preprocessing) data.preprocessing->describe(outline);
  require(
      outline.encoding == model.encoding,
      "the model was trained on a table, and this data is not encoded as that was: predict the table itself");
  return data.preprocessing->to_encoded_units(model);
}

inline void require_probabilities(const Model& model) {
  require(model.has_probabilities(),
          "only a logistic model, or another with a logit or softmax link, gives probabilities, and this "
          "one's loss is ",
          model.loss, "; ask for scores instead");
}

}  // namespace detail

/// One score for each row and output. Columns that the model has never seen count for nothing. Any `offsets`,
/// one for each row, are added to its score.
inline Predictions predict_scores(const Model& model, const Dataset& data, std::span<const double> offsets) {
  detail::require(offsets.empty() || model.outputs() == 1,
                  "offsets need a model with one output, and this one has ", model.outputs());
  detail::require(offsets.empty() || offsets.size() == data.features.rows(), "the data has ",
                  data.features.rows(), " rows, but there are ", offsets.size(), " offsets");
  detail::require_finite_field(offsets, "offsets");
  validate(model);
  detail::require(data.indices.size() == data.features.columns(), "the data has ", data.features.columns(),
                  " columns but ", data.indices.size(), " indices");
  detail::require(std::ranges::is_sorted(data.indices), "the data's indices must be ascending");
  detail::SoloTeam alone;
  if (model.encoding || data.preprocessing)
    return detail::scores_of(detail::in_units_of(model, data), data.features, data.indices, offsets, alone);
  if (!model.columns.base_is_assumed)
    return detail::scores_of(model, data.features, data.indices, offsets, alone);
  return detail::scores_of(detail::with_base_of(model, data), data.features, data.indices, offsets, alone);
}

/// The same without offsets.
inline Predictions predict_scores(const Model& model, const Dataset& data) {
  return predict_scores(model, data, {});
}

/// Each row's predicted label, from its scores. For regression that is the score itself, or under a log link
/// its exponential. Of several labels in a row, it is the likeliest.
inline std::vector<double> predict_labels(const Model& model, const Predictions& scores) {
  detail::require_field_size(scores.width, model.outputs(), "a row of scores");
  if (!model.is_classifier()) {
    std::vector<double> values(scores.values.begin(), scores.values.end());
    for (double& value : values) value = detail::predicted_value(model, value);
    return values;
  }
  std::vector<double> labels(scores.rows());
  for (std::size_t i = 0; i < labels.size(); ++i) {
    labels[i] = model.labels[detail::winning_class(model, scores.row(i))];
  }
  return labels;
}

/// Each row's predicted label, or its value for regression.
inline std::vector<double> predict_labels(const Model& model, const Dataset& data) {
  return predict_labels(model, predict_scores(model, data));
}

/// The positions in `model.labels` of a row's `count` likeliest classes, or of all if they are fewer, from
/// its scores. The likeliest comes first.
inline std::vector<std::size_t> likeliest_classes(const Model& model, std::span<const double> scores,
                                                  std::size_t count) {
  detail::require(model.is_classifier(), "a model for regression has no classes to rank");
  detail::require_field_size(scores.size(), model.outputs(), "a row of scores");
  const std::vector<std::size_t> by_tie = detail::tie_order_of(model);
  const auto score_of = [&](std::size_t k) { return scores.size() > 1 ? scores[k] : k == 1 ? scores[0] : 0; };
  std::vector<std::size_t> order = detail::sequence(by_tie.size());
  count = std::min(count, order.size());
  std::ranges::partial_sort(order, order.begin() + static_cast<std::ptrdiff_t>(count), {},
                            [&](std::size_t place) {
                              return std::pair{-score_of(by_tie[place]), place};
                            });
  order.resize(count);
  for (std::size_t& place : order) place = by_tie[place];
  return order;
}

/// The labels that a `multilabel` model gives each row, from its scores.
inline LabelSets predict_label_sets(const Model& model, const Predictions& scores) {
  detail::require(model.multilabel, "the model gives each row one label: use predict_labels");
  detail::require_field_size(scores.width, model.outputs(), "a row of scores");
  LabelSets sets(scores.rows());
  for (std::size_t at = 0; at < scores.values.size(); ++at) {
    if (scores.values[at] > 0) sets[at / scores.width].push_back(model.labels[at % scores.width]);
  }
  return sets;
}

/// Each row's probability for every class, in the order of `model.labels`, from its scores.
///
/// Under the logit link with more than two classes, the sigmoids of the one-against-the-rest scores are
/// divided by their sum, unless the model is `multilabel`. Throws unless the link is logit or softmax.
inline Predictions predict_probabilities(const Model& model, const Predictions& scores) {
  detail::require_probabilities(model);
  detail::require_field_size(scores.width, model.outputs(), "a row of scores");
  Predictions probabilities{model.labels.size(), RowVector<double>(scores.rows() * model.labels.size())};
  if (model.multilabel)
    std::ranges::transform(scores.values, probabilities.values.begin(), detail::log_sigmoid);
  for (std::size_t i = 0; !model.multilabel && i < scores.rows(); ++i)
    detail::log_probabilities(model.link, scores.row(i), probabilities.row(i));
  for (double& value : probabilities.values) value = std::exp(value);
  return probabilities;
}

/// Each row's probability for every class, in the order of `model.labels`. Throws unless the link is logit
/// or softmax.
inline Predictions predict_probabilities(const Model& model, const Dataset& data) {
  return predict_probabilities(model, predict_scores(model, data));
}

}  // namespace dscovr

#ifndef DSCOVR_PRECOMPILED
#include "dscovr/model/predict_impl.hpp"
#endif
