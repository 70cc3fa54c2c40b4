#pragma once

#include <algorithm>
#include <array>
#include <concepts>
#include <string>
#include <string_view>
#include <variant>

#include "dscovr/methods/admm.hpp"
#include "dscovr/methods/async_sdca.hpp"
#include "dscovr/methods/dscovr.hpp"
#include "dscovr/methods/dual_ascent.hpp"
#include "dscovr/methods/interior_point.hpp"
#include "dscovr/methods/lbfgs.hpp"
#include "dscovr/methods/newton.hpp"
#include "dscovr/methods/proximal_gradient.hpp"
#include "dscovr/problem/named_loss.hpp"
#include "dscovr/solver/automatic.hpp"
#include "dscovr/steps/paper_steps.hpp"
#include "dscovr/steps/theory_steps.hpp"

// Losses and methods that are chosen at run time. Whatever refers to all of them is a template, so that a
// file which makes no such choice does not compile them.
namespace dscovr {

/// A `Method` that is chosen at run time, by the names that the program uses. Running one whose name is not
/// in `names` throws `Error`.
///
///     train(data, Logistic{}, L2{1e-4}, {}, NamedMethod{.name = "saga", .sampling = Importance{}});
struct NamedMethod {
  static constexpr auto names = std::to_array<std::string_view>(
      {"auto", "svrg", "saga", "accel-svrg", "accel-saga", "sdca", "async-sdca", "cocoa", "admm", "pgd",
       "apg", "lbfgs", "newton", "interior-point"});

  std::string name = "auto";
  /// These three are for DSCOVR's four variants.
  std::variant<Uniform, Importance> sampling{};
  std::variant<SuitedDualStep, ProxStep, ConjugateFree> dual_step{};
  std::variant<AutomaticSteps, TheorySteps, PaperSteps> steps{};

  /// Whether it is one of those four, and so has a grid.
  [[nodiscard]] bool is_dscovr() const { return name.ends_with("svrg") || name.ends_with("saga"); }

  template <std::same_as<detail::Run> Run>
  void run(Run& run) const {
    detail::require(std::find(names.begin(), names.end(), name) != names.end(), "there is no method '", name,
                    "'");
    if (is_dscovr()) return detail::run_dscovr(run, policies<Run>());
    if (name == "sdca") return Sdca::run(run);
    if (name == "async-sdca") return AsyncSdca::run(run);
    if (name == "cocoa") return Cocoa{}.run(run);
    if (name == "admm") return Admm{}.run(run);
    if (name == "pgd") return Pgd::run(run);
    if (name == "apg") return Apg::run(run);
    if (name == "lbfgs") return Lbfgs{}.run(run);
    if (name == "newton") return Newton::run(run);
    if (name == "interior-point") return InteriorPoint::run(run);
    Automatic::run(run);
  }

 private:
  template <std::same_as<detail::Run> Run>
  [[nodiscard]] detail::DscovrPolicies policies() const {
    detail::DscovrPolicies chosen;
    const auto use = [&](const VarianceReduction auto& variance) {
      name.starts_with("accel") ? chosen.use_variance(Accelerated<std::remove_cvref_t<decltype(variance)>>{})
                                : chosen.use_variance(variance);
    };
    name.ends_with("svrg") ? use(Svrg{}) : use(Saga{});
    std::visit([&](const Sampling auto& policy) { chosen.use_sampling(policy); }, sampling);
    std::visit([&](const DualStep auto& policy) { chosen.use_dual_step(policy); }, dual_step);
    std::visit([&](const StepRule auto& policy) { chosen.use_steps(policy); }, steps);
    return chosen;
  }
};

}  // namespace dscovr
