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

/// Tries a user's loss at one label, on scores around 0 and around the label. A certificate is only as true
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
  }

 private:
  /// Uneven numbers, which a formula is unlikely to treat specially.
  static constexpr std::array distances{0.013, 0.21, 0.57, 0.93, 1.4, 2.3, 4.1, 8.7, 21.0, 170.0};
  static constexpr std::array prox_steps{0.07, 3.0};
  static constexpr double relative_step = 1e-3;
  /// Of the terms compared. It lets a formula in single precision pass.
  static constexpr double tolerance = 1e-6;
  /// For stated constants, and for a prox that is found by iteration.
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

/// Throws an `Error` that names the member and the point if a user's loss contradicts itself. It is tried at
/// the least, the greatest and the first of the labels that count.
inline void check_loss(const BlockLoss& loss, std::span<const double> labels,
                       std::span<const double> weights) {
  if (loss.built_in) return;
  std::vector<double> chosen;
  for (std::size_t row = 0; row < labels.size(); ++row) {
    if (!weights.empty() && weights[row] == 0) continue;
    chosen.resize(3, labels[row]);
    chosen[0] = std::min(chosen[0], labels[row]);
    chosen[2] = std::max(chosen[2], labels[row]);
  }
  chosen.erase(std::unique(chosen.begin(), chosen.end()), chosen.end());
  for (const double label : chosen)
    loss.is_joint() ? check_vector_loss(loss, label) : LossCheck(loss, label).run();
}

}  // namespace dscovr::detail
