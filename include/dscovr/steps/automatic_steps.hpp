#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdlib>

#include "dscovr/steps/step_rule.hpp"
#include "dscovr/support/math.hpp"

namespace dscovr {

/// Steps that need no tuning.
///
/// Over a pass, DSCOVR moves like a heavy ball, w'' + r w' + K grad P(w) = 0. The mobility K is as large as
/// the noise of the sampling allows at the measured curvature. The friction r follows the observed rate
/// towards critical damping. If the gap grows, the run returns to its last good point with a smaller K.
class AutomaticSteps {
 public:
  void start(const Geometry& geometry) {
    geometry_ = geometry;
    const Grid grid = geometry.norms.grid;
    side_ = static_cast<double>(std::min(grid.row_blocks, grid.column_blocks));
    round_ = TUNE("RL", 4) / side_;
    friction_ = most_friction();
    curvature_ = geometry.curvature();
    first_ = curvature_;
    set_steps();
  }

  [[nodiscard]] Schedule schedule() const {
    if (!geometry_.estimator.needs_stages()) return {.round = round_};
    return {.stage = geometry_.accelerated ? std::max(TUNE("SA", 2.0), 2 * round_)
                                           : std::max(TUNE("SP", 4.0), 2 * round_),
            .round = round_};
  }

  /// A block that is visited less often takes longer steps, so that all move at one pace.
  [[nodiscard]] Steps steps(const Visit& visit) const {
    const auto blocks = static_cast<double>(geometry_.norms.grid.blocks());
    const double primal_visits = visit.column_frequency * blocks;
    const double dual_visits = visit.row_frequency * blocks;
    return {per_pass_.primal / primal_visits, per_pass_.dual / dual_visits,
            per_pass_.primal_pull / primal_visits, per_pass_.dual_pull / dual_visits};
  }

  Verdict review(const Review& review) {
    passes_ += review.passes;
    const Verdict verdict = review.passes == 0 ? Verdict::keep : adapt(review);
    if (getenv("V"))
      fprintf(stderr, "  t %.1f gap %.3g verdict %d h %.3g caution %.3g r %.3g\n", passes_, review.gap,
              int(verdict), mobility(), caution_, friction_);
    if (verdict == Verdict::keep) {
      kept_gap_ = review.gap;
      kept_at_ = passes_;
    }
    set_steps();
    return verdict;
  }

 private:
  [[nodiscard]] double most_friction() const {
    return geometry_.accelerated ? std::min(TUNE("RM", 0.7), 0.3 / round_) : std::min(1.0, side_ / 2);
  }

  [[nodiscard]] double mobility() const {
    const double staleness = geometry_.estimator.needs_stages() ? TUNE("ST", 0.5) : 1;
    const double stable =
        geometry_.accelerated
            ? std::min(TUNE("KA", 1) / curvature_.noise,
                       TUNE("KB", 2) / (round_ * round_ * curvature_.largest))
            : std::min(TUNE("KP", 0.3) / curvature_.noise, TUNE("KQ", 0.3) * side_ / curvature_.largest);
    return caution_ * staleness * stable;
  }

  Verdict adapt(const Review& review) {
    const double elapsed = passes_ - kept_at_;
    // Low friction makes the gap swing, so a rise is trouble only if it is large or lasts.
    const bool exploded = !(review.gap < TUNE("EX", 30) * kept_gap_);
    const bool stuck = review.gap >= kept_gap_ && elapsed * friction_ > TUNE("SK", 8);
    if (review.unstable && !exploded) {
      caution_ *= TUNE("C3", 0.7);
      if (review.gap >= kept_gap_) kept_at_ = passes_;
      return review.gap < kept_gap_ ? Verdict::keep : Verdict::go_back;
    }
    if (exploded || stuck) {
      caution_ *= exploded ? TUNE("C1", 0.4) : TUNE("C2", 0.6);
      kept_at_ = passes_;
      return Verdict::go_back;
    }
    if (review.gap >= kept_gap_) return Verdict::go_on;

    caution_ = std::min(TUNE("CM", 1), caution_ * TUNE("CU", 1.1));
    if (passes_ >= 1.3 * measured_at_) {
      measured_at_ = passes_;
      const Curvature now = geometry_.curvature();
      curvature_ = {std::max({now.largest, curvature_.largest / TUNE("HG", 3), first_.largest / 100}),
                    std::max({now.noise, curvature_.noise / TUNE("HG", 3), first_.noise / 100})};
    }
    if (geometry_.accelerated && std::isfinite(kept_gap_)) {
      // With too much friction the rate falls as 1 / r, and with too little it is r: the mean heads for the
      // peak.
      const double rate = std::log(kept_gap_ / std::max(review.gap, 1e-300)) / elapsed;
      const double trust = std::min(1.0, elapsed * friction_ / TUNE("TR", 4));
      friction_ *= std::pow(std::clamp(TUNE("RC", 1.3) * rate / friction_, 0.1, 4.0), trust / 2);
    }
    return Verdict::keep;
  }

  void set_steps() {
    const double k = mobility();
    if (geometry_.accelerated) {
      friction_ = std::min(std::max({friction_, TUNE("RF", 1.1) * std::sqrt(geometry_.strong_convexity * k),
                                     TUNE("RT", 1) / (passes_ + 1e-9)}),
                           most_friction());
      per_pass_ = {1.6 * k / friction_, 3 * friction_, TUNE("PP", 1.2) / round_, TUNE("PD", 4) / round_};
    } else {
      per_pass_ = {k / friction_, friction_};
    }
    if (geometry_.estimator.snapshots) return;
    // Without variance reduction the noise falls only with the steps.
    const double shrink = 1 / std::sqrt(1 + passes_);
    per_pass_.primal *= shrink;
    per_pass_.dual *= shrink;
  }

  Geometry geometry_;
  double side_ = 1;   // min(m, n)
  double round_ = 1;  // in passes
  Curvature curvature_{};
  Curvature first_{};
  double caution_ = 1;
  double friction_ = 1;
  double passes_ = 0;
  double measured_at_ = 0;
  double kept_at_ = 0;
  double kept_gap_ = detail::infinity;
  Steps per_pass_;
};

}  // namespace dscovr
