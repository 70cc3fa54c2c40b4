#pragma once

#include <algorithm>
#include <array>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "dscovr/design/moving_weights.hpp"
#include "dscovr/kernel/responsive_weights.hpp"
#include "dscovr/kernel/row_product.hpp"
#include "dscovr/methods/coordinate/active_set.hpp"
#include "dscovr/methods/coordinate/starting_duals.hpp"
#include "dscovr/methods/run.hpp"

namespace dscovr::detail {

/// What some coordinate steps did.
struct Ascent {
  double steps = 0;
  double products = 0;   ///< Non-zeros multiplied.
  double gain = 0;       ///< About twice the rise in the dual objective.
  double residual = 0;   ///< The visited rows' part of the duality gap, each as it was just before its step.
  double objective = 0;  ///< Their part of the loss and of -w.v / 2, which near the optimum is an L2 term.

  /// For the virtual clock.
  [[nodiscard]] double work(std::size_t outputs) const {
    constexpr double step_work =
        40;  // in non-zeros: the loss's exponential, and the cache misses on the row's scalars
    return (products + step_work * steps) * static_cast<double>(outputs);
  }

  Ascent& operator+=(const Ascent& other) {
    *this = {steps + other.steps, products + other.products, gain + other.gain, residual + other.residual,
             objective + other.objective};
    return *this;
  }
};

/// A row is shrunk away if its step gains less than this. The next epoch's steps are expected to gain `fall`
/// times as much as these did.
inline double negligible_gain(double gain, double steps, double fall) {
  constexpr double part_of_mean = 0.02;
  return part_of_mean * fall * gain / std::max(steps, 1.0);
}

/// A batch of rows, as their steps found them.
struct VisitedRows {
  static constexpr std::size_t capacity = Window::batch;

  std::size_t count = 0;
  std::array<double, capacity> labels, sample_weights, sizes, norms, dual_scores, stiffnesses;
  std::size_t outputs;
  std::vector<double> duals, scores;  ///< K for each row.

  explicit VisitedRows(std::size_t scores_in_row)
      : outputs(scores_in_row), duals(most_rows() * outputs), scores(duals) {}

  [[nodiscard]] std::size_t most_rows() const {
    return std::clamp<std::size_t>(4 * capacity / outputs, 1, capacity);
  }
  [[nodiscard]] Range entries() const { return {0, count * outputs}; }

  [[nodiscard]] RowBatch batch(InstructionSet set) const {
    return {view(labels, {0, count}), view(sample_weights, {0, count}), set};
  }
};

/// Whether the conjugate is known, and finite at 0.
inline bool zero_duals_serve(const Objective& objective) {
  return objective.loss.proximal || objective.loss.simplex_duals;
}

/// Dual coordinate ascent on a point's rows: the inner loop of SDCA, CoCoA+, ADMM and the averaged start.
class RowAscent {
 public:
  /// A point without duals gets zeros, or if the loss has no conjugate, slopes that are near them.
  RowAscent(const Objective& objective, Point& point) : objective_(objective), point_(point) {
    if (objective.loss.has_conjugate()) point.dual_scores.clear();
    if (!point.duals.empty()) return;
    point.duals.assign(objective.dual_count(), 0);
    if (zero_duals_serve(objective)) return;
    if (objective.outputs > 1) {
      objective.loss.derivatives(objective.datafit.batch(), point.duals, point.duals);
      return;
    }
    set_duals_near_zero(objective, point);
  }

  /// Steps through one of `pieces` parts of the active set's epoch, moving `weights` along. Threads may take
  /// different parts at once.
  Ascent ascend(ActiveSet& active_set, std::size_t piece, std::size_t pieces, std::span<double> weights,
                Response response, std::size_t thread = 0) const {
    const auto ascend_with = [&](auto moving) {
      const Ascent ascent = ascend(active_set.window(thread), active_set, piece, pieces, moving,
                                   [](const VisitedRows& /*rows*/) {});
      moving.finish();
      return ascent;
    };
    return objective_.outputs == 1
               ? ascend_with(UniformResponse(objective_.x, weights, response))
               : ascend_with(UniformWideResponse(objective_.x, objective_.outputs, weights, response));
  }

  /// The same on any copy of X whose columns are those of the weights. Each batch is shown to `observe`.
  template <AnyMovingWeights Weights, std::invocable<const VisitedRows&> Observer>
  Ascent ascend(Window& window, ActiveSet& active_set, std::size_t piece, std::size_t pieces,
                Weights& weights, const Observer& observe) const {
    const std::span<const std::uint32_t> order = active_set.piece(piece, pieces);
    Ascent ascent;
    VisitedRows seen(objective_.outputs);
    const auto take_batch = [&]<Scalar Value>(std::span<const Row<Value>> rows, std::size_t first) {
      seen.count = rows.size();
      const std::span<const std::uint32_t> turns = order.subspan(first, rows.size());
      ascent += dispatch(objective_.instruction_set(),
                         [=, this, &weights, &active_set, &seen]([[maybe_unused]] auto bytes) {
                           if constexpr (MovingWideWeights<Weights>) {
                             return this->wide_steps(rows, turns, weights, active_set, seen);
                           } else {
                             return this->template steps<bytes()>(rows, turns, weights, active_set, seen);
                           }
                         });
      ascent += residual(seen);
      observe(seen);
    };
    window.visit(order, take_batch, seen.most_rows());
    return ascent;
  }

  /// Brings back the shrunk rows whose steps would no longer be negligible at these scores.
  void unshrink(ActiveSet& active_set, Range rows, std::span<const double> scores, Response response) const {
    std::vector<double> next(objective_.outputs);
    for (std::size_t row = rows.begin; row < rows.end; ++row) {
      if (!active_set.is_shrunk(row)) continue;
      const double stiffness =
          response.on_step * objective_.datafit.sample_weights[row] * objective_.design.row_norms[row];
      const Values duals = objective_.of_rows(point_.duals, {row, row + 1});
      if (objective_.outputs == 1)
        next[0] =
            step_dual(objective_.loss, duals[0], scores[row], objective_.datafit.labels[row], stiffness).dual;
      if (objective_.outputs > 1)
        LossAccess::step_duals(objective_.loss, objective_.datafit.batch({row, row + 1}), duals,
                               objective_.of_rows(scores, {row, row + 1}), stiffness, next);
      double square = 0;
      for (std::size_t k = 0; k < next.size(); ++k) square += (next[k] - duals[k]) * (next[k] - duals[k]);
      active_set.unshrink_if_worth(row, gain(objective_.datafit.sample_weights[row], square, stiffness));
    }
  }

 private:
  [[nodiscard]] double gain(double sample_weight, double squared_change, double stiffness) const {
    return sample_weight * squared_change * (stiffness + nu_);
  }

  /// Notes what a row's step needs to know of it, apart from its duals.
  template <Scalar Value>
  [[gnu::always_inline]] RowSizes visit(std::size_t row, const Row<Value>& entries, std::size_t turn,
                                        VisitedRows& seen) const {
    const Values along_means = objective_.design.along_means;
    seen.labels[turn] = objective_.datafit.labels[row];
    seen.sample_weights[turn] = objective_.datafit.sample_weights[row];
    seen.norms[turn] = objective_.design.row_norms[row];
    seen.sizes[turn] = entries.size + (objective_.has_intercept() ? 1 : 0);
    return {seen.norms[turn], along_means.empty() ? 0 : along_means[row]};
  }

  /// Reads the batch's scalars first: those loads are independent, so their cache misses overlap.
  template <std::size_t Bytes, Scalar Value, MovingWeights Weights>
  [[gnu::always_inline]] Ascent steps(std::span<const Row<Value>> rows, std::span<const std::uint32_t> order,
                                      Weights& moving, ActiveSet& active_set, VisitedRows& seen) const {
    Weights weights = moving;  // A copy stays in registers.
    const Values offsets = objective_.datafit.offsets;
    std::array<RowSizes, VisitedRows::capacity> sizes;
    const bool keeps_scores = !objective_.loss.proximal;
    for (std::size_t turn = 0; turn < order.size(); ++turn) {
      const std::size_t row = order[turn];
      sizes[turn] = visit(row, rows[turn], turn, seen);
      seen.duals[turn] = point_.duals[row];
      seen.scores[turn] = offsets.empty() ? 0 : offsets[row];
      seen.dual_scores[turn] = keeps_scores ? point_.dual_scores[row] : 0;
    }
    Ascent ascent{.steps = static_cast<double>(order.size())};
    for (std::size_t turn = 0; turn < order.size(); ++turn) {
      prefetch(ahead(rows, turn, 5));
      const std::size_t row = order[turn];
      const Aim aimed = weights.template aim_at<Bytes>(rows[turn], sizes[turn], ahead(rows, turn, 2));
      const double stiffness = seen.stiffnesses[turn] =
          seen.sample_weights[turn] * aimed.response + weights.added_stiffness;
      seen.scores[turn] += aimed.score;
      const DualValue next =
          step_dual(objective_.loss, seen.duals[turn], seen.scores[turn], seen.labels[turn], stiffness);
      const double change = next.dual - seen.duals[turn];
      point_.duals[row] = next.dual;
      if (keeps_scores) point_.dual_scores[row] = next.dual_score;
      if (change != 0)
        weights.move(rows[turn], sizes[turn], -seen.sample_weights[turn] * change, ahead(rows, turn, 1));
      ascent.products += (change != 0 ? 2.0 : 1.0) * seen.sizes[turn];
      const double gained = gain(seen.sample_weights[turn], change * change, stiffness);
      ascent.gain += gained;
      active_set.record(row, gained);
    }
    moving = weights;
    return ascent;
  }

  /// The same with K duals in a row, which take their step together.
  template <Scalar Value, MovingWideWeights Weights>
  Ascent wide_steps(std::span<const Row<Value>> rows, std::span<const std::uint32_t> order, Weights& weights,
                    ActiveSet& active_set, VisitedRows& seen) const {
    std::array<RowSizes, VisitedRows::capacity> sizes;
    for (std::size_t turn = 0; turn < order.size(); ++turn) {
      sizes[turn] = visit(order[turn], rows[turn], turn, seen);
      std::ranges::copy(objective_.of_rows(point_.duals, {order[turn], order[turn] + 1U}),
                        &seen.duals[turn * seen.outputs]);
    }
    Ascent ascent{.steps = static_cast<double>(order.size())};
    std::vector<double> factors(seen.outputs);
    for (std::size_t turn = 0; turn < order.size(); ++turn) {
      prefetch(ahead(rows, turn, 2));
      const Range row{order[turn], order[turn] + 1U};
      const std::span<double> scores = objective_.of_rows(seen.scores, {turn, turn + 1});
      const Values before = objective_.of_rows(seen.duals, {turn, turn + 1});
      const std::span<double> duals = objective_.of_rows(point_.duals, row);
      const double sample_weight = seen.sample_weights[turn];
      const double stiffness = seen.stiffnesses[turn] =
          sample_weight * weights.aim_at(rows[turn], sizes[turn], scores);
      LossAccess::step_duals(objective_.loss, objective_.datafit.batch(row), before, scores, stiffness,
                             duals);
      double square = 0;
      for (std::size_t k = 0; k < duals.size(); ++k) {
        square += (before[k] - duals[k]) * (before[k] - duals[k]);
        factors[k] = sample_weight * (before[k] - duals[k]);
      }
      weights.move(rows[turn], sizes[turn], factors, ahead(rows, turn, 1));
      ascent.products += 2 * seen.sizes[turn];
      ascent.gain += gain(sample_weight, square, stiffness);
      active_set.record(row.begin, gain(sample_weight, square, stiffness));
    }
    return ascent;
  }

  /// The sum of sample_weight (phi(s) + phi*(a) - a s), which Fenchel and Young show to be 0 just when a =
  /// phi'(s).
  [[nodiscard]] Ascent residual(const VisitedRows& seen) const {
    const Range turns{0, seen.count};
    const RowBatch rows = seen.batch(objective_.instruction_set());
    const double loss = objective_.loss.value(rows, view(seen.scores, seen.entries()));
    const double conjugates = objective_.loss.conjugate(rows, view(seen.duals, seen.entries()),
                                                        view(seen.dual_scores, turns), 1, 1);
    double pairing = 0;
    for (std::size_t turn = 0, at = 0; turn < seen.count; ++turn) {
      double own = 0;
      for (; at < (turn + 1) * seen.outputs; ++at) own += seen.duals[at] * seen.scores[at];
      pairing += seen.sample_weights[turn] * own;
    }
    return {.residual = loss + conjugates - pairing, .objective = loss - pairing / 2};
  }

  const Objective& objective_;
  Point& point_;
  double nu_ = 1 / objective_.loss.smoothness;
};

/// Gives the point duals, and returns their v. A warm start without duals takes the loss's slopes, unless
/// those bound the optimum worse than zeros do.
inline std::vector<double> starting_gradient(Run& run, Point& point) {
  const bool zeros_serve = zero_duals_serve(run.objective);
  if (run.cold && zeros_serve) return std::vector<double>(run.objective.weight_count());
  if (run.cold) static_cast<void>(RowAscent(run.objective, point));
  const Evaluation& found = run.monitor.check(point);
  if (total(run.network, static_cast<double>(point.duals.size())) > 0) return found.gradient;
  if (!(found.dual > run.monitor.dual_at_zero())) {
    if (zeros_serve) return std::vector<double>(run.objective.weight_count());
    static_cast<void>(RowAscent(run.objective, point));
    return run.monitor.check(point).gradient;
  }
  point.duals = found.slopes;
  point.dual_scores = found.scores;
  return found.gradient;
}

/// v gathers rounding errors step by step. A check makes it anew when the gap may get near their size.
inline Known known_if_trusted(const Run& run, Values gradient) {
  constexpr double least_target = 1e-9;
  constexpr double most_passes = 1000;
  return run.monitor.target() >= least_target && run.costs.passes < most_passes ? Known{.gradient = gradient}
                                                                                : Known{};
}

/// An active set for each worker's rows, or if `pooled`, a single one for all rows of the rank.
inline std::vector<ActiveSet> make_active_sets(Run& run, bool pooled = false) {
  std::vector<ActiveSet> active_sets;
  for (std::size_t worker = 0; worker < (pooled ? 1 : run.network.workers()); ++worker) {
    active_sets.emplace_back(
        run.objective, pooled ? Range{0, run.objective.rows()} : run.costs.rows_of(worker),
        Random(mix(run.options.seed) + run.network.rank(), worker), pooled ? run.network.workers() : 1);
  }
  return active_sets;
}

/// What an epoch counts as even if every row is shrunk away, so that a limit on passes ends the run.
inline double least_epoch_work(const Objective& objective) {
  constexpr double least_part = 0.01;
  return least_part * objective.design.all_nonzeros + 1;
}

}  // namespace dscovr::detail
