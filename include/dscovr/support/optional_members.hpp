#pragma once

#include <type_traits>

// A concept fails in silence when a member has the right name and the wrong form. For an optional member that
// would mean ignoring it, so the name alone must be found too.
namespace dscovr::detail {

/// The name of each optional member of any policy.
struct OptionalMembers {
  int classification, conjugate, conjugate_prox, curvature, differentiable, link, name, of_residual, ramp,
      scores, groups, observe, extrapolation, review;
  int best_constant_terms, curvature_at_fit, default_metric, dual_coordinate_step, half_deviance,
      known_dispersion, label_domain, named_parameter, rough_derivative, score_hessian, score_rounding,
      simplex_duals;
  int column_factor, elastic_net_form, of_column_norm;
};

struct NoMembers {};

/// It names a type only for a flag that is known at compile time.
template <const bool* Flag>
  requires(*Flag || !*Flag)
struct ConstantFlag {};

/// One of those names is ambiguous here just if T has it too: in any form, even private or as a template.
template <class T>
struct BesideOptionalMembers : std::conditional_t<std::is_class_v<T> && !std::is_final_v<T>, T, NoMembers>,
                               OptionalMembers {};

}  // namespace dscovr::detail

/// Whether the type T has a member of this name. It is a macro because a name cannot be a template's
/// argument.
// NOLINTBEGIN(bugprone-macro-parentheses)
#define DSCOVR_HAS_MEMBER(T, member) \
  (                                  \
      requires { &T::member; } || !requires { &::dscovr::detail::BesideOptionalMembers<T>::member; })
// NOLINTEND(bugprone-macro-parentheses)
