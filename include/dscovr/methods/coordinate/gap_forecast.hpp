#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>

#include "dscovr/methods/run.hpp"

namespace dscovr::detail {

/// Tells coordinate ascent when a check is worth its cost, from an estimate of the gap that costs no product.
class GapForecast {
 public:
  /// A check comes anyway after so many `overdue_passes`. Easy problems are solved by then.
  explicit GapForecast(Run& run, double overdue_passes = 12)
      : run_(run),
        overdue_passes_(overdue_passes),
        scale_(std::max(run.monitor.height_of(run.monitor.loss_at_zero()), tiny * tiny)) {}

  /// `gap` estimates P - D, and `objective` P, which is asked for only before the first check.
  template <std::invocable Estimate>
  [[nodiscard]] bool calls_for_check(double gap, const Estimate& objective) {
    const bool unchecked = run_.monitor.history().empty();
    if (unchecked && !knows_scale_ && gap <= near_tolerance * run_.options.tolerance * scale_)
      set_scale(gap, objective());
    estimate_ = unchecked ? gap / scale_ : run_.monitor.relative(gap);
    if (!unchecked) target_ = run_.monitor.target();
    const double since = run_.costs.passes - checked_at_;
    const bool promising =
        estimate_ * calibration_ <= std::max(target_, BestBounds::smallest_gap) && since >= shortest_pause;
    return promising || since >= std::max(overdue_passes_, overdue_part * (run_.costs.passes - began_at_));
  }

  /// After a check, learns by how much the estimate was off.
  void calibrate() {
    checked_at_ = run_.costs.passes;
    calibration_ = std::clamp(run_.monitor.latest().gap / estimate_, least_calibration, most_calibration);
  }

 private:
  /// At least so many passes lie between a check that failed and the next, so false hopes cost little.
  static constexpr double shortest_pause = 0.5;
  /// Later, a check is overdue after this part of the run.
  static constexpr double overdue_part = 1.0 / 3;
  /// A low estimate may be trusted to be far off, as under L1, but a high one was mostly luck.
  static constexpr double least_calibration = 0.5;
  static constexpr double most_calibration = 1e12;
  /// The objective's size matters once the gap is within this factor of the tolerance, and is known well
  /// enough once the gap is as far below it.
  static constexpr double near_tolerance = 10;

  void set_scale(double gap, double value) {
    scale_ = std::max(std::abs(value) + gap, tiny * tiny);
    target_ = run_.monitor.baseline().target(run_.options.tolerance, {value + gap, value, value});
    knows_scale_ = near_tolerance * gap < scale_;
  }

  Run& run_;
  double overdue_passes_;
  double scale_;
  double target_ = run_.options.tolerance;
  bool knows_scale_ = false;
  double began_at_ = run_.costs.passes;
  double checked_at_ = began_at_;
  double estimate_ = 1;  // the latest, as a part of the objective
  double calibration_ = 1;
};

}  // namespace dscovr::detail
