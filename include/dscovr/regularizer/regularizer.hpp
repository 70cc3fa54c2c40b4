#pragma once

#include <cmath>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <span>
#include <string>
#include <type_traits>

#include "dscovr/support/error.hpp"
#include "dscovr/support/optional_members.hpp"

namespace dscovr {

/// A convex regularizer that sums one function g over the weights.
///
/// `prox(point, step)` is argmin_w g(w) + (w - point)^2 / (2 step), `conjugate` is g* (infinite outside its
/// domain), and `strong_convexity()` is the paper's lambda, which may be 0.
template <class T>
concept SeparableRegularizer =
    std::copy_constructible<T> && requires(const T regularizer, double weight, double step, double slope) {
      { regularizer.value(weight) } -> std::convertible_to<double>;
      { regularizer.prox(weight, step) } -> std::convertible_to<double>;
      { regularizer.conjugate(slope) } -> std::convertible_to<double>;
      { regularizer.strong_convexity() } -> std::convertible_to<double>;
    };

/// A convex regularizer that sums a function of each weight and its column, such as an L1 term with a
/// strength for each. The column is the caller's: its index in a `Dataset`, its entry in
/// `Options::column_ids`, or else its position in X. `strong_convexity()` must hold for every column.
template <class T>
concept IndexedRegularizer =
    std::copy_constructible<T> &&
    requires(const T regularizer, double weight, double step, double slope, std::uint64_t column) {
      { regularizer.value(weight, column) } -> std::convertible_to<double>;
      { regularizer.prox(weight, step, column) } -> std::convertible_to<double>;
      { regularizer.conjugate(slope, column) } -> std::convertible_to<double>;
      { regularizer.strong_convexity() } -> std::convertible_to<double>;
    };

/// A convex regularizer that sums over groups of weights. `groups()` gives each column's group. The other
/// members get one group's weights in column order, and `prox` works in place.
template <class T>
concept GroupRegularizer =
    std::copy_constructible<T> &&
    requires(const T regularizer, std::span<double> weights, double step, std::size_t group) {
      { regularizer.groups() } -> std::convertible_to<std::span<const std::size_t>>;
      { regularizer.value(weights, group) } -> std::convertible_to<double>;
      { regularizer.prox(weights, step, group) };
      { regularizer.conjugate(weights, group) } -> std::convertible_to<double>;
      { regularizer.strong_convexity() } -> std::convertible_to<double>;
    };

namespace detail {

/// The name alone decides, so that a slip in `groups` is not taken for a separable regularizer.
template <class T>
concept HasGroups = DSCOVR_HAS_MEMBER(T, groups) || requires(const T regularizer) { regularizer.groups(); };

/// Whether it is meant as an `IndexedRegularizer`. Its `value` decides, so that a slip in another member is
/// named.
template <class T>
concept TakesColumn = !HasGroups<T> && !requires(const T regularizer) { regularizer.value(0.0); } &&
                      requires(const T regularizer, std::uint64_t column) { regularizer.value(0.0, column); };

/// It meets all three concepts.
struct AnyRegularizer {
  static std::span<const std::size_t> groups();
  static double strong_convexity();
  static double value(auto...);
  static double prox(auto...);
  static double conjugate(auto...);
};

}  // namespace detail

/// Any kind of regularizer. This is no disjunction, because GCC would then not name a missing member.
template <class T>
concept Regularizer =
    SeparableRegularizer<
        std::conditional_t<detail::HasGroups<T> || detail::TakesColumn<T>, detail::AnyRegularizer, T>> &&
    IndexedRegularizer<std::conditional_t<detail::TakesColumn<T>, T, detail::AnyRegularizer>> &&
    GroupRegularizer<std::conditional_t<detail::HasGroups<T>, T, detail::AnyRegularizer>>;

/// The least and the greatest value that a weight may have. Either may be infinite.
struct Bounds {
  double lower = -std::numeric_limits<double>::infinity();
  double upper = std::numeric_limits<double>::infinity();

  [[nodiscard]] bool contains(double weight) const { return lower <= weight && weight <= upper; }

  bool operator==(const Bounds&) const = default;
};

/// What a regularizer's `elastic_net_form()` says that it is: l2/2 w^2 + l1 |w| for each weight w in [lower,
/// upper]. For a group of n weights it is l2/2 |w|^2 + l1 sqrt(n) |w|, without bounds.
struct ElasticNetForm {
  double l2 = 0;
  double l1 = 0;
  double lower = -std::numeric_limits<double>::infinity();
  double upper = std::numeric_limits<double>::infinity();

  [[nodiscard]] bool has_bounds() const { return !(std::isinf(lower) && std::isinf(upper) && lower < upper); }
};

namespace detail {

/// `column` names it in the message.
inline void require_room_between(const Bounds& bounds, const std::string& column) {
  require(bounds.lower <= bounds.upper && bounds.lower < Bounds{}.upper && bounds.upper > Bounds{}.lower,
          "no weight of ", column, " lies from ", bounds.lower, " to ", bounds.upper);
}

inline double checked_strength(const char* name, double strength) {
  require(strength >= 0 && std::isfinite(strength), name, " must be finite and not negative, but is ",
          strength);
  return strength;
}

}  // namespace detail
}  // namespace dscovr
