#pragma once

#include <array>
#include <string>
#include <string_view>
#include <variant>

#include "dscovr/transport/agreement.hpp"

// What the ranks compare of a method. It goes by the members' names, so that a program which runs one method
// compiles no other.
namespace dscovr::detail {

/// GCC and Clang both write "T = " and the type into the function's name.
template <std::destructible T>
const char* signature_with() {
  return __PRETTY_FUNCTION__;
}

inline std::string_view type_in(std::string_view signature) {
  const std::size_t first = signature.find("T = ") + 4;
  return signature.substr(first, signature.rfind(']') - first);
}

template <std::copy_constructible Policy>
void add_policy(Agreement& agreement, std::string_view axis, const Policy& policy) {
  agreement.add(axis, type_in(signature_with<Policy>()));
  if constexpr (requires { agreement.add("", policy.eta_p()).add("", policy.eta_d()); })
    agreement.add("eta_p", policy.eta_p()).add("eta_d", policy.eta_d());
  if constexpr (requires { static_cast<int>(policy.bound()); })
    agreement.add("the theorem's bound", static_cast<int>(policy.bound()));
}

template <std::copy_constructible... Policies>
void add_policy(Agreement& agreement, std::string_view axis, const std::variant<Policies...>& choice) {
  std::visit([&](const auto& policy) { add_policy(agreement, axis, policy); }, choice);
}

template <std::copy_constructible Variance>
void add_variance(Agreement& agreement, const Variance& variance) {
  const auto estimator = variance.estimator();
  agreement.add("the estimator", estimator.name)
      .add("the estimator's snapshots", estimator.snapshots)
      .add("the estimator's renewal", estimator.renewal)
      .add("the estimator's exactness", estimator.exact)
      .add("the estimator's stage_passes", estimator.stage_passes);
  if constexpr (requires { variance.extrapolation(0); }) {
    agreement.add(
        "the extrapolation in the first rounds",
        std::array{variance.extrapolation(1), variance.extrapolation(2), variance.extrapolation(3)});
  }
}

template <std::copy_constructible M>
void add_method(Agreement& agreement, const M& method) {
  if constexpr (requires { method.is_dscovr(); }) {
    agreement.add("the method", method.name);
  } else {
    agreement.add("the method", type_in(signature_with<M>()));
  }
  if constexpr (requires { method.method; }) add_method(agreement, method.method);
  if constexpr (requires { method.memory; }) agreement.add("the method's memory", method.memory);
  if constexpr (requires { method.local_passes; }) agreement.add("local_passes", method.local_passes);
  if constexpr (requires { method.admm_penalty; }) agreement.add("ADMM's penalty", method.admm_penalty);
  if constexpr (requires { method.strongly_convex; })
    agreement.add("strongly_convex", method.strongly_convex);
  if constexpr (requires { method.penalty; }) agreement.add("ADMM's penalty", method.penalty);
  if constexpr (requires { method.variance; }) add_variance(agreement, method.variance);
  if constexpr (requires { method.sampling; }) {
    add_policy(agreement, "the sampling", method.sampling);
    add_policy(agreement, "the dual step", method.dual_step);
    add_policy(agreement, "the step rule", method.steps);
  }
}

}  // namespace dscovr::detail
