#pragma once

#include <array>
#include <concepts>
#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <variant>

#include "dscovr/methods/admm.hpp"
#include "dscovr/methods/async_sdca.hpp"
#include "dscovr/methods/dscovr.hpp"
#include "dscovr/methods/dual_ascent.hpp"
#include "dscovr/methods/interior_point.hpp"
#include "dscovr/methods/lbfgs.hpp"
#include "dscovr/methods/method_table.hpp"
#include "dscovr/methods/newton.hpp"
#include "dscovr/methods/proximal_gradient.hpp"
#include "dscovr/problem/named_loss.hpp"
#include "dscovr/solver/automatic.hpp"
#include "dscovr/steps/paper_steps.hpp"
#include "dscovr/steps/theory_steps.hpp"

namespace dscovr {

/// A `Method` that is chosen at run time, by the names that the program uses. Running one whose name is not
/// in `names` throws `Error`.
///
///     train(data, Logistic{}, L2{1e-4}, {}, NamedMethod{.name = "saga", .sampling = Importance{}});
struct NamedMethod {
  static constexpr auto names = [] {
    std::array<std::string_view, detail::method_table.size()> all{};
    for (std::size_t row = 0; row < all.size(); ++row) all[row] = detail::method_table[row].name;
    return all;
  }();

  std::string name = "auto";
  /// These three are for DSCOVR's four variants.
  std::variant<Uniform, Importance> sampling{};
  std::variant<SuitedDualStep, ProxStep, ConjugateFree> dual_step{};
  std::variant<AutomaticSteps, TheorySteps, PaperSteps> steps{};

  std::optional<double> admm_penalty{};  ///< As `Admm::penalty`.
  bool strongly_convex = false;          ///< Whether "apg" is `StronglyConvexApg`.

  /// Whether it is one of those four, and so has a grid.
  [[nodiscard]] bool is_dscovr() const {
    const detail::MethodFacts* const facts = detail::find_method(name);
    return facts != nullptr && facts->has_grid;
  }

  /// Whether each rank may hold only the columns that its rows use, as under `TrainOptions::own_columns`.
  [[nodiscard]] bool takes_own_columns() const {
    const detail::MethodFacts* const facts = detail::find_method(name);
    return facts != nullptr && facts->takes.spread_columns;
  }

  /// Whether it can train on a matrix that lies on disk.
  [[nodiscard]] bool takes_rows_on_disk() const {
    const detail::MethodFacts* const facts = detail::find_method(name);
    return facts != nullptr && facts->takes.rows_on_disk;
  }

  /// It is a template, so that only a file which chooses by name compiles every method.
  template <std::same_as<detail::Run> Run>
  void run(Run& run) const {
    using detail::MethodId;
    const detail::MethodFacts* const facts = detail::find_method(name);
    if (facts == nullptr) detail::fail("there is no method '", name, "'");
    switch (facts->id) {
      case MethodId::automatic:
        return Automatic::run(run);
      case MethodId::sdca:
        return Sdca::run(run);
      case MethodId::async_sdca:
        return AsyncSdca::run(run);
      case MethodId::lbfgs:
        return Lbfgs{}.run(run);
      case MethodId::newton:
        return Newton::run(run);
      case MethodId::interior_point:
        return InteriorPoint::run(run);
      case MethodId::accel_saga:
        return run_variant(run, Accelerated<Saga>{});
      case MethodId::accel_svrg:
        return run_variant(run, Accelerated<Svrg>{});
      case MethodId::saga:
        return run_variant(run, Saga{});
      case MethodId::svrg:
        return run_variant(run, Svrg{});
      case MethodId::apg:
        return strongly_convex ? StronglyConvexApg::run(run) : Apg::run(run);
      case MethodId::pgd:
        return Pgd::run(run);
      case MethodId::cocoa:
        return Cocoa{}.run(run);
      case MethodId::admm:
        return Admm{.penalty = admm_penalty}.run(run);
    }
  }

 private:
  template <std::same_as<detail::Run> Run, VarianceReduction V>
  void run_variant(Run& run, const V& variance) const {
    detail::DscovrPolicies chosen;
    chosen.use_variance(variance);
    run_with_variance(run, std::move(chosen));
  }

  template <std::same_as<detail::Run> Run>
  void run_with_variance(Run& run, detail::DscovrPolicies chosen) const {
    std::visit([&](const Sampling auto& policy) { chosen.use_sampling(policy); }, sampling);
    std::visit([&](const DualStep auto& policy) { chosen.use_dual_step(policy); }, dual_step);
    std::visit([&](const StepRule auto& policy) { chosen.use_steps(policy); }, steps);
    detail::run_dscovr(run, std::move(chosen));
  }
};

}  // namespace dscovr
