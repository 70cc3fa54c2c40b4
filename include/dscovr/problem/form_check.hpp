#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <iomanip>
#include <span>
#include <string>
#include <vector>

#include "dscovr/problem/penalty.hpp"
#include "dscovr/regularizer/box.hpp"

namespace dscovr::detail {

/// Compares a regularizer's members with its `elastic_net_form()`, on one weight or group at a time. Methods
/// take their steps from the form and the certificate uses the members, so a run could not end if they
/// differed.
class FormCheck {
 public:
  explicit FormCheck(const Penalty& penalty) : penalty_(penalty), form_(*penalty.formula()) {}

  /// A `thorough` check tries weights, steps and slopes of every size, and otherwise two of each.
  void run(const PenaltyLayout& layout, bool thorough) {
    layout_ = layout;
    factor_ = layout.indices.empty() ? 1 : penalty_.own_factor(layout.indices[0]);
    net_ = factor_ > 0 ? ElasticNet(form_.l2, form_.l1) : ElasticNet(0, 0);
    for (const double size : thorough ? Values(sizes) : Values(sizes).first(2)) {
      check_value(size);
      check_prox(size, std::abs(size) / std::max(2 * form_.l1, tiny));
      check_prox(size, 0.7 / std::max(form_.l2, tiny));
      if (thorough) check_prox(size, 0.3);
      check_conjugate(std::copysign(form_.l1, size) * (1 + edge) + form_.l2 * size);
      check_conjugate(std::copysign(form_.l1, size) * (1 - edge));
    }
    if (!form_.has_bounds() && layout.groups.empty())
      check_prox(sizes[0], 0);  // A factor of 0 gives that step.
  }

 private:
  static constexpr std::array sizes{0.7,   -3.1,  -0.7,   3.1, 0.0,  0.02, -0.03, 90.0, -40.0, 2e-6,
                                    -3e-6, 4e-12, -5e-12, 6e4, -7e4, 8e9,  -9e9,  2e15, -3e15};
  /// It allows for the rounding in another formula for the same function.
  static constexpr double tolerance = 1e-9;
  /// Slopes this part to either side of l1 show where an L1 term's conjugate becomes infinite.
  static constexpr double edge = 1e-6;

  [[nodiscard]] std::size_t count() const { return std::max<std::size_t>(layout_.groups.size(), 1); }
  [[nodiscard]] Box box() const { return {form_.lower, form_.upper, net_}; }

  /// The weights' root mean square is the size. They differ, so that a sum of absolute values does not pass.
  std::span<double> point_of(double size) {
    point_.assign(count(), size);
    for (std::size_t at = 1; at < point_.size(); at += 2) {
      point_[at - 1] *= 1.4;
      point_[at] *= -0.2;
    }
    return point_;
  }

  void check_value(double size) {
    const double given = penalty_.value(InstructionSet{}, point_of(size), layout_);
    const double expected =
        static_cast<double>(count()) * (form_.has_bounds() ? box().value(size) : net_.value(size));
    compare("value", size, given, expected, tolerance * std::abs(expected));
  }

  void check_prox(double size, double step) {
    const std::span<double> point = point_of(size);
    penalty_.prox(InstructionSet{}, point, layout_, step, {});
    const double expected = form_.has_bounds() ? box().prox(size, step) : net_.prox(size, step);
    const double given = point[0] / (point.size() > 1 ? 1.4 : 1);
    compare("prox", size, given, expected, tolerance * (std::abs(size) + std::abs(expected)));
  }

  void check_conjugate(double slope) {
    // The certificate leaves out a column without a penalty, and the norm of a tiny or huge slope is lost.
    if (factor_ == 0 || !(std::abs(slope) > tiny && std::abs(slope) < 1 / tiny)) return;
    const auto expected_at = [&](double at) {
      return static_cast<double>(count()) * (form_.has_bounds() ? box().conjugate(at) : net_.conjugate(at));
    };
    const double expected = expected_at(slope);
    // The slope's excess over l1 cancels, so the conjugate may change by far more than the slope does.
    const double slack =
        std::abs(expected_at(slope * (1 + tolerance)) - expected) + tolerance * std::abs(expected);
    compare("conjugate", slope, penalty_.conjugate(InstructionSet{}, point_of(slope), layout_, 1), expected,
            slack);
  }

  void compare(const char* member, double at, double given, double expected, double slack) const {
    if (given == expected || std::isnan(expected)) return;
    if (std::isfinite(expected) && std::abs(given - expected) <= slack + tiny) return;
    const std::string place = !layout_.groups.empty()    ? text(" in group ", layout_.groups[0])
                              : !layout_.indices.empty() ? text(" in column ", layout_.indices[0])
                                                         : "";
    fail("the regularizer's 'elastic_net_form'", penalty_.has_own_factors() ? " or 'column_factor'" : "",
         " is wrong: at ", std::setprecision(12), at, place, ", '", member, "' gives ", given,
         " where the form gives ", expected, factor_ > 0 && factor_ != 1 ? ", both without the factor" : "");
  }

  const Penalty& penalty_;
  PenaltyFormula form_;
  PenaltyLayout layout_;
  double factor_ = 1;
  ElasticNet net_{0, 0};
  std::vector<double> point_;
};

}  // namespace dscovr::detail
