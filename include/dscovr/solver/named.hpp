#pragma once

#include <algorithm>
#include <array>
#include <concepts>
#include <memory>
#include <string>
#include <string_view>
#include <variant>

#include "dscovr/loss/epsilon_insensitive.hpp"
#include "dscovr/loss/hinge.hpp"
#include "dscovr/loss/huber.hpp"
#include "dscovr/loss/logistic.hpp"
#include "dscovr/loss/poisson.hpp"
#include "dscovr/loss/quantile.hpp"
#include "dscovr/loss/smoothed_hinge.hpp"
#include "dscovr/loss/softmax.hpp"
#include "dscovr/loss/squared.hpp"
#include "dscovr/loss/squared_hinge.hpp"
#include "dscovr/methods/admm.hpp"
#include "dscovr/methods/async_sdca.hpp"
#include "dscovr/methods/dscovr.hpp"
#include "dscovr/methods/dual_ascent.hpp"
#include "dscovr/methods/interior_point.hpp"
#include "dscovr/methods/lbfgs.hpp"
#include "dscovr/methods/newton.hpp"
#include "dscovr/methods/proximal_gradient.hpp"
#include "dscovr/problem/block_loss.hpp"
#include "dscovr/problem/vector_loss.hpp"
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

/// The settings of the losses that have any. Each loss ignores those of the others.
struct LossParameters {
  double huber_delta = 1;  ///< The residual past which the Huber loss is linear.
  double quantile = Quantile{}.quantile();
  double epsilon = EpsilonInsensitive{}.epsilon();  ///< The residual up to which those losses are 0.
};

namespace detail {

template <std::convertible_to<std::string_view> Name>
std::unique_ptr<BlockLoss> named_loss(const Name& name, const LossParameters& parameters = {}) {
  std::unique_ptr<BlockLoss> found;
  const auto offer = [&]<AnyLoss... L>(const L&... losses) {
    ((name == L::name ? found = make_block_loss(losses), 0 : 0), ...);
  };
  offer(Logistic{}, SmoothedHinge{}, SquaredHinge{}, Hinge{}, Squared{}, Huber(parameters.huber_delta),
        Softmax{}, Poisson{}, Quantile(parameters.quantile), EpsilonInsensitive(parameters.epsilon),
        SquaredEpsilonInsensitive(parameters.epsilon));
  require(found != nullptr, "there is no loss '", name, "'");
  return found;
}

}  // namespace detail

/// One of the library's losses, chosen at run time, for a `Session`. It is as fast as the loss's own type.
class NamedLoss {
 public:
  static constexpr auto names = std::to_array<std::string_view>(
      {Logistic::name, SmoothedHinge::name, SquaredHinge::name, Hinge::name, Squared::name, Huber::name,
       Softmax::name, Poisson::name, Quantile::name, EpsilonInsensitive::name,
       SquaredEpsilonInsensitive::name});

  /// Throws `Error` for a name that is not in `names`, and for a parameter that is out of range.
  template <std::convertible_to<std::string_view> Name>
  explicit NamedLoss(const Name& name, const LossParameters& parameters = {})
      : loss_(detail::named_loss(name, parameters)) {}

  [[nodiscard]] const LossTraits& traits() const { return *loss_; }

 private:
  friend class Session;

  std::shared_ptr<const BlockLoss> loss_;
};

}  // namespace dscovr
