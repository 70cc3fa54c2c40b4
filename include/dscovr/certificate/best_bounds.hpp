#pragma once

#include <algorithm>
#include <cmath>
#include <iomanip>
#include <limits>
#include <span>
#include <vector>

#include "dscovr/certificate/baseline.hpp"
#include "dscovr/certificate/certifier.hpp"
#include "dscovr/certificate/entrywise_rounding.hpp"
#include "dscovr/certificate/precise_certifier.hpp"
#include "dscovr/certificate/rounding.hpp"

namespace dscovr::detail {

/// The best bounds on the optimum so far, and the points that give them. Both allow for rounding, so they
/// hold for the model that the caller gets, on the values that the caller gave.
class BestBounds {
 public:
  /// No gap is reported below this, the rounding error of the last few operations.
  static constexpr double smallest_gap = 1e-15;
  /// Floats may take this part of the tolerance. Roots of gaps add, so the method is left with as much.
  static constexpr double share_of_floats = 0.25;

  BestBounds(const Objective& objective, const Baseline& baseline, double tolerance)
      : costs_(objective.costs),
        objective_(objective),
        baseline_(baseline),
        rounding_(objective),
        tolerance_(tolerance) {
    const RowVector<double> zeros(objective_.dual_count());
    const RowBatch rows = objective_.datafit.batch();
    least_loss_ = -total(objective.team, objective_.loss.conjugate(rows, zeros, {}, 1, 1));
    if (!std::isfinite(least_loss_)) least_loss_ = -infinity;
    const double least_penalty =
        -objective_.penalty.conjugate(std::vector<double>(objective_.weight_count()), 1);
    require(std::isfinite(least_penalty), "the regularizer's conjugate must be finite at 0");
    dual_ = dual_at_zero_ = least_loss_ + least_penalty + 0.0;
    negligible_objective_ = loss_of_last_digit(0);
  }

  /// Takes in a point and its plain evaluation. If `updated`, that rests on products which the method kept.
  void offer(const Point& point, const Evaluation& plain, bool updated) {
    last_is_best_ = false;
    if (std::isfinite(plain.primal)) narrow(point, plain, updated);
    require(std::isfinite(primal_), "the objective is not finite at the starting point");
  }

  /// Gives the best weights the intercept that is best for them, which needs no product with X. Under a
  /// canonical link, the predictions then add up to the labels.
  void settle_intercept() {
    if (!can_settle_intercept()) return;
    const ShiftedLoss shifted(objective_, best_scores_);
    const std::vector<double> shift = shifted.best_shift(0);
    if (norm_of(shift) == 0) return;
    std::vector<double> weights = best_.weights;
    add_scaled(view(weights).last(shift.size()), 1 / objective_.design.columns.constant(), shift);
    Evaluation plain{.scores = shifted.scores(shift)};
    plain.slopes.resize(plain.scores.size());
    objective_.loss.derivatives(objective_.datafit.batch(), plain.scores, plain.slopes);
    plain.loss = total(costs_.team, objective_.loss.value(objective_.datafit.batch(), plain.scores));
    plain.primal = plain.loss + objective_.penalty.value(weights);
    const RoundingBounds::Rows rows{plain.scores, plain.slopes, true};
    const double rise = rounding_.of_arithmetic(weights, rows, best_is_updated_).loss_rise;
    const double primal = bound_primal(weights, plain, rise, tolerable(primal_, dual_, loss_));
    if (!(primal < primal_)) return;
    keep_primal(primal, weights, plain, rounding_.of_data(weights, rows));
    bound_floats();
  }

  [[nodiscard]] double primal() const { return primal_; }
  /// With the allowance for values that were rounded to floats.
  [[nodiscard]] double dual() const {
    return std::max(is_rounded() ? primal_ - unrounded_gap(held_gap()) : std::min(dual_, primal_),
                    -largest_double);
  }
  [[nodiscard]] double gap() const {
    return relative(unrounded_gap(primal_ <= negligible_objective_ ? 0 : held_gap()));
  }
  /// The gap at which the run has converged. The gap as held must meet the baseline's target.
  [[nodiscard]] double target() const {
    return std::min(target_as_held() + std::max(gap() - gap_as_held(), 0.0), target_with_floats());
  }
  [[nodiscard]] double target_as_held() const {
    return primal_ <= negligible_objective_ ? tolerance_ : baseline_.target(tolerance_, bounds());
  }
  [[nodiscard]] double target_with_floats() const {
    return std::max(target_as_held(), baseline_.target_with_floats(tolerance_, bounds()));
  }

  [[nodiscard]] const Point& best() const { return best_; }
  [[nodiscard]] bool last_is_best() const { return last_is_best_; }
  /// D at duals of 0. It is minus infinity if the loss has no lower bound.
  [[nodiscard]] double dual_at_zero() const { return dual_at_zero_; }

  /// A difference of objectives as a fraction of the best.
  [[nodiscard]] double relative(double difference) const {
    const double scale = std::max(std::abs(primal_), std::numeric_limits<double>::min());
    return std::clamp(difference / scale, smallest_gap, largest_double);
  }

  /// The gap for the values as they are held.
  [[nodiscard]] double gap_as_held() const { return relative(held_gap()); }
  [[nodiscard]] bool can_bound_entrywise() const {
    return objective_.outputs == 1 && !objective_.design.has_offsets;
  }

  /// What the rounding to floats alone would make of the gap, or if more, is likely to make of the objective.
  [[nodiscard]] double cost_of_floats() const {
    if (!is_rounded()) return 0;
    const double likely = floats_.loss_rise / std::sqrt(objective_.design.all_rows);
    return relative(std::max(unrounded_gap(0), likely / 4));
  }

 private:
  static constexpr double largest_double = std::numeric_limits<double>::max();
  /// A plain check stands if its rounding is at most this part of the gap, or of the tolerance.
  static constexpr double tolerable_rounding = 0.1;
  /// Of a sum's magnitude: the error of a precise check, and an excess of D over P that only a fault
  /// explains.
  static constexpr double precise_rounding = 2 * unit_roundoff;
  static constexpr double faulty_excess = 1e-9;

  void narrow(const Point& point, const Evaluation& plain, bool updated) {
    const RowVector<double>& duals = point.duals.empty() ? plain.slopes : point.duals;
    RowVector<double> projected;
    const RowVector<double>& dual_scores =
        point.duals.empty() || point.dual_scores.empty() ? plain.scores : point.dual_scores;
    const RoundingBounds::Rows rows{plain.scores, duals, point.duals.empty()};
    const Sensitivity arithmetic = rounding_.of_arithmetic(point.weights, rows, updated);
    const double own_gap = std::isfinite(plain.dual) ? std::abs(plain.primal - plain.dual) : 0;
    const double rise = arithmetic.loss_rise;
    const double fall =
        rise + rounding_.fall_by_imbalance(arithmetic.gradient, point.weights, plain.primal) +
        rounding_.dual_fall(arithmetic.gradient, own_gap, std::min(plain.primal, primal_) - least_loss_);
    Measured dual{plain.dual - fall, std::abs(plain.dual)};

    const double allowed =
        tolerable(std::min(plain.primal + rise, primal_),
                  std::max(dual_, std::isfinite(plain.dual) ? plain.dual : -infinity), plain.loss);
    const double primal = bound_primal(point.weights, plain, rise, allowed);
    const bool projects = UnpenalisedWeights::need_projection(objective_);
    if (point.precise || (projects ? unpenalised_weights().is_due(plain.gradient)
                                   : !(fall <= allowed) && !(plain.dual + fall <= dual_))) {
      auto own = PreciseVector::of_rows(duals, point.dual_remainders);
      if (projects) unpenalised_weights().require_overlap(point.weights);
      if (make_feasible(own, dual_scores)) {
        if (projects) projected = own.high;
        dual = precise().dual(std::move(own), dual_scores, point.weights);
        dual.value -= precise_rounding * dual.magnitude;
      }
    }

    const Sensitivity data = rounding_.of_data(point.weights, rows);
    if (primal < primal_) {
      keep_primal(primal, point.weights, plain, data);
      if (can_settle_intercept()) best_scores_ = plain.scores;
      best_is_updated_ = updated;
      last_is_best_ = true;
    }
    if (dual.value > best_offered_dual_ && std::isfinite(dual.value)) {
      best_offered_dual_ = dual.value;
      best_.duals = projects ? projected : duals;
      if (!objective_.loss.proximal) best_.dual_scores = dual_scores;
    }
    if (dual.value > dual_ && std::isfinite(dual.value)) {
      dual_ = dual.value;
      dual_magnitude_ = dual.magnitude;
      gradient_shift_ = data.gradient.length;
    }
    require_weak_duality();
    if (primal_ == primal || dual_ == dual.value) bound_floats();
  }

  [[nodiscard]] OptimumBounds bounds() const { return {primal_, dual_, loss_}; }
  [[nodiscard]] bool can_settle_intercept() const {
    return objective_.has_intercept() && objective_.is_smooth();
  }

  /// The error that a plain check may have, at these bounds.
  [[nodiscard]] double tolerable(double primal, double dual, double loss) const {
    if (primal < dual) return 0;
    return tolerable_rounding *
           std::max(primal - dual, baseline_.target(tolerance_, {primal, dual, loss}) * std::abs(primal));
  }

  /// A bound on P at the weights, where rounding may have taken `rise` from its plain evaluation.
  [[nodiscard]] double bound_primal(Values weights, const Evaluation& plain, double rise,
                                    double allowed) const {
    const bool needs_digits = !std::isfinite(rise) || (rise > allowed && plain.primal - rise < primal_);
    return needs_digits ? precise().primal(weights).value : plain.primal + rise;
  }

  void keep_primal(double primal, Values weights, const Evaluation& plain, const Sensitivity& to_floats) {
    primal_ = primal;
    loss_ = plain.loss;
    primal_sensitivity_ = to_floats;
    best_.weights.assign(weights.begin(), weights.end());
    // Unpenalised weights on columns such as timestamps fit exactly only to the last digit of a large
    // intercept.
    constexpr double near_fit = 1e-6;  // It is a part of the scores' spread.
    if (objective_.penalty.has_unpenalised_columns() && objective_.has_intercept() &&
        primal < std::pow(near_fit, objective_.is_smooth() ? 2 : 1) * baseline_.constant_loss())
      negligible_objective_ = loss_of_last_digit(2 * rounding_.offsets_of_columns(weights));
  }

  UnpenalisedWeights& unpenalised_weights() {
    return unpenalised_weights_ ? *unpenalised_weights_ : unpenalised_weights_.emplace(objective_);
  }

  /// Does for a precise check what its own scaling cannot. Returns false if that fails.
  bool make_feasible(PreciseVector& duals, Values scores) {
    if (objective_.loss.simplex_duals) DualDomain::complete_on_simplex(objective_, duals);
    if (!objective_.penalty.has_unpenalised_columns() &&
        !(objective_.outputs > 1 && objective_.has_intercept()))
      return true;
    return objective_.outputs <= PenaltyFactors::most_unpenalised &&
           unpenalised_weights().project(duals, scores);
  }

  /// The norms' bound is free. Where it is all that keeps the gap from the tolerance, a sweep gives a better
  /// one.
  void bound_floats() {
    primal_sensitivity_.gradient =
        RoundingBounds::in_any_direction(gradient_shift_, primal_sensitivity_.weight_norm);
    floats_ = primal_sensitivity_;
    if (!is_rounded() || !can_bound_entrywise() || dual_ != best_offered_dual_) return;
    if (gap_as_held() <= target_as_held() &&
        (gap() > target_with_floats() || cost_of_floats() > share_of_floats * target_with_floats()))
      floats_ = entrywise_sensitivity(objective_, best_);
  }

  /// The loss of scores that miss the labels by their last digit. An optimum of 0 has no relative error, and
  /// counts as reached below this. `in_intercept` is what the columns' means add to the intercept's size.
  [[nodiscard]] double loss_of_last_digit(double in_intercept) const {
    // Unpenalised weights, and scores that pass through a link, fit only as closely as a score's terms are
    // rounded.
    constexpr double digits_of_a_sum = 16;
    const BlockLoss& loss = objective_.loss;
    const bool is_known = objective_.is_smooth()
                              ? objective_.has_bounded_curvature() || loss.has_curvature_at_fit
                              : loss.ramp(1).has_value();
    if (loss.classification || objective_.outputs > 1 || !is_known || dual_at_zero_ != 0) return -infinity;
    const double digits =
        objective_.penalty.has_unpenalised_columns() || loss.has_score_rounding ? digits_of_a_sum : 1;
    double sum = 0;
    for (std::size_t row = 0; row < objective_.rows(); ++row) {
      const double miss =
          unit_roundoff * in_intercept + (unit_roundoff * std::abs(objective_.datafit.label_offset) +
                                          objective_.datafit.rounding_in_loss(row)) *
                                             digits;
      sum += objective_.datafit.sample_weights[row] * loss_of_miss(miss, objective_.datafit.labels[row]);
    }
    return total(costs_.team, sum);
  }

  /// The loss at a score that misses the label by so little. At a kink, no slope exceeds the jump.
  [[nodiscard]] double loss_of_miss(double miss, double label) const {
    const BlockLoss& loss = objective_.loss;
    if (objective_.is_smooth())
      return (loss.has_curvature_at_fit ? loss.curvature_at_fit(label) : loss.smoothness) / 2 * miss * miss;
    const Ramp ramp = loss.ramp(label).value_or(Ramp{});
    const double jump = ramp.highest - ramp.lowest;
    return std::isfinite(jump) ? jump * miss : 0;
  }

  /// A user's formula may round at the size of its own constants, which are taken to be about 1.
  void require_weak_duality() const {
    const double rounding = faulty_excess * (std::abs(primal_) + dual_magnitude_) + 8 * unit_roundoff;
    if (dual_ - primal_ <= rounding) return;
    fail("the dual objective ", std::setprecision(12), dual_, " is above the primal ", primal_,
         ", which proves a fault: the value, derivative and conjugate of the ", objective_.loss.name,
         " loss, or the value and conjugate of the regularizer, do not belong to one convex function");
  }

  [[nodiscard]] PreciseCertifier precise() const { return PreciseCertifier(objective_); }
  [[nodiscard]] bool is_rounded() const { return objective_.design.rounding_error > 0; }
  /// Bounds that have crossed show how large the rounding is.
  [[nodiscard]] double held_gap() const { return std::abs(primal_ - dual_); }
  [[nodiscard]] double unrounded_gap(double gap) const {
    if (!is_rounded() || !std::isfinite(gap)) return gap;
    const double rise = floats_.loss_rise;
    const double bound = rounding_.unrounded_gap(gap, floats_, primal_ + rise - least_loss_);
    // The true objective, of which the gap is a fraction, may be smaller by as much as it may be larger.
    return rise < std::abs(primal_) ? bound / (1 - rise / std::abs(primal_)) : std::max(bound, rise);
  }

  CostCounter& costs_;
  const Objective& objective_;
  const Baseline& baseline_;
  RoundingBounds rounding_;
  std::optional<UnpenalisedWeights> unpenalised_weights_;
  double tolerance_;
  double least_loss_ = 0;
  double dual_at_zero_ = 0;
  double negligible_objective_ = 0;

  Point best_;
  RowVector<double> best_scores_;  // They are kept for the intercept's step.
  bool best_is_updated_ = false;
  bool last_is_best_ = false;
  double primal_ = infinity;
  double loss_ = infinity;
  Sensitivity primal_sensitivity_;  // to the values' rounding
  Sensitivity floats_;              // of both points together
  double dual_ = -infinity;
  double dual_magnitude_ = 0;
  double gradient_shift_ = 0;
  double best_offered_dual_ = -infinity;  // which may be below that of zeros
};

}  // namespace dscovr::detail
