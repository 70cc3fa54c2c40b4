#pragma once

#include <concepts>
#include <optional>
#include <string>
#include <utility>

#include "dscovr/certificate/monitor.hpp"
#include "dscovr/methods/memory.hpp"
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

  template <Printable... Parts>
  void note(const Parts&... parts) {
    result.notes.push_back(text(parts...));
  }

  /// Runs a method until it returns, or the deadline interrupts it. What it kept may then be half made.
  template <std::invocable<Run&> Method>
  void carry_out(const Method& method) {
    if (!monitor.completes([&] { method(*this); })) *memory = {};
  }

  /// Whether the columns are in very different units. It is collective.
  [[nodiscard]] bool columns_are_unscaled() {
    constexpr double condition_worth_a_look = 100;  // Below it, the units cannot matter much.
    if (!unscaled) {
      unscaled =
          costs.workers * objective.typical_stiffness() > condition_worth_a_look * objective.lambda &&
          ColumnScales(objective, coarse_stride(objective.design.all_rows, objective.design.all_nonzeros))
              .unscaled();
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

  void require_smooth_loss() const {
    require(objective.is_smooth(), result.solver, " needs a smooth loss, which the ", objective.loss.name,
            " loss is not: use sdca or accel-saga");
  }

  void require_every_column() const {
    costs.spread = false;
    require(objective.shard.is_whole(), result.solver,
            " needs every column on every rank: use async-sdca, lbfgs or accel-saga");
  }

  void require_one_score() const {
    require(objective.width == 1, result.solver,
            " takes one score for each row: use sdca, lbfgs or accel-saga");
  }

  [[nodiscard]] ElasticNet elastic_net() const {
    const auto net = objective.penalty.as_elastic_net();
    require(net.has_value(), result.solver, " takes only L1 and L2 terms: use apg, sdca or accel-saga");
    return *net;
  }
};

}  // namespace dscovr::detail
