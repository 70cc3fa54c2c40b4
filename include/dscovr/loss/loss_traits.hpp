#pragma once

#include <cmath>
#include <cstddef>
#include <optional>
#include <string>

#include "dscovr/loss/loss.hpp"
#include "dscovr/loss/loss_members.hpp"
#include "dscovr/support/error.hpp"

namespace dscovr {

/// What a loss states about itself, known at run time. A flag says that the loss has the member of its name.
struct LossTraits {
  std::string name = "custom";
  double smoothness = 0;
  /// K. Scores and duals come K to a row, and weights K to a column. It is 0 until the classes that set it
  /// are known.
  std::size_t scores = 1;
  Link link = Link::identity;
  LabelDomain label_domain = LabelDomain::real;
  Metric default_metric = Metric::rmse;
  std::optional<double> parameter{};  ///< The value of `named_parameter()`.

  bool classification = false;
  bool proximal = false;
  bool curved = false;
  bool of_residual = false;
  bool differentiable = false;  ///< It has no kink, whether or not `smoothness` is finite.
  bool half_deviance = false;
  bool known_dispersion =
      false;  ///< The deviance fixes the variance, so standard errors estimate no factor on it.
  bool simplex_duals = false;
  bool has_rough_derivative = false;
  bool has_curvature_at_fit = false;
  bool has_score_rounding = false;
  bool has_best_constant_terms = false;
  bool has_score_hessian = false;
  bool has_dual_coordinate_step = false;

  /// Whether it is a `VectorLoss`.
  [[nodiscard]] bool is_joint() const { return scores != 1; }
  [[nodiscard]] bool has_conjugate() const { return proximal || is_joint(); }
};

namespace detail {

template <Loss L>
void read_one_score_members(const L& loss, LossTraits& traits) {
  traits.proximal = ProximalLoss<L>;
  traits.curved = CurvedLoss<L>;
  traits.of_residual = ResidualLoss<L>;
  traits.differentiable = DifferentiableLoss<L> || std::isfinite(traits.smoothness);
  traits.half_deviance = requires { requires L::half_deviance; };
  traits.known_dispersion = requires { requires L::known_dispersion; };
  traits.has_rough_derivative = HasRoughDerivative<L>;
  traits.has_curvature_at_fit = HasCurvatureAtFit<L>;
  traits.has_score_rounding = HasScoreRounding<L>;
  traits.has_best_constant_terms = HasBestConstantTerms<L>;
  if (traits.half_deviance) traits.default_metric = Metric::deviance;
  if constexpr (HasLabelDomain<L>) traits.label_domain = loss.label_domain();
  require(traits.proximal || traits.differentiable,
          "a loss that is not smooth needs conjugate and conjugate_prox, or if it has no kink, "
          "differentiable = true");
  require(traits.link != Link::logit || traits.classification, "the logit link needs classification = true");
}

template <VectorLoss L>
void read_vector_members(const L& loss, LossTraits& traits) {
  static_assert(Classifies<L> || HasScores<L>,
                "a loss of several scores needs 'scores()', or 'classification = true'");
  traits.scores = 0;
  traits.default_metric = Metric::loss;
  traits.differentiable = true;
  traits.simplex_duals = requires { requires L::simplex_duals; };
  traits.has_score_hessian = HasScoreHessian<L>;
  traits.has_dual_coordinate_step = HasDualCoordinateStep<L>;
  if constexpr (HasScores<L>) {
    traits.scores = loss.scores();
    require(traits.scores > 1, "a loss with a gradient needs at least two scores");
  }
  if constexpr (HasLabelDomain<L>) traits.label_domain = loss.label_domain();
  require(std::isfinite(traits.smoothness), "a loss of several scores needs a finite smoothness");
  require(!traits.simplex_duals || traits.classification, "simplex_duals needs classification = true");
  require(traits.link != Link::logit, "the logit link is for a loss of one score; softmax is for several");
}

/// Throws an `Error` if the members that the loss has do not go together.
template <AnyLoss L>
LossTraits traits_of(const L& loss) {
  check_optional_members_of_loss<L>();
  LossTraits traits{.smoothness = loss.smoothness(), .classification = Classifies<L>};
  require(traits.smoothness > 0, "the loss's smoothness must be positive, but is ", traits.smoothness);
  if constexpr (HasName<L>) traits.name = std::string(L::name);
  if constexpr (HasLink<L>) traits.link = L::link;
  if constexpr (HasNamedParameter<L>) traits.parameter = LossParameter(loss.named_parameter()).value;
  if (traits.link == Link::log) traits.label_domain = LabelDomain::non_negative;
  if constexpr (HasGradient<L>) {
    read_vector_members(loss, traits);
  } else {
    read_one_score_members(loss, traits);
  }
  if (traits.classification) traits.default_metric = Metric::accuracy;
  if constexpr (HasDefaultMetric<L>) traits.default_metric = L::default_metric;
  return traits;
}

}  // namespace detail
}  // namespace dscovr
