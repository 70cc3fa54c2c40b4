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
#include "dscovr/methods/served_penalty.hpp"
#include "dscovr/objective/objective.hpp"

namespace dscovr::detail {

/// w_c = argmin g(w) + kappa_c/2 (w - centre_c)^2 + v_c w, for some columns at once.
class ProximalBatch {
 public:
  explicit ProximalBatch(const Objective& objective)
      : objective_(objective), capacity_(((usual_capacity - 1) / objective.outputs + 1) * objective.outputs) {
    thread_local std::vector<double> room;
    room.resize(std::max(room.size(), 2 * capacity_));
    points_ = room.data();
    if (objective.penalty.regularizer.knows_columns()) indices_.resize(capacity_);
  }

  /// In weights, of whole columns.
  [[nodiscard]] std::size_t capacity() const { return capacity_; }

  /// The `factor` is that on the weight's penalty, and the `index` that of its caller's column.
  void set(std::size_t at, double centre, double gradient, double prox_step, double factor,
           std::uint64_t index) {
    points_[at] = centre - prox_step * gradient;
    points_[capacity_ + at] = prox_step * factor;
    if (factor == 0) unpenalised_.emplace_back(at, points_[at]);
    if (!indices_.empty() && factor != 0) indices_[at] = real_index_ = index;
  }

  /// It is valid until the thread's next batch.
  [[nodiscard]] Values solve(std::size_t count) {
    // A user's prox need take neither a step of 0 nor the intercept's column, so these get stand-ins.
    for (const auto& entry : unpenalised_) {
      points_[capacity_ + entry.first] = 1;
      if (!indices_.empty()) indices_[entry.first] = real_index_;
    }
    if (unpenalised_.size() < count)
      objective_.penalty.regularizer.prox(objective_.instruction_set(), {points_, count},
                                          {{}, {}, objective_.outputs, indices_}, 1,
                                          {points_ + capacity_, count});
    for (const auto& [at, point] : unpenalised_) points_[at] = point;
    unpenalised_.clear();
    return {points_, count};
  }

 private:
  static constexpr std::size_t usual_capacity = 256;  // which stay in the first cache

  const Objective& objective_;
  std::size_t capacity_;
  double* points_;  // and after them their steps
  std::vector<std::pair<std::size_t, double>> unpenalised_;
  std::vector<std::uint64_t> indices_;  // It is empty unless the penalty knows its columns.
  std::uint64_t real_index_ = 0;
};

/// What a stage starts from, and what it leaves, for one column.
struct ColumnState {
  double gradient = 0;  ///< v_c
  double centre = 0;
};

/// Some columns' gradients, centres and weights. A server keeps those that workers share, and a worker its
/// own. With K scores, each column stands here K times in a row.
class DampedColumns {
 public:
  /// For the virtual clock, in non-zeros for each column. They are rounded from profiles of two ranks.
  static constexpr double retuning_work = 12;
  static constexpr double sweeping_work = 4;
  [[nodiscard]] double update_work() const { return is_ridge_ ? 3 : 8; }
  [[nodiscard]] std::size_t heavy_count() const { return heavy_.size(); }

  DampedColumns(const Objective& objective, std::span<const ColumnLoad> loads, ServedPenalty penalty)
      : objective_(objective), columns_(loads.size()), penalty_(std::move(penalty)) {
    for (std::uint32_t at = 0; at < loads.size(); ++at) {
      columns_[at].load = loads[at];
      if (loads[at].is_heavy()) heavy_.push_back(at);
    }
  }

  [[nodiscard]] ColumnState state(std::size_t at) const {
    const Column& column = columns_[at];
    return {column.gradient, column.coupling > 0 ? centre_at(column, 0) : column.centre};
  }

  void restart(std::size_t at, ColumnState state, double weight, const Damping& damping) {
    Column& column = columns_[at];
    column = {state.gradient,
              state.centre,
              weight,
              damping.prox_step(column.load),
              damping.centre_step_of(column.load),
              damping.coupling(column.load),
              column.load};
  }

  /// Moves the centres so that the weights stay where they are.
  void retune(const Damping& damping) {
    for (Column& column : columns_) {
      column.centre = damping.centre_for(column.load, column.weight, column.pull());
      column.prox_step = damping.prox_step(column.load);
      column.centre_step = damping.centre_step_of(column.load);
      column.coupling = damping.coupling(column.load);
    }
  }

  /// Appends the heavy columns' weights and slopes.
  void list_heavy(std::vector<double>& weights, std::vector<double>& slopes) const {
    for (const std::uint32_t at : heavy_) {
      weights.push_back(columns_[at].weight);
      slopes.push_back(slope_of(columns_[at]));
    }
  }

  /// Gives those columns the first of the `weights`, and returns the rest. `centre_for` must follow.
  [[nodiscard]] Values move_heavy(Values weights) {
    for (std::size_t next = 0; const std::uint32_t at : heavy_) columns_[at].weight = weights[next++];
    return weights.subspan(heavy_.size());
  }

  /// Adds the slopes, and the strengths, of the columns whose common move is held back.
  void add_common(double& slopes, double& strengths) const {
    for (const std::uint32_t at : heavy_) {
      if (columns_[at].coupling > 0) slopes += slope_of(columns_[at]);
      strengths += columns_[at].coupling;
    }
  }

  /// Moves the heavy columns' centres so that their weights stay where they are under this `shift`.
  void centre_for(double shift) {
    for (const std::uint32_t at : heavy_) columns_[at].centre = centre_at(columns_[at], shift);
  }

  /// Adds a worker's changes of v at these places, and replaces them by the new weights.
  /// Those whose common move is held back get the `shift`.
  template <Scalar Wire>
  void update(std::span<const std::uint32_t> places, std::span<Wire> values, double shift = 0) {
    constexpr std::size_t fetched_ahead = 16;
    const auto take_change = [&](std::size_t at) -> Column& {
      __builtin_prefetch(&columns_[places[std::min(at + fetched_ahead, places.size() - 1)]]);
      Column& column = columns_[places[at]];
      column.centre += column.centre_step * (column.weight - column.centre);
      column.gradient += values[at];
      return column;
    };
    if (is_ridge_) {
      for (std::size_t at = 0; at < places.size(); ++at) {
        Column& column = take_change(at);
        const double lambda = column.load.is_unpenalised ? 0 : objective_.penalty.lambda;
        column.weight = (column.centre - column.prox_step * (column.gradient - column.coupling * shift)) /
                        (1 + column.prox_step * lambda);
        values[at] = static_cast<Wire>(column.weight);
      }
      return;
    }
    ProximalBatch batch(objective_);
    Range{0, places.size()}.in_chunks(batch.capacity(), [&](Range part) {
      for (std::size_t at = part.begin; at < part.end; ++at) {
        const Column& column = take_change(at);
        batch.set(at - part.begin, column.centre, column.gradient, column.prox_step,
                  column.load.is_unpenalised ? 0
                  : penalty_.factors.empty() ? 1
                                             : penalty_.factors[places[at]],
                  penalty_.indices.empty() ? 0 : penalty_.indices[places[at]]);
      }
      const Values weights = batch.solve(part.size());
      for (std::size_t at = part.begin; at < part.end; ++at)
        values[at] = static_cast<Wire>(columns_[places[at]].weight = weights[at - part.begin]);
    });
  }

  /// These columns' part of the duality gap, if g is as curved as the least strength says. The pull
  /// kappa (w - centre) is what keeps a weight from where the duals want it.
  [[nodiscard]] double residual(const Damping& damping) const {
    double squares = 0;
    for (const Column& column : columns_) {
      const double pull = column.coupling > 0 ? slope_of(column) : column.pull();
      squares +=
          pull * pull / (column.load.is_unpenalised ? damping.strength(column.load) : damping.least_strength);
    }
    return squares / 2;
  }

 private:
  struct Column {
    double gradient, centre, weight, prox_step, centre_step;
    double coupling;  ///< It is the strength if the common move is held back, and otherwise 0.
    ColumnLoad load;

    [[nodiscard]] double pull() const { return (weight - centre) / prox_step; }
  };

  /// That of the objective, under an L2 term alone.
  [[nodiscard]] double slope_of(const Column& column) const {
    return column.gradient + (column.load.is_unpenalised ? 0 : objective_.penalty.lambda * column.weight);
  }

  [[nodiscard]] double centre_at(const Column& column, double shift) const {
    return column.weight + column.prox_step * (slope_of(column) - column.coupling * shift);
  }

  const Objective& objective_;
  bool is_ridge_ = objective_.penalty.is_ridge();  // Its prox has a closed form, which needs no batch.
  std::vector<Column> columns_;
  std::vector<std::uint32_t> heavy_;
  ServedPenalty penalty_;
};

}  // namespace dscovr::detail
