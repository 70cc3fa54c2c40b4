#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <span>
#include <string_view>

#include "dscovr/loss/loss.hpp"
#include "dscovr/loss/softmax_step.hpp"
#include "dscovr/support/math.hpp"

namespace dscovr {

/// ln(sum_k e^score_k) - score_label, with a score for each class. It is the multinomial logistic loss.
///
/// Its duals are a row's probabilities, less 1 for its own class. That one is always taken as minus the sum
/// of the others, which keeps its digits where the row is all but certain.
struct Softmax {
  static constexpr std::string_view name = "softmax";
  static constexpr bool classification = true;
  static constexpr bool simplex_duals = true;
  static constexpr Link link = Link::softmax;

  static double smoothness() { return 0.5; }

  static double value(std::span<const double> scores, double label) {
    const auto top = std::max_element(scores.begin(), scores.end());
    const double others =
        sum_but(static_cast<std::size_t>(top - scores.begin()), scores,
                [highest = *top](double score) { return detail::exponential(score - highest); });
    return (*top - scores[position(label)]) +
           (others < 1 ? detail::log_one_plus(others) : detail::logarithm(1 + others));
  }

  /// The slopes may take the scores' place.
  static void gradient(std::span<const double> scores, double label, std::span<double> slopes) {
    const double highest = std::ranges::max(scores);
    for (std::size_t k = 0; k < scores.size(); ++k) slopes[k] = detail::exponential(scores[k] - highest);
    to_duals(slopes, label);
  }

  /// The negative entropy of the probabilities.
  static double conjugate(std::span<const double> duals, double label) {
    const std::size_t own = position(label);
    const double others =
        sum_but(own, duals, [](double p) { return detail::select(p < 0, detail::infinity, p); });
    const double rounding = 4 * detail::unit_roundoff * static_cast<double>(duals.size());
    if (!(others <= 1 + rounding && std::abs(others + duals[own]) <= rounding * others + detail::tiny))
      return detail::infinity;
    const double p = std::max(1 - others, 0.0);
    const double log_p = others < 0.5 ? -detail::log_one_plus(others / p) : detail::logarithm(p);
    return p * log_p + sum_but(own, duals, [](double q) { return q * detail::logarithm(q); });
  }

  /// The Hessian is diag(p) - p p'. The last row holds the probabilities p until it is written itself.
  static void score_hessian(std::span<const double> scores, double /*label*/, std::span<double> matrix) {
    const std::size_t classes = scores.size();
    const std::span<double> p = matrix.last(classes);
    const double highest = std::ranges::max(scores);
    double sum = 0;
    for (std::size_t k = 0; k < classes; ++k) sum += p[k] = std::exp(scores[k] - highest);
    for (double& probability : p) probability /= sum;
    for (std::size_t k = 0; k < classes; ++k) {
      const double own = p[k];
      for (std::size_t l = 0; l < classes; ++l) matrix[k * classes + l] = own * ((k == l ? 1 : 0) - p[l]);
    }
  }

  static bool dual_coordinate_step(std::span<const double> duals, std::span<const double> scores,
                                   double label, double stiffness, std::span<double> next,
                                   std::span<double> scratch) {
    constexpr double widest = 1e12;  // Beyond it, the stiffness would swamp the scores' digits, or they it.
    if (!(stiffness < widest && stiffness > 1 / widest)) return false;
    detail::softmax_step(duals, scores, label, stiffness, next, scratch);
    to_duals(next, label);
    return true;
  }

 private:
  /// Turns numbers in the proportion of a row's probabilities into its duals.
  static void to_duals(std::span<double> odds, double label) {
    const std::size_t own = position(label);
    const double others = sum_but(own, odds, [](double odd) { return odd; });
    const double scale = 1 / (others + odds[own]);
    for (double& odd : odds) odd *= scale;
    odds[own] = -others * scale;
  }

  static std::size_t position(double label) { return static_cast<std::size_t>(label); }

  /// The terms are made apart from their sum, so that they vectorise.
  template <std::invocable<double> Term>
  static double sum_but(std::size_t left_out, std::span<const double> values, const Term& term) {
    std::array<double, 32> terms;
    double sum = 0;
    for (std::size_t first = 0; first < values.size(); first += terms.size()) {
      const std::size_t count = std::min(terms.size(), values.size() - first);
      for (std::size_t at = 0; at < count; ++at) terms[at] = term(values[first + at]);
      if (left_out - first < count) terms[left_out - first] = 0;
      for (std::size_t at = 0; at < count; ++at) sum += terms[at];
    }
    return sum;
  }
};

}  // namespace dscovr
