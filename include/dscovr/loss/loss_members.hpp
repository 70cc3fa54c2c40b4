#pragma once

#include <concepts>
#include <cstddef>
#include <span>
#include <string>
#include <type_traits>

#include "dscovr/loss/loss.hpp"
#include "dscovr/support/optional_members.hpp"

namespace dscovr::detail {

template <class T>
concept HasScores = requires(const T loss) {
  { loss.scores() } -> std::convertible_to<std::size_t>;
};

template <class T>
concept HasName = requires { std::string(*&T::name); };

template <class T>
concept HasLink = requires {
  { &T::link } -> std::convertible_to<const Link*>;
};

template <class T>
concept Classifies = requires { requires T::classification; };

template <class T>
concept HasDefaultMetric = requires {
  { &T::default_metric } -> std::convertible_to<const Metric*>;
};

template <class T>
concept HasLabelDomain = requires(const T loss) {
  { loss.label_domain() } -> std::convertible_to<LabelDomain>;
};

template <class T>
concept HasNamedParameter = requires(const T loss) {
  { loss.named_parameter() } -> std::convertible_to<LossParameter>;
};

template <class T>
concept HasRoughDerivative = requires(const T loss, double score, double label) {
  { loss.rough_derivative(score, label) } -> std::convertible_to<double>;
};

template <class T>
concept HasCurvatureAtFit = requires(const T loss, double label) {
  { loss.curvature_at_fit(label) } -> std::convertible_to<double>;
};

template <class T>
concept HasScoreRounding = requires(const T loss, double label) {
  { loss.score_rounding(label) } -> std::convertible_to<double>;
};

template <class T>
concept HasBestConstantTerms = requires(const T loss, double label, double offset) {
  { loss.best_constant_terms(label, offset) } -> std::convertible_to<ConstantTerms>;
};

template <class T>
concept HasScoreHessian = requires(const T loss, std::span<const double> scores, double label,
                                   std::span<double> matrix) { loss.score_hessian(scores, label, matrix); };

template <class T>
concept HasDualCoordinateStep =
    requires(const T loss, std::span<const double> values, double number, std::span<double> room) {
      { loss.dual_coordinate_step(values, values, number, number, room, room) } -> std::same_as<bool>;
    };

template <VectorLoss L>
constexpr void check_members_for_several_scores() {
  static_assert(!DSCOVR_HAS_MEMBER(L, scores) || HasScores<L>,
                "a loss's 'scores' must be a public 'std::size_t scores() const'");
  static_assert(
      !DSCOVR_HAS_MEMBER(L, simplex_duals) || requires { ConstantFlag<&L::simplex_duals>{}; },
      "a loss's 'simplex_duals' must be a public 'static constexpr bool'");
  static_assert(
      !DSCOVR_HAS_MEMBER(L, score_hessian) || HasScoreHessian<L>,
      "a loss's 'score_hessian' must be a public 'void score_hessian(std::span<const double> scores, "
      "double label, std::span<double> matrix) const'");
  static_assert(!DSCOVR_HAS_MEMBER(L, dual_coordinate_step) || HasDualCoordinateStep<L>,
                "a loss's 'dual_coordinate_step' must be a public 'bool dual_coordinate_step(std::span<const "
                "double> duals, std::span<const double> scores, double label, double stiffness, "
                "std::span<double> next, std::span<double> scratch) const'");
  static_assert(!DSCOVR_HAS_MEMBER(L, half_deviance) && !DSCOVR_HAS_MEMBER(L, rough_derivative) &&
                    !DSCOVR_HAS_MEMBER(L, curvature_at_fit) && !DSCOVR_HAS_MEMBER(L, score_rounding) &&
                    !DSCOVR_HAS_MEMBER(L, best_constant_terms),
                "'half_deviance', 'rough_derivative', 'curvature_at_fit', 'score_rounding' and "
                "'best_constant_terms' are for a loss of one score");
}

template <Loss L>
constexpr void check_members_for_one_score() {
  static_assert(
      !DSCOVR_HAS_MEMBER(L, differentiable) || requires { ConstantFlag<&L::differentiable>{}; },
      "a loss's 'differentiable' must be a public 'static constexpr bool'");
  static_assert(
      !DSCOVR_HAS_MEMBER(L, of_residual) || requires { ConstantFlag<&L::of_residual>{}; },
      "a loss's 'of_residual' must be a public 'static constexpr bool'");
  static_assert(!DSCOVR_HAS_MEMBER(L, curvature) || CurvedLoss<L>,
                "a loss's 'curvature' must be a public 'double curvature(double derivative, double label) "
                "const'");
  static_assert(!DSCOVR_HAS_MEMBER(L, ramp) || RampLoss<L>,
                "a loss's 'ramp' must be a public 'dscovr::Ramp ramp(double label) const'");
  static_assert(!(DSCOVR_HAS_MEMBER(L, conjugate) || DSCOVR_HAS_MEMBER(L, conjugate_prox)) || ProximalLoss<L>,
                "a loss needs both or neither of the public 'double conjugate(double dual, double label) "
                "const' and 'double conjugate_prox(double point, double step, double label) const'");
  static_assert(
      !DSCOVR_HAS_MEMBER(L, half_deviance) || requires { ConstantFlag<&L::half_deviance>{}; },
      "a loss's 'half_deviance' must be a public 'static constexpr bool'");
  static_assert(
      !DSCOVR_HAS_MEMBER(L, known_dispersion) || requires { ConstantFlag<&L::known_dispersion>{}; },
      "a loss's 'known_dispersion' must be a public 'static constexpr bool'");
  static_assert(!DSCOVR_HAS_MEMBER(L, rough_derivative) || HasRoughDerivative<L>,
                "a loss's 'rough_derivative' must be a public 'double rough_derivative(double score, double "
                "label) const'");
  static_assert(!DSCOVR_HAS_MEMBER(L, curvature_at_fit) || HasCurvatureAtFit<L>,
                "a loss's 'curvature_at_fit' must be a public 'double curvature_at_fit(double label) const'");
  static_assert(!DSCOVR_HAS_MEMBER(L, score_rounding) || HasScoreRounding<L>,
                "a loss's 'score_rounding' must be a public 'double score_rounding(double label) const'");
  static_assert(!DSCOVR_HAS_MEMBER(L, best_constant_terms) || HasBestConstantTerms<L>,
                "a loss's 'best_constant_terms' must be a public 'dscovr::ConstantTerms "
                "best_constant_terms(double label, double offset) const'");
  static_assert(
      !DSCOVR_HAS_MEMBER(L, simplex_duals) && !DSCOVR_HAS_MEMBER(L, score_hessian) &&
          !DSCOVR_HAS_MEMBER(L, dual_coordinate_step),
      "'simplex_duals', 'score_hessian' and 'dual_coordinate_step' are for a loss of several scores");
}

/// Refuses to compile for a loss with an optional member that the library would overlook.
template <AnyLoss L>
constexpr void check_optional_members_of_loss() {
  static_assert(!DSCOVR_HAS_MEMBER(L, name) || HasName<L>,
                "a loss's 'name' must be a public 'static constexpr std::string_view'");
  static_assert(!DSCOVR_HAS_MEMBER(L, link) || HasLink<L>,
                "a loss's 'link' must be a public 'static constexpr dscovr::Link'");
  static_assert(
      !DSCOVR_HAS_MEMBER(L, classification) || requires { ConstantFlag<&L::classification>{}; },
      "a loss's 'classification' must be a public 'static constexpr bool'");
  static_assert(!DSCOVR_HAS_MEMBER(L, default_metric) || HasDefaultMetric<L>,
                "a loss's 'default_metric' must be a public 'static constexpr dscovr::Metric'");
  static_assert(!DSCOVR_HAS_MEMBER(L, label_domain) || HasLabelDomain<L>,
                "a loss's 'label_domain' must be a public 'dscovr::LabelDomain label_domain() const'");
  static_assert(
      !DSCOVR_HAS_MEMBER(L, named_parameter) || HasNamedParameter<L>,
      "a loss's 'named_parameter' must be a public 'dscovr::LossParameter named_parameter() const'");
  if constexpr (HasGradient<L>) {
    check_members_for_several_scores<L>();
  } else {
    check_members_for_one_score<L>();
  }
}

}  // namespace dscovr::detail
