#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <iomanip>
#include <optional>
#include <vector>

#include "dscovr/model/fitting/targets.hpp"
#include "dscovr/model/predict.hpp"
#include "dscovr/model/training.hpp"
#include "dscovr/problem/block_loss.hpp"
#include "dscovr/support/bisect.hpp"

// Signs that the loss does not suit the labels.
namespace dscovr::detail {

/// Classes come with many rows each, and are numbered without wide gaps. Measurements are neither.
inline std::optional<Warning> check_for_measurements(const Targets& targets) {
  constexpr double many_classes = 20;  // Grades and ratings have fewer.
  constexpr double few_rows_each = 10;
  constexpr double very_many_classes = 200;  // Codes with gaps, such as those of countries, are fewer.
  const std::vector<double>& labels = targets.classes();
  const auto classes = static_cast<double>(labels.size());
  if (classes <= many_classes || targets.is_multilabel()) return std::nullopt;
  const bool whole = std::ranges::all_of(labels, [](double label) { return label == std::trunc(label); });
  const bool scattered = classes > very_many_classes && labels.back() - labels.front() > 2 * classes;
  if (whole && !scattered && targets.counted_rows() >= few_rows_each * classes) return std::nullopt;
  return Warning{Warning::Topic::labels,
                 text("the ", labels.size(), " different labels in ", std::llround(targets.counted_rows()),
                      " rows look like a regression target, but each is taken for a class")};
}

/// Huber's loss is linear past its threshold. If nearly all rows are there, it grows only as the labels'
/// unit, and the regularizer as its square, which holds the weights near 0. It is collective.
inline std::optional<Warning> check_huber_threshold(const BlockLoss& loss, const Model& model,
                                                    const Dataset& data, Values offsets,
                                                    const Targets& targets, Team& team) {
  constexpr double nearly_all = 0.8;  // Normal noise gets there at four times the threshold.
  // Huber's own choice is 1.345 standard deviations, and for normal noise the median size is 0.6745 of one.
  constexpr double threshold_per_median = 1.345 / 0.6745;
  const Ramp ramp = loss.ramp(0).value_or(Ramp{});
  const double threshold = ramp.highest / loss.smoothness;  // It is 0 at a kink, and infinite for a square.
  if (!loss.of_residual || !std::isnormal(threshold) || ramp.lowest != -ramp.highest || ramp.dead_zone > 0)
    return std::nullopt;
  constexpr double far = 1e300;
  const RowVector<double> scores = predict_scores(model, data, offsets).values;
  const auto share_past = [&](double size) {
    double weight = 0;
    for (std::size_t row = 0; row < scores.size(); ++row)
      weight += std::abs(scores[row] - data.labels[row]) > size ? targets.weight(row) : 0;
    return total(team, weight) / targets.total_weight();
  };
  const double share = share_past(threshold);
  if (share < nearly_all) return std::nullopt;
  double low = std::log(threshold);
  double high = std::log(far);
  bisect(low, high, [&](double log_size) { return share_past(std::exp(log_size)) <= 0.5; });
  return Warning{Warning::Topic::huber_threshold,
                 text(std::floor(100 * share), "% of the residuals are past Huber's threshold of ", threshold,
                      ", so the fit may be poor; their median size suggests a threshold of ",
                      std::setprecision(2), threshold_per_median * std::exp(high))};
}

}  // namespace dscovr::detail
