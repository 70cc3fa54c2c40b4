#pragma once

#include <concepts>
#include <cstddef>
#include <string>
#include <type_traits>

#include "dscovr/loss/loss.hpp"
#include "dscovr/support/optional_members.hpp"

namespace dscovr::detail {

template <const bool* Flag>
  requires(*Flag || !*Flag)
struct ConstantFlag {};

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
  if constexpr (HasGradient<L>) {
    static_assert(!DSCOVR_HAS_MEMBER(L, scores) || HasScores<L>,
                  "a loss's 'scores' must be a public 'std::size_t scores() const'");
  } else {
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
    static_assert(
        !(DSCOVR_HAS_MEMBER(L, conjugate) || DSCOVR_HAS_MEMBER(L, conjugate_prox)) || ProximalLoss<L>,
        "a loss needs both or neither of the public 'double conjugate(double dual, double label) "
        "const' and 'double conjugate_prox(double point, double step, double label) const'");
  }
}

}  // namespace dscovr::detail
