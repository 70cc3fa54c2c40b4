#pragma once

#include <concepts>
#include <cstddef>
#include <span>
#include <string_view>
#include <type_traits>

#include "dscovr/loss/label_domain.hpp"
#include "dscovr/loss/metric.hpp"

namespace dscovr {

/// A convex loss phi(score, label), where score = x.w.
///
/// `smoothness()` bounds the second derivative (the paper's 1/nu). It may be infinite if the loss is also a
/// ProximalLoss or a DifferentiableLoss. Write the members without branches or calls and the sweeps over them
/// vectorise.
///
///     struct LogCosh {
///       double value(double score, double label) const { return std::log(std::cosh(score - label)); }
///       double derivative(double score, double label) const { return std::tanh(score - label); }
///       double smoothness() const { return 1; }
///     };
template <class T>
concept Loss = std::copy_constructible<T> && requires(const T loss, double score, double label) {
  { loss.value(score, label) } -> std::convertible_to<double>;
  { loss.derivative(score, label) } -> std::convertible_to<double>;
  { loss.smoothness() } -> std::convertible_to<double>;
};

/// A loss that also gives its conjugate phi* (infinite outside its domain) and the conjugate's prox,
/// argmin_a phi*(a) + (a - point)^2 / (2 step). These unlock the Euclidean dual step.
template <class T>
concept ProximalLoss =
    Loss<T> && requires(const T loss, double dual, double point, double step, double label) {
      { loss.conjugate(dual, label) } -> std::convertible_to<double>;
      { loss.conjugate_prox(point, step, label) } -> std::convertible_to<double>;
    };

/// A loss that declares `static constexpr bool classification = true`. Its labels must be -1 or +1.
template <class T>
concept ClassificationLoss = Loss<T> && T::classification;

/// A loss whose `curvature(derivative, label)` gives the second derivative from the first. Its dual steps
/// are taken by Newton's method on the score, so they never need the conjugate's prox.
template <class T>
concept CurvedLoss = Loss<T> && requires(const T loss, double derivative, double label) {
  { loss.curvature(derivative, label) } -> std::convertible_to<double>;
};

/// A loss that declares `static constexpr bool differentiable = true`. It has no kink, though its curvature
/// may have no bound, as for exp(score). Its `smoothness()` is then infinite, and the methods measure the
/// curvature.
template <class T>
concept DifferentiableLoss = Loss<T> && T::differentiable;

/// A loss that declares `static constexpr bool of_residual = true`: it depends only on score - label. A large
/// constant in the labels then costs no digits.
template <class T>
concept ResidualLoss = Loss<T> && T::of_residual;

/// A derivative of the form clamp(smoothness * (score - root), lowest, highest). The bounds may be infinite.
struct Ramp {
  double root;
  double lowest;
  double highest;
  double dead_zone = 0;  ///< The derivative is 0 this far to either side of the root, and rises from there.
};

/// A loss whose `ramp(label)` describes its derivative, so that `InteriorPoint` can round off its corners.
template <class T>
concept RampLoss = Loss<T> && requires(const T loss, double label) {
  { loss.ramp(label) } -> std::convertible_to<Ramp>;
};

/// How scores become predictions. A loss may declare `static constexpr Link link`.
enum class Link {
  identity,  ///< The score is the prediction, or for a classifier its sign or the highest one is.
  log,       ///< The prediction is exp(score). By default, no label may be negative.
  softmax,   ///< The classes' probabilities go as the exponentials of their scores.
  logit,     ///< The score of a classifier is the logarithm of the odds for the label +1.
};

/// The limit on an offset's size under `Link::log`. No exposure comes near e^100.
inline constexpr double largest_log_offset = 100;

/// The number that a loss's `named_parameter()` gives. A model records its value.
struct LossParameter {
  std::string_view name;
  double value;
  std::string_view option{};   ///< The program's option for one of the library's losses, such as "--epsilon".
  std::string_view meaning{};  ///< The help for that option.
};

/// One row's part of the best constant score, as a loss's `best_constant_terms(label, offset)` gives it. That
/// score predicts the weighted sum of the rows' numerators over that of their denominators.
struct ConstantTerms {
  double numerator;
  double denominator;
};

/// A smooth, convex loss of a row's K scores together, such as `Softmax`.
///
/// `gradient` writes the K slopes, `smoothness()` bounds the Hessian's largest eigenvalue, and `conjugate` is
/// infinite outside its domain. The loss either gives K as `scores()`, or declares `static constexpr bool
/// classification = true`. It then has a score for each class, and its label is the class's position, from 0.
template <class T>
concept VectorLoss = std::copy_constructible<T> && requires(const T loss, std::span<const double> scores,
                                                            std::span<double> slopes, double label) {
  { loss.value(scores, label) } -> std::convertible_to<double>;
  { loss.gradient(scores, label, slopes) };
  { loss.conjugate(scores, label) } -> std::convertible_to<double>;
  { loss.smoothness() } -> std::convertible_to<double>;
};

namespace detail {

template <class T>
concept ValuesOneScore = requires(const T loss) { loss.value(0.0, 0.0); };

/// Whether it is meant as a `VectorLoss`. Its `value` shows that too, so a slip in `gradient` is named.
template <class T>
concept HasGradient = requires(const T loss, std::span<double> values) {
  loss.gradient(values, 0.0, values);
} || (!ValuesOneScore<T> && requires(const T loss, std::span<double> values) { loss.value(values, 0.0); });

/// Meets both concepts.
struct EitherLoss {
  static double value(auto...);
  static double derivative(auto...);
  static void gradient(auto...);
  static double conjugate(auto...);
  static double smoothness();
};

}  // namespace detail

/// A loss of one score or of several. This is no disjunction, because GCC would then not name a missing
/// member.
template <class T>
concept AnyLoss = Loss<std::conditional_t<detail::HasGradient<T>, detail::EitherLoss, T>> &&
                  VectorLoss<std::conditional_t<detail::HasGradient<T>, T, detail::EitherLoss>>;

}  // namespace dscovr
