#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

#include "dscovr/methods/run.hpp"

namespace dscovr::detail {

/// The curvatures that Newton's method takes for the rows. Where the loss is straight, phi'' says nothing of
/// how far to go. So three things raise it, all of which fade as the run converges:
///
///     a row whose score has been asked to go far gets its mean curvature over that distance
///     a row with a slope gets a part of the curvature of a parabola with that slope
///     every row gets a damping, which grows when a step has to be cut
class RowCurvatures {
 public:
  /// The run's last check is of the start.
  explicit RowCurvatures(const Run& run) : run_(run), objective_(run.objective) {
    if (!is_quadratic(objective_.loss)) earlier_scores_ = run.monitor.evaluation().scores;
  }

  /// Of every `stride`-th row at the last check, times its sample weight.
  [[nodiscard]] std::vector<double> measure(std::size_t stride = 1) const {
    const Evaluation& now = run_.monitor.evaluation();
    std::vector<double> found;
    found.reserve(objective_.rows() / stride + 1);
    std::vector<double> labels, below, above;
    Range{0, objective_.rows()}.in_chunks(batch * stride, [&](Range rows) {
      for (std::vector<double>* values : {&labels, &below, &above}) values->clear();
      for (std::size_t row = rows.begin; row < rows.end; row += stride) {
        labels.push_back(objective_.datafit.labels[row]);
        below.push_back(now.scores[row] - reach_of(row));
        above.push_back(now.scores[row] + reach_of(row));
      }
      for (std::vector<double>* side : {&below, &above})
        objective_.loss.derivatives({labels, {}, objective_.instruction_set()}, *side, *side);
      for (std::size_t row = rows.begin, at = 0; row < rows.end; row += stride, ++at)
        found.push_back(objective_.datafit.sample_weights[row] *
                        raised(row, (above[at] - below[at]) / (2 * reach_of(row))));
    });
    return found;
  }

  /// After a step of this length, whose end was the last check.
  void follow(double length) {
    constexpr double fall =
        30;  // after a full step, so that the damping is gone when convergence turns quadratic
    constexpr double most_rise = 1e3;
    constexpr double least = 1e-12;
    if (is_quadratic(objective_.loss)) return;
    damping_ = std::clamp(damping_ / (length == 1 ? fall : std::max(length, 1 / most_rise)), least, 1.0);
    const std::vector<double>& scores = run_.monitor.evaluation().scores;
    moves_.resize(scores.size());
    combine(moves_, 1 / length, scores, -1 / length, earlier_scores_);
    earlier_scores_ = scores;
  }

 private:
  static constexpr std::size_t batch = 256;  // rows, whose scratch stays in the cache
  static constexpr double far = 2;  // in scores: a classifier's loss bends within about 2 of the margin
  static constexpr double most_of_parabola = 0.3;

  /// Of the difference that gives a row's curvature. At its least, that keeps about eight digits.
  [[nodiscard]] double reach_of(std::size_t row) const {
    const double move = moves_.empty() || !objective_.loss.classification ? 0 : std::abs(moves_[row]) - far;
    return std::max({move, 1e-6, 1e-8 * std::abs(run_.monitor.evaluation().scores[row])});
  }

  [[nodiscard]] double raised(std::size_t row, double curvature) const {
    const BlockLoss& loss = objective_.loss;
    if (earlier_scores_.empty()) return loss.smoothness;
    const Evaluation& now = run_.monitor.evaluation();
    const double distance =
        1 + std::abs(now.scores[row] - (loss.of_residual ? objective_.datafit.labels[row] : 0));
    const double part =
        objective_.has_bounded_curvature() ? std::min(run_.monitor.latest().gap, most_of_parabola) : 0;
    return std::min(std::max(curvature, part * std::abs(now.slopes[row]) / distance), loss.smoothness) +
           damping_ * objective_.curvature_scale;
  }

  const Run& run_;
  const Objective& objective_;
  double damping_ = 1e-4;               // as a part of the loss's scale
  std::vector<double> earlier_scores_;  // empty for a quadratic loss
  std::vector<double> moves_;           // that the last step would have made at full length
};

}  // namespace dscovr::detail
