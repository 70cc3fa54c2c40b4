#pragma once

#include <algorithm>
#include <array>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/methods/async_sdca/damping.hpp"
#include "dscovr/prepare/objective.hpp"

namespace dscovr::detail {

/// w_c = argmin g(w) + kappa_c/2 (w - centre_c)^2 + v_c w, for some columns at once.
class ProximalBatch {
 public:
  static constexpr std::size_t capacity = 256;  // columns, which stay in the first cache

  void set(std::size_t at, double centre, double gradient, double prox_step, bool is_free) {
    points_[at] = centre - prox_step * gradient;
    steps_[at] = prox_step;
    if (is_free) free_ = at;
  }

  [[nodiscard]] Values solve(const Objective& objective, std::size_t count) {
    const std::size_t free = std::exchange(free_, capacity);
    const double unpenalised = free < count ? points_[free] : 0;
    objective.penalty.prox(objective.set, view(points_, {0, count}), {}, 1, view(steps_, {0, count}));
    if (free < count) points_[free] = unpenalised;
    return view(points_, {0, count});
  }

 private:
  std::array<double, capacity> points_;
  std::array<double, capacity> steps_;
  std::size_t free_ = capacity;
};

/// What a stage starts from, and what it leaves, for one column.
struct ColumnState {
  double gradient = 0;  ///< v_c
  double centre = 0;
};

/// Some columns' gradients, centres and weights. A server keeps those that workers share, and a worker its
/// own.
class DampedColumns {
 public:
  /// For the virtual clock: an update of one column, in non-zeros.
  static constexpr double update_work = 3;

  DampedColumns(const Objective& objective, std::span<const ColumnLoad> loads)
      : objective_(objective), columns_(loads.size()) {
    for (std::size_t at = 0; at < loads.size(); ++at) columns_[at].load = loads[at];
  }

  [[nodiscard]] ColumnState state(std::size_t at) const {
    return {columns_[at].gradient, columns_[at].centre};
  }

  void restart(std::size_t at, ColumnState state, double weight, const Damping& damping) {
    Column& column = columns_[at];
    column = {state.gradient,
              state.centre,
              weight,
              damping.prox_step(column.load),
              damping.centre_share(column.load),
              column.load};
  }

  /// Moves the centres so that the weights stay where they are.
  void retune(const Damping& damping) {
    for (Column& column : columns_) {
      column.centre = damping.centre_for(column.load, column.weight, column.pull());
      column.prox_step = damping.prox_step(column.load);
      column.centre_share = damping.centre_share(column.load);
    }
  }

  /// Adds a worker's changes of v at these places, and replaces them by the new weights.
  template <Scalar Wire>
  void update(std::span<const std::uint32_t> places, std::span<Wire> values) {
    constexpr std::size_t fetched_ahead = 16;
    ProximalBatch batch;
    Range{0, places.size()}.in_chunks(ProximalBatch::capacity, [&](Range part) {
      for (std::size_t at = part.begin; at < part.end; ++at) {
        __builtin_prefetch(&columns_[places[std::min(at + fetched_ahead, places.size() - 1)]]);
        Column& column = columns_[places[at]];
        column.centre += column.centre_share * (column.weight - column.centre);
        column.gradient += values[at];
        batch.set(at - part.begin, column.centre, column.gradient, column.prox_step, column.load.is_free);
      }
      const Values weights = batch.solve(objective_, part.size());
      for (std::size_t at = part.begin; at < part.end; ++at)
        values[at] = static_cast<Wire>(columns_[places[at]].weight = weights[at - part.begin]);
    });
  }

  /// These columns' part of the duality gap, if g is as curved as the least strength says. The pull
  /// kappa (w - centre) is what keeps a weight from where the duals want it.
  [[nodiscard]] double residual(const Damping& damping) const {
    double squares = 0;
    for (const Column& column : columns_) {
      const double pull = column.pull();
      squares += pull * pull / (column.load.is_free ? damping.strength(column.load) : damping.least_strength);
    }
    return squares / 2;
  }

 private:
  struct Column {
    double gradient, centre, weight, prox_step, centre_share;
    ColumnLoad load;

    [[nodiscard]] double pull() const { return (weight - centre) / prox_step; }
  };

  const Objective& objective_;
  std::vector<Column> columns_;
};

}  // namespace dscovr::detail
