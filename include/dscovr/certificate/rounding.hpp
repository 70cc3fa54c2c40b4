#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <span>
#include <vector>

#include "dscovr/objective/objective.hpp"

namespace dscovr::detail {

/// Bounds on how far v can move.
struct GradientShift {
  double length = 0;
  double largest = 0;        ///< In one entry.
  double along_weights = 0;  ///< In its product with the weights.
};

/// How a relative error e in every entry of X acts on the objectives at one point. Row j's score moves by at
/// most e |x_j| |w|, and v by at most e sum_j sample_weight_j |a_j| |x_j|.
struct Sensitivity {
  double weight_norm = 0;  ///< |w|
  double score_shift = 0;  ///< The root mean square of the bounds on the scores' moves.
  double loss_rise = 0;    ///< What those moves can add to the loss.
  GradientShift gradient{};
};

/// Bounds the effect on a certificate of two errors: that of arithmetic in doubles, and that of values which
/// were rounded to floats.
class RoundingBounds {
 public:
  explicit RoundingBounds(const Objective& objective) : costs_(objective.costs), objective_(objective) {
    const std::span<const Centred> centred = objective_.design.columns.centred();
    mean_norm_ = std::sqrt(Centring{{centred.begin(), centred.end()}}.squared_means());
    measure_growth();
  }

  /// The scores and the duals of a point.
  struct Rows {
    Values scores;
    Values duals;
    bool are_slopes;  ///< Whether the duals are the loss's slopes at the scores.
  };

  /// Of a plain check's sums. A product that a method has updated step by step has gathered more.
  [[nodiscard]] Sensitivity of_arithmetic(Values weights, const Rows& rows, bool updated) const {
    // A sum's errors add up as a random walk, and most of its partial sums are far below its terms' total.
    const double root_rows = std::sqrt(objective_.design.all_rows);
    const double error = unit_roundoff * (4 + root_rows / 8) * (updated ? drift_of_updates : 1);
    // The caller's intercept is a double too, and holds the offsets of labels and columns.
    const double offsets = std::abs(objective_.datafit.label_offset) + offsets_of_columns(weights);
    Sensitivity found =
        measure(weights, rows, {error, 2 * objective_.x.norm_of_means(), unit_roundoff * offsets});
    // But where many rows add the same to an entry of v, as with one-hot columns, they round the same way.
    found.gradient =
        in_any_direction(found.gradient.length * std::max(1.0, of_equal_terms() / error), found.weight_norm);
    // Updates pass through w, so its rounding comes back in v.
    if (updated) {
      found.gradient = in_any_direction(found.gradient.length + objective_.curvature_scale *
                                                                    std::sqrt(objective_.mean_squared_norm) *
                                                                    found.score_shift / root_rows,
                                        found.weight_norm);
    }
    return found;
  }

  /// The size of what the centred columns' means add to the caller's intercept.
  [[nodiscard]] double offsets_of_columns(Values weights) const {
    double offsets = 0;
    for (const auto& [column, mean] : objective_.design.columns.centred())
      offsets += std::abs(mean) * norm_of(weights.subspan(column * objective_.outputs, objective_.outputs));
    return offsets;
  }

  /// Of the values' rounding, which acts on the columns before they are centred.
  [[nodiscard]] Sensitivity of_data(Values weights, const Rows& rows) const {
    const double error = objective_.design.rounding_error;
    return error == 0 ? Sensitivity{} : measure(objective_.penalised(weights), rows, {error, mean_norm_, 0});
  }

  static GradientShift in_any_direction(double length, double weight_norm) {
    return {length, length, length * weight_norm};
  }

  /// How far D can fall if v moves: by the move's product with the optimum w*, since the Lagrangian there
  /// lies between D and the optimum. `gap` is that of the weights, and `penalty` bounds g(w*).
  [[nodiscard]] double dual_fall(GradientShift shift, double gap, double penalty) const {
    if (shift.length == 0) return 0;
    const double lambda = objective_.penalty.lambda;
    // lambda/2 |w* - w|^2 is at most the true gap, which includes the fall itself.
    const double distance =
        lambda > 0 ? std::sqrt(2 * (gap + shift.along_weights) / lambda) + 2 * shift.length / lambda
                   : infinity;
    const double sum_of_sizes = growth_ > 0 ? std::max(penalty + growth_offset_, 0.0) / growth_ : infinity;
    return std::min(shift.along_weights + shift.length * distance, shift.largest * sum_of_sizes);
  }

  /// How far D can fall because the duals sum to 0 only as nearly as that sum was taken. No regularizer
  /// bounds the best intercept, which may lie as far from this one as a move that is worth the whole
  /// `primal`.
  [[nodiscard]] double fall_by_imbalance(GradientShift shift, Values weights, double primal) const {
    if (!objective_.has_intercept()) return 0;
    return shift.length * norm_of(weights.last(objective_.outputs)) + of_equal_terms() * std::abs(primal);
  }

  /// A bound on P(w) - D(a) for the unrounded values, given it for the rounded ones.
  ///
  /// The gap is a sum of Fenchel-Young residuals, and the two objectives' first-order changes cancel in it.
  /// With a smooth loss and an L2 term the residuals' roots are Lipschitz, so the bound is of second order.
  [[nodiscard]] double unrounded_gap(double gap, const Sensitivity& primal, double penalty) const {
    const double first_order =
        gap + primal.loss_rise + dual_fall(primal.gradient, gap + 2 * primal.loss_rise, penalty);
    const double lambda = objective_.penalty.lambda;
    if (lambda == 0 || !objective_.has_bounded_curvature()) return first_order;
    const double of_rounding = objective_.loss.smoothness * primal.score_shift * primal.score_shift / 2 +
                               primal.gradient.length * primal.gradient.length / (2 * lambda);
    return std::min(first_order, std::pow(std::sqrt(gap) + std::sqrt(of_rounding), 2));
  }

 private:
  /// The root of the thousand passes for which methods may update a product without making it anew.
  static constexpr double drift_of_updates = 32;

  struct Errors {
    double relative;
    double added_norm;  ///< To each row's.
    double absolute;    ///< In each score.
  };

  [[nodiscard]] Sensitivity measure(Values weights, const Rows& rows, Errors errors) const {
    const double norm = objective_.norm(weights);
    std::vector<std::array<double, 3>> by_worker(costs_.team.workers());
    costs_.team.each_worker([&](std::size_t worker) {
      by_worker[worker] = measure_rows(costs_.rows_of(worker), rows, norm, errors);
      return row_work * static_cast<double>(costs_.rows_of(worker).size());
    });
    std::array<double, 3> sums{};
    for (const auto& own : by_worker) add_scaled(sums, 1, own);
    costs_.team.sum(sums);
    // Several scores need not move together, so their slopes may change by as much as the curvature allows.
    const double bend = objective_.outputs > 1 ? objective_.loss.smoothness * sums[0] : 0;
    return {norm, std::sqrt(sums[0]), sums[1] + bend, in_any_direction(sums[2], norm)};
  }

  /// The relative error of a sum over the rows, at its worst.
  [[nodiscard]] double of_equal_terms() const { return unit_roundoff * objective_.design.all_rows / 2; }

  /// The rows' parts of the squared score shift, the loss's rise and the gradient's shift. A convex loss
  /// rises by at most the shift times its slope at the far end. Where the slope here is known and the
  /// curvature has a bound, the loss need not be evaluated for that.
  [[nodiscard]] std::array<double, 3> measure_rows(Range own, const Rows& rows, double norm,
                                                   Errors errors) const {
    constexpr std::size_t batch = 256;  // The scratch of so many rows stays in the cache.
    const std::size_t outputs = objective_.outputs;
    const bool evaluates = !rows.are_slopes || !objective_.has_bounded_curvature() || outputs > 1;
    std::vector<double> moves(evaluates ? batch * outputs : 0), below = moves, above = moves;
    double squares = 0;
    double rise = 0;
    double gradient = 0;
    own.in_chunks(batch, [&](Range part) {
      for (std::size_t at = 0, row = part.begin; row < part.end; ++row) {
        const double sample_weight = objective_.datafit.sample_weights[row];
        const double row_error =
            errors.relative * (std::sqrt(objective_.design.row_norms[row]) + errors.added_norm);
        const double shift = row_error * norm + errors.absolute + objective_.datafit.rounding_in_loss(row);
        for (std::size_t entry = row * outputs; entry < (row + 1) * outputs; ++entry, ++at) {
          const double slope = std::abs(rows.duals[entry]);
          squares += sample_weight * shift * shift;
          gradient += sample_weight * slope * row_error;
          if (evaluates) {
            moves[at] = sample_weight * shift;
            below[at] = rows.scores[entry] - shift;
            above[at] = rows.scores[entry] + shift;
          } else {
            rise += sample_weight * shift * (slope + objective_.loss.smoothness / 2 * shift);
          }
        }
      }
      if (!evaluates) return;
      const Range entries{0, part.size() * outputs};
      for (const std::span<double> side : {view(below, entries), view(above, entries)})
        objective_.loss.derivatives(objective_.datafit.batch(part), side, side);
      for (std::size_t at = 0; at < entries.end; ++at)
        rise += moves[at] == 0 ? 0 : moves[at] * std::max(-below[at], above[at]);
    });
    return {squares, rise, gradient};
  }

  /// Finds r and c with g(w) >= r |w|_1 - c, from the conjugate at slopes of r and -r.
  void measure_growth() {
    if (const auto formula = objective_.penalty.regularizer.formula();
        formula && (formula->l1 > 0 || formula->l2 > 0 || !formula->has_bounds())) {
      growth_ = formula->l1 * objective_.penalty.factors.least /
                (formula->by_column ? std::sqrt(objective_.outputs) : 1);
      return;
    }
    if (objective_.penalty.lambda > 0) return;
    const std::vector<double> ones(objective_.weight_count(), 1);
    const auto conjugate = [&](double slope) { return objective_.penalty.conjugate(ones, slope); };
    for (double slope = 0x1p40; slope > 0x1p-80 && growth_ == 0; slope /= 16) {
      growth_offset_ = std::abs(conjugate(slope)) + std::abs(conjugate(-slope)) + std::abs(conjugate(0));
      if (std::isfinite(growth_offset_)) growth_ = slope;
    }
  }

  static constexpr double row_work = 4;  // in non-zeros, for the virtual clock

  CostCounter& costs_;
  const Objective& objective_;
  double mean_norm_ = 0;  // of the means that centring took out
  double growth_ = 0;
  double growth_offset_ = 0;
};

}  // namespace dscovr::detail
