#pragma once

#include <algorithm>
#include <array>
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
  /// The method keeps `now` at its present point, with the slopes there. The run's last check is of the
  /// start.
  RowCurvatures(const Run& run, const Evaluation& now)
      : objective_(run.objective), now_(now), gap_(run.monitor.latest().gap) {
    if (!is_quadratic(objective_.loss)) earlier_scores_ = now.scores;
  }

  /// Of every `stride`-th row, times its sample weight. Under softmax, they are the diagonal of its Hessian.
  [[nodiscard]] RowVector<double> measure(std::size_t stride = 1) const {
    const std::size_t count = (objective_.rows() + stride - 1) / stride;
    RowVector<double> found(count * objective_.outputs);
    const std::size_t threads = count > least_shared ? objective_.team.threads() : 1;
    const auto job = [&](std::size_t thread) {
      Range{0, count}.part(thread, threads).in_chunks(batch, [&](Range some) {
        const std::span<double> own = objective_.of_rows(found, some);
        objective_.outputs == 1 ? measure_rows(some, stride, own) : measure_classes(some, stride, own);
      });
    };
    threads > 1 ? each_thread(objective_.team, job) : job(0);
    return found;
  }

  /// Under softmax, a row's probability of a class.
  [[nodiscard]] double probability(std::size_t row, std::size_t k) const {
    return now_.slopes[row * objective_.outputs + k] +
           (objective_.datafit.labels[row] == static_cast<double>(k) ? 1 : 0);
  }

  /// After a step of this length, which has left this relative gap.
  void follow(double length, double gap) {
    constexpr double fall =
        30;  // after a full step, so that the damping is gone when convergence turns quadratic
    constexpr double most_rise = 1e3;
    constexpr double least = 1e-12;
    if (is_quadratic(objective_.loss)) return;
    gap_ = gap;
    damping_ = std::clamp(damping_ / (length == 1 ? fall : std::max(length, 1 / most_rise)), least, 1.0);
    const RowVector<double>& scores = now_.scores;
    moves_.resize(scores.size());
    combine(moves_, 1 / length, scores, -1 / length, earlier_scores_);
    earlier_scores_ = scores;
  }

 private:
  static constexpr std::size_t batch = 256;  // rows, whose scratch stays in the cache
  static constexpr double far = 2;  // in scores: a classifier's loss bends within about 2 of the margin
  static constexpr double most_of_parabola = 0.3;

  static constexpr std::size_t least_shared = 8 * batch;

  /// Of the difference that gives a score's curvature. At its least, that keeps about eight digits.
  [[nodiscard]] double reach_of(std::size_t at) const {
    const double move = moves_.empty() || !objective_.loss.classification ? 0 : std::abs(moves_[at]) - far;
    return std::max({move, 1e-6, 1e-8 * std::abs(now_.scores[at])});
  }

  void measure_rows(Range some, std::size_t stride, std::span<double> found) const {
    std::array<double, batch> labels, reaches, below, above;
    for (std::size_t at = 0, row = some.begin * stride; at < some.size(); ++at, row += stride) {
      labels[at] = objective_.datafit.labels[row];
      reaches[at] = reach_of(row);
      below[at] = now_.scores[row] - reaches[at];
      above[at] = now_.scores[row] + reaches[at];
    }
    const Range used{0, some.size()};
    for (const std::span<double> side : {view(below, used), view(above, used)})
      objective_.loss.derivatives({view(labels, used), {}, objective_.instruction_set()}, side, side);
    for (std::size_t at = 0, row = some.begin * stride; at < some.size(); ++at, row += stride)
      found[at] = raised(row, row, (above[at] - below[at]) / (2 * reaches[at]));
  }

  /// Against all the others, a class has the logistic loss.
  void measure_classes(Range some, std::size_t stride, std::span<double> found) const {
    for (std::size_t next = 0, row = some.begin * stride; next < found.size(); row += stride) {
      for (std::size_t k = 0, at = row * objective_.outputs; k < objective_.outputs; ++k, ++at) {
        const double p = probability(row, k);
        const double reach = reach_of(at);
        const double odds = exponential(reach);
        const double rise = p * odds / (p * odds + (1 - p)) - p / (p + (1 - p) * odds);
        found[next++] = raised(row, at, std::max(p * (1 - p), rise / (2 * reach)));
      }
    }
  }

  /// Score number `at` belongs to the `row`.
  [[nodiscard]] double raised(std::size_t row, std::size_t at, double curvature) const {
    const BlockLoss& loss = objective_.loss;
    const double sample_weight = objective_.datafit.sample_weights[row];
    if (earlier_scores_.empty()) return sample_weight * loss.smoothness;
    const double distance =
        1 + std::abs(now_.scores[at] - (loss.of_residual ? objective_.datafit.labels[row] : 0));
    const double part = objective_.has_bounded_curvature() ? std::min(gap_, most_of_parabola) : 0;
    return sample_weight *
           (std::min(std::max(curvature, part * std::abs(now_.slopes[at]) / distance), loss.smoothness) +
            damping_ * objective_.curvature_scale);
  }

  const Objective& objective_;
  const Evaluation& now_;
  double gap_;
  double damping_ = 1e-4;             // as a part of the loss's scale
  RowVector<double> earlier_scores_;  // empty for a quadratic loss
  RowVector<double> moves_;           // that the last step would have made at full length
};

}  // namespace dscovr::detail
