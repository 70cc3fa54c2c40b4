#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <iomanip>
#include <span>
#include <vector>

#include "dscovr/problem/block_loss.hpp"
#include "dscovr/problem/vector_loss_check.hpp"

namespace dscovr::detail {

/// Tries a loss at one label, on scores around 0 and around the label. A certificate is only as true
/// as the members that it calls. Every test is an inequality that convexity implies, so kinks pass.
class LossCheck {
 public:
  LossCheck(const BlockLoss& loss, double label) : loss_(loss), label_(label) {}

  void run() const {
    std::vector<Tangent> tangents;
    for (const double origin : {0.0, label_}) {
      for (const double distance : distances) {
        for (const double score : {origin - distance, origin + distance}) {
          // Far out, a sound formula may overflow. A run that goes there sees that for itself.
          const Tangent here = tangent(score);
          const Tangent next = tangent(score + relative_step * (1 + distance));
          if (!here.is_finite() || !next.is_finite()) continue;
          check_chord(here, next);
          check_declarations(here);
          tangents.push_back(here);
        }
      }
    }
    std::ranges::sort(tangents, {}, &Tangent::score);
    for (std::size_t at = 1; at < tangents.size(); ++at) check_chord(tangents[at - 1], tangents[at]);
    for (std::size_t at = 1; at < tangents.size() && loss_.proximal; ++at) {
      const Tangent& low = tangents[at - 1];
      const Tangent& high = tangents[at];
      check_conjugate(high);
      for (const double step : prox_steps)
        check_prox((low.slope + high.slope) / 2 + step * (low.score + high.score) / 2, step);
    }
    check_fit();
  }

 private:
  /// These numbers are uneven, so that a formula is unlikely to treat them specially.
  static constexpr std::array distances{0.013, 0.21, 0.57, 0.93, 1.4, 2.3, 4.1, 8.7, 21.0, 170.0};
  static constexpr std::array prox_steps{0.07, 3.0};
  static constexpr double relative_step = 1e-3;
  /// It is a part of the terms compared, and lets a formula in single precision pass.
  static constexpr double tolerance = 1e-6;
  /// It applies to stated constants, and to a prox that is found by iteration.
  static constexpr double loose_tolerance = 1e-3;

  struct Tangent {
    double score;
    double value;
    double slope;

    [[nodiscard]] bool is_finite() const { return std::isfinite(value) && std::isfinite(slope); }
  };

  [[nodiscard]] RowBatch row(const double& label) const {
    return {{&label, 1}, {&share_, 1}, InstructionSet{}};
  }

  [[nodiscard]] Tangent tangent(double score) const {
    Tangent found{score, loss_.value(row(label_), {&score, 1}), 0};
    loss_.derivatives(row(label_), {&score, 1}, {&found.slope, 1});
    return found;
  }

  /// What rounding may do to a value: a formula can cancel terms as large as 1, or as its score and label.
  [[nodiscard]] double noise(const Tangent& at) const {
    const double size = 1 + std::abs(at.score) + std::abs(label_);
    return tolerance * std::abs(at.value) + 1e-13 * size * (1 + std::abs(at.slope)) + 1e-15 * size * size;
  }

  template <Printable... Parts>
  [[noreturn]] void refuse(const char* member, const Parts&... parts) const {
    fail("the ", loss_.name, " loss's '", member, "' is wrong: with the label ", std::setprecision(9), label_,
         ", ", parts...);
  }

  /// A convex function's chord is no flatter than the tangent at its left end, nor steeper than that at its
  /// right.
  void check_chord(const Tangent& low, const Tangent& high) const {
    const double width = high.score - low.score;
    const double rise = high.value - low.value;
    const double slack = noise(low) + noise(high) + tolerance * std::abs(rise);
    if (rise < low.slope * width - slack || rise > high.slope * width + slack) {
      refuse("derivative", "it is ", low.slope, " at the score ", low.score, " and ", high.slope, " at ",
             high.score, ", but between them 'value' has the slope ", rise / width,
             "; or else the loss is not convex");
    }
    const double slope_noise = tolerance * (1 + std::abs(low.slope) + std::abs(high.slope));
    if (width > 0 &&
        high.slope - low.slope > loss_.smoothness * width * (1 + loose_tolerance) + slope_noise) {
      refuse("smoothness", "the second derivative is ", (high.slope - low.slope) / width, " near the score ",
             low.score, ", above the stated bound of ", loss_.smoothness);
    }
  }

  void check_declarations(const Tangent& at) const {
    if (loss_.has_rough_derivative) check_rough_derivative(at);
    if (loss_.of_residual) {
      const double residual = at.score - label_;
      if (std::abs(loss_.value(row(0.0), {&residual, 1}) - at.value) > noise(at))
        refuse("of_residual", "'value' at the score ", at.score, " does not depend on the residual alone");
    }
    if (const auto ramp = loss_.ramp(label_); ramp && at.score != ramp->root) {
      const double beyond = soft_threshold(at.score - ramp->root, ramp->dead_zone);
      const double slope = beyond == 0 ? 0 : clamp(loss_.smoothness * beyond, ramp->lowest, ramp->highest);
      if (!(std::abs(slope - at.slope) <= loose_tolerance * (1 + std::abs(slope))))
        refuse("ramp", "it gives the slope ", slope, " at the score ", at.score, ", but 'derivative' gives ",
               at.slope);
    }
  }

  void check_rough_derivative(const Tangent& at) const {
    constexpr double rough_tolerance = 1e-5;  // It is a hundred last digits of a float.
    RowBatch rough = row(label_);
    rough.rough = true;
    const BlockLoss::Term third{1.0 / 3, {&at.score, 1}};
    double score = 0;
    double slope = 0;
    loss_.blend_and_derive(rough, third, third, third, {&score, 1}, {&slope, 1});
    if (!(std::abs(slope - at.slope) <= rough_tolerance * (1 + std::abs(at.slope))))
      refuse("rough_derivative", "it is ", slope, " at the score ", score, ", but 'derivative' gives ",
             at.slope);
  }

  /// Checks what the loss says of the score that predicts the label. A run that comes within the rounding of
  /// such scores has converged, so a claim that is too large matters as much as one that is too small.
  void check_fit() const {
    constexpr double lowest_exponent = -700;  // It stands for the logarithm of 0.
    constexpr double most_rounding = 1000 * unit_roundoff;
    const double exact = score_for(loss_.link, label_);
    const double fit = std::isinf(exact) ? lowest_exponent : exact;
    const double reach = loss_.link == Link::log ? relative_step : relative_step + tolerance * std::abs(fit);
    const Tangent below = tangent(fit - reach);
    const Tangent above = tangent(fit + reach);
    const bool is_least = below.slope < 0 && above.slope > 0;

    if (loss_.half_deviance && !std::isinf(exact)) {
      const double value = tangent(fit).value;
      if (!(std::abs(value) <= loose_tolerance * (below.value + above.value) + tiny))
        refuse("half_deviance", "'value' is ", value, " and not 0 at the score ", fit,
               ", which fits the label");
    }
    if (loss_.has_curvature_at_fit) {
      const double given = loss_.curvature_at_fit(label_);
      const double measured = (above.slope - below.slope) / (2 * reach);
      const double least = std::isinf(exact) ? 0 : measured * (1 - loose_tolerance) - tiny;
      if (!(given >= least && given <= measured * (1 + loose_tolerance) + tiny))
        refuse("curvature_at_fit", "it is ", given, ", but at the score ", fit, " the curvature is ",
               measured);
    }
    if (loss_.has_score_rounding) {
      const double given = loss_.score_rounding(label_);
      const double limit = most_rounding * (1 + std::abs(fit));
      if (!(given >= 0 && given <= limit))
        refuse("score_rounding", "it is ", given, ", but must lie between 0 and ", limit);
      const double miss = given + 2 * unit_roundoff * std::abs(fit);  // The fit is rounded too.
      if (is_least && (tangent(fit - miss).slope > 0 || tangent(fit + miss).slope < 0))
        refuse("score_rounding", "it is ", given, ", but 'derivative' changes its sign further from ", fit);
    }
  }

  /// The Fenchel-Young equality: phi*(a) = a s - phi(s) wherever a is a slope at s.
  void check_conjugate(const Tangent& at) const {
    const double given = loss_.conjugate(row(label_), {&at.slope, 1}, {}, 1, 1);
    const double expected = at.slope * at.score - at.value;
    // A slope that has rounded to its limit may give 0 ln 0, which only ever withholds a certificate.
    if (!std::isfinite(given) && tangent(at.score + 1).slope - tangent(at.score - 1).slope < tolerance)
      return;
    if (!(std::abs(given - expected) <= noise(at) + tolerance * std::abs(expected))) {
      refuse("conjugate", "it is ", given, " at the dual ", at.slope, ", which is the slope at the score ",
             at.score, ", where the Fenchel-Young equality demands ", expected);
    }
  }

  /// a is the prox at a point just when it is a slope of the loss at the score (point - a) / step.
  void check_prox(double point, double step) const {
    double dual = point;
    loss_.conjugate_prox(row(label_), {&dual, 1}, step);
    const double score = (point - dual) / step;
    const double reach = loose_tolerance + 1e-12 * (std::abs(score) + std::abs(point) / step);
    const double slack = loose_tolerance * std::abs(dual) + tolerance;
    const Tangent below = tangent(score - reach);
    const Tangent above = tangent(score + reach);
    if (!std::isfinite(dual) || dual < below.slope - slack || dual > above.slope + slack) {
      refuse("conjugate_prox", "it gives ", dual, " for the point ", point, " and the step ", step,
             ". That should be the slope at the score ", score, ", which is ", tangent(score).slope);
    }
    // At a kink, only the prox finds the slopes in between, where the conjugate must be right as well.
    if (!loss_.differentiable && below.slope < dual && dual < above.slope)
      check_conjugate({score, tangent(score).value, dual});
  }

  const BlockLoss& loss_;
  double label_;
  double share_ = 1;
};

/// The mean slope must change its sign at the constant score that the loss says is best for these labels.
inline void check_best_constant(const BlockLoss& loss, std::span<const double> labels) {
  constexpr std::array offsets{0.7, -1.3, 0.2};  // They differ, so that a formula which ignores them fails.
  constexpr std::array shares{0.2, 0.3, 0.5};
  constexpr double tolerance = 1e-6;
  constexpr double lowest_score = -300;  // An exponential may underflow there.
  ConstantTerms sums{};
  for (std::size_t row = 0; row < labels.size(); ++row) {
    const ConstantTerms terms = loss.best_constant_terms(labels[row], offsets.at(row));
    sums.numerator += shares.at(row) * terms.numerator;
    sums.denominator += shares.at(row) * terms.denominator;
  }
  const double best = score_for(loss.link, sums.numerator / sums.denominator);
  if (loss.link == Link::log && best < lowest_score) return;
  const auto mean_slope = [&](double score) {
    RowVector<double> slopes(labels.size(), score);
    add_scaled(slopes, 1, Values(offsets).first(labels.size()));
    const Values own = Values(shares).first(labels.size());
    loss.derivatives({labels, own, InstructionSet{}}, slopes, slopes);
    return inner_product(own, slopes);
  };
  const double reach = tolerance * (1 + std::abs(best));
  require(mean_slope(best - reach) <= 0 && mean_slope(best + reach) >= 0, "the ", loss.name,
          " loss's 'best_constant_terms' is wrong: for labels from ", labels.front(), " to ", labels.back(),
          " it gives the score ", best, ", where the mean of 'derivative' is ", mean_slope(best));
}

/// Throws an `Error` that names the member and the point if a loss contradicts itself. It is tried at
/// the least, the greatest and the first of the labels that count.
inline void check_loss(const BlockLoss& loss, std::span<const double> labels,
                       std::span<const double> weights) {
  std::vector<double> chosen;
  for (std::size_t row = 0; row < labels.size(); ++row) {
    if (!weights.empty() && weights[row] == 0) continue;
    chosen.resize(3, labels[row]);
    chosen[0] = std::min(chosen[0], labels[row]);
    chosen[2] = std::max(chosen[2], labels[row]);
  }
  chosen.erase(std::unique(chosen.begin(), chosen.end()), chosen.end());
  for (const double label : chosen) {
    LossAccess::check_once(loss, label, [&] {
      loss.is_joint() ? check_vector_loss(loss, label) : LossCheck(loss, label).run();
    });
  }
  if (loss.has_best_constant_terms && !chosen.empty()) check_best_constant(loss, chosen);
}

}  // namespace dscovr::detail
