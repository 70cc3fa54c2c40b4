#pragma once

#include <concepts>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "dscovr/certificate/monitor.hpp"
#include "dscovr/methods/memory.hpp"
#include "dscovr/methods/method_domain.hpp"
#include "dscovr/objective/column_scales.hpp"
#include "dscovr/transport/transport.hpp"

namespace dscovr::detail {

/// Everything that a method works with. It offers points to the monitor for as long as that is running.
struct Run {
  const Objective& objective;
  const Options& options;
  Network& network;
  CostCounter& costs;
  Monitor& monitor;
  Result& result;  ///< For the method's name, grid and notes.
  Point start;
  Memory* memory;
  bool cold = true;               ///< Nothing is known of the solution.
  bool is_on_path = false;        ///< Other solves will follow, with the same memory.
  bool start_is_checked = false;  ///< The monitor's evaluation is that of the start's weights, without duals.
  std::optional<bool> unscaled{};  ///< Once it has been measured.
  double review_at =
      infinity;  ///< From this second on, a method that finds itself slow lets a check show that.

  template <Printable... Parts>
  void note(const Parts&... parts) {
    result.notes.push_back(text(parts...));
  }

  /// A method calls this first. It names the result, and throws if the method cannot take the problem.
  void begin(std::string_view name, const MethodDomain& domain) {
    result.solver = name;
    if (const std::string why = objection(domain, objective); !why.empty()) refuse(name, why, objective);
    if (!domain.spread_columns) require_every_column();
  }
  void begin(MethodId method) { begin(facts_of(method).name, facts_of(method).takes); }

  /// Runs a method until it returns, or the deadline interrupts it. What it kept may then be half made.
  template <std::invocable<Run&> Method>
  void carry_out(const Method& method) {
    if (!monitor.completes([&] { method(*this); })) *memory = {};
  }

  /// Whether a method that sees its gap only by checks should make one, to show that it is slow. Its residual
  /// has had this `fall` in the last pass, and all ranks give the same `seconds`.
  [[nodiscard]] bool needs_review(double seconds, double fall) {
    constexpr double slow_fall = 0.7;
    constexpr double growth = 1.25;  // of the time, until the next review
    if (seconds < review_at || fall < slow_fall) return false;
    review_at = growth * seconds;
    return true;
  }

  /// The gradient at the best constant shows which columns matter far better than that at 0.
  void start_at_best_constant() {
    for (std::size_t k = 0; k < objective.outputs && cold && !start_is_checked && objective.is_smooth(); ++k)
      objective.x.set_shift(monitor.baseline().constant()[k], start.weights, k, objective.outputs);
  }

  /// Whether the columns are in very different units. It is collective.
  [[nodiscard]] bool columns_are_unscaled() {
    constexpr double condition_worth_a_look = 100;  // Below it, the units cannot matter much.
    if (!unscaled) {
      unscaled =
          costs.workers * objective.typical_stiffness() > condition_worth_a_look * objective.penalty.lambda &&
          ColumnScales::are_unscaled(objective);
    }
    return *unscaled;
  }

  /// Whether a Gram matrix that costs this much, in non-zeros, is dear enough to be made in single precision.
  static bool floats_pay_for(double work) { return work > 3e6; }

  /// Whether products of the entries stay far from a float's limits. It is collective.
  [[nodiscard]] bool floats_suit_products() {
    constexpr double widest_scale = 1e12;
    const double scale = objective.mean_squared_norm * objective.curvature_scale;
    return scale > 1 / widest_scale && scale < widest_scale && !columns_are_unscaled();
  }

  /// A method calls this once it knows that it will form a Hessian, or otherwise work on all columns at once.
  void require_every_column() const {
    costs.spread = false;
    if (!objective.shard.is_whole()) refuse(result.solver, needs_every_column, objective);
  }

  /// The regularizer of a method that takes only elastic nets.
  [[nodiscard]] ElasticNet elastic_net() const {
    return objective.penalty.regularizer.as_elastic_net().value();
  }
};

}  // namespace dscovr::detail
