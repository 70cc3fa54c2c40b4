#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <iomanip>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "dscovr/kernel/vectors.hpp"
#include "dscovr/problem/form_check.hpp"
#include "dscovr/problem/penalty.hpp"
#include "dscovr/support/math.hpp"
#include "dscovr/support/random.hpp"

namespace dscovr::detail {

/// Tries a regularizer on one weight, or on one group. If w is the prox at a point p, then
/// z = (p - w) / step is a subgradient at w, and that tests every member.
class PenaltyCheck {
 public:
  PenaltyCheck(const Penalty& penalty, const PenaltyLayout& layout) : penalty_(penalty), layout_(layout) {
    unit_noise_ = 1e-12 * size_near(Vector(std::max<std::size_t>(layout.groups.size(), 1), 1));
  }

  /// Steps range widely, since the strength is not known.
  void run() const {
    Random random(0);
    for (double step = 1e-4; step < 1e13; step *= 100) {
      for (const double size : {-40.0, -1.3, -0.02, 0.03, 0.7, 3.1, 90.0}) {
        Vector point(std::max<std::size_t>(layout_.groups.size(), 1), size);
        for (std::size_t at = 1; at < point.size(); ++at) point[at] *= 2 * random.symmetric();
        check(point, step);
      }
    }
  }

 private:
  using Vector = std::vector<double>;

  /// It is a part of the terms compared, and lets a prox pass that is found by iteration.
  static constexpr double tolerance = 1e-4;
  /// A prox that moves its point by less than this part leaves z with too few digits.
  static constexpr double least_move = 1e-3;
  /// The prox's error, as a part of its point. Where the regularizer is 0 on a whole subspace, as total
  /// variation is on constants, that error is all there is of the value at the prox.
  static constexpr double error_of_prox = 1e-9;

  static double dot(const Vector& a, const Vector& b) {
    return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
  }

  void prox(Vector& point, double step) const { penalty_.prox(InstructionSet{}, point, layout_, step, {}); }
  [[nodiscard]] double value(const Vector& weights) const {
    return penalty_.value(InstructionSet{}, weights, layout_);
  }

  /// The size of the value at the nearest point of the regularizer's domain.
  [[nodiscard]] double size_near(Vector point) const {
    prox(point, tiny);
    const double found = value(point);
    return std::isfinite(found) ? std::abs(found) : 0;
  }

  [[nodiscard]] std::string name_of(const Vector& values) const {
    if (!layout_.indices.empty())
      return text(std::setprecision(9), values[0], " in column ", layout_.indices[0]);
    if (layout_.groups.empty()) return text(std::setprecision(9), values[0]);
    return text("(", values[0], values.size() > 1 ? ", ..." : "", ") in group ", layout_.groups[0]);
  }

  template <Printable... Parts>
  [[noreturn]] static void refuse(const char* member, const Parts&... parts) {
    fail("the regularizer's '", member, "' is wrong: ", parts...);
  }

  void check(const Vector& point, double step) const {
    Vector weights = point;
    prox(weights, step);
    const double here = value(weights);
    const auto refuse_prox = [&](const std::string& cause) {
      refuse("prox", "it gives ", name_of(weights), " for the point ", name_of(point), " and the step ", step,
             ", but ", cause);
    };
    if (!std::isfinite(here)) refuse_prox("'value' is not finite there");
    const Vector move = combination(1, point, -1, weights);
    const Vector slopes = combination(1 / step, move, 0, move);
    // The terms of z.w may cancel, so its error goes by the norms.
    const double size = std::abs(here) + norm_of(slopes) * norm_of(weights);
    const double noise = unit_noise_ + error_of_prox * size_near(point);
    const double slope_noise = error_of_prox * std::sqrt(dot(point, point)) / step;
    const bool has_digits = dot(move, move) >= least_move * least_move * dot(point, point);

    // g(u) >= g(w) + z.(u - w) + lambda/2 |u - w|^2 for every u.
    for (const Vector* direction : {&std::as_const(weights), &move}) {
      for (const double part : {-0.5, -0.01, 0.01, 0.5}) {
        const Vector change = combination(part, *direction, 0, move);
        const Vector other = combination(1, weights, 1, change);
        const double above = value(other) - here - dot(slopes, change);
        const double slack = tolerance * (std::abs(part) * size + std::abs(dot(slopes, change))) + noise +
                             slope_noise * std::sqrt(dot(change, change));
        if (above < -slack) refuse_prox(text(name_of(other), " does better by 'value'"));
        const double promised = penalty_.strong_convexity() / 2 * dot(change, change);
        if (above < promised * (1 - tolerance) - slack && std::abs(part) > 0.1) {
          refuse("strong_convexity", "it is ", penalty_.strong_convexity(), ", but near ", name_of(weights),
                 " 'value' has only ", 2 * above / dot(change, change));
        }
      }
    }
    if (!has_digits) return;

    // The Fenchel-Young equality. Rounding may have put z just outside the conjugate's domain.
    const double given = penalty_.conjugate(InstructionSet{}, slopes, layout_, 1 - tolerance / 100);
    const double expected = dot(slopes, weights) - here;
    if (!(std::abs(given - expected) <= tolerance * size + noise)) {
      refuse("conjugate", "it is ", given, " at the slope ", name_of(slopes), ", but that is a slope at ",
             name_of(weights), ", where the Fenchel-Young equality demands ", expected);
    }
  }

  const Penalty& penalty_;
  PenaltyLayout layout_;
  double unit_noise_ = 0;  // A formula may cancel terms as large as its value at 1.
};

/// Throws an `Error` that names the member and the point if a regularizer contradicts itself. It is tried
/// thoroughly on the first and the last of its groups, or on some of the columns whose `indices` it knows. A
/// formula is compared on all of them.
inline void check_penalty(const Penalty& penalty, Penalty::Groups groups,
                          std::span<const std::uint64_t> indices = {}) {
  constexpr std::size_t thorough_columns = 8;  // Each costs about as much as a pass over 100,000 non-zeros.
  if (penalty.formula() && penalty.formula()->has_column_bounds)
    return;  // Only the library makes such a one.
  std::optional<FormCheck> form_check;
  if (penalty.formula()) form_check.emplace(penalty);
  const auto check = [&](const PenaltyLayout& layout, bool thorough) {
    if (form_check) return form_check->run(layout, thorough);
    if (thorough) PenaltyCheck(penalty, layout).run();
  };
  if (!penalty.groups() && !penalty.knows_columns()) return check({}, true);
  for_each_group(groups, [&](std::size_t first, std::size_t size) {
    check(groups.subspan(first, size), first == 0 || first + size == groups.size());
  });
  const std::size_t stride = indices.size() / thorough_columns + 1;
  for (std::size_t at = 0; at < indices.size(); ++at)
    check({{}, {}, 1, indices.subspan(at, 1)}, at % stride == 0 || at + 1 == indices.size());
}

}  // namespace dscovr::detail
