#pragma once

#include <algorithm>
#include <array>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "dscovr/kernel/responsive_weights.hpp"
#include "dscovr/kernel/row_product.hpp"
#include "dscovr/methods/coordinate/active_set.hpp"
#include "dscovr/methods/run.hpp"

namespace dscovr::detail {

/// How a change in one dual acts: w moves by -`on_weights` share change x, and the step expects `on_step`
/// in its place. For plain SDCA both are 1 / lambda.
struct Response {
  double on_weights;
  double on_step;
};

/// What some coordinate steps did.
struct Ascent {
  double steps = 0;
  double products = 0;   ///< Non-zeros multiplied.
  double gain = 0;       ///< About twice the rise in the dual objective.
  double residual = 0;   ///< The visited rows' part of the duality gap, each as it was just before its step.
  double objective = 0;  ///< Their part of the loss and of -w.v / 2, which near the optimum is an L2 term.

  /// For the virtual clock.
  [[nodiscard]] double work() const {
    constexpr double step_work =
        40;  // in non-zeros: the loss's exponential, and the cache misses on the row's scalars
    return products + step_work * steps;
  }

  Ascent& operator+=(const Ascent& other) {
    *this = {steps + other.steps, products + other.products, gain + other.gain, residual + other.residual,
             objective + other.objective};
    return *this;
  }
};

/// What is known of a row of X without reading it.
struct RowSizes {
  double norm;         ///< Squared.
  double along_means;  ///< As in `Design`.
};

/// Steps under which all weights respond alike. Each would also move the intercept and every centred column's
/// weight, by a multiple of one vector. Those multiples are added up, and applied by `finish`.
class UniformResponse {
 public:
  static constexpr double added_stiffness = 0;

  UniformResponse(const Objective& objective, std::span<double> weights, Response response)
      : centring_(&objective.design.centring()),
        weights_(weights),
        stored_columns_(objective.stored.columns()),
        response_(response),
        own_product_(centring_->squared_means() + centring_->constant * centring_->constant),
        shift_(centring_->shift(weights)) {}

  template <std::size_t Bytes, Scalar Value>
  [[nodiscard, gnu::always_inline]] Aim aim_at(const Row<Value>& row, RowSizes sizes,
                                               const Row<Value>& /*next*/) const {
    return {dot<Bytes>(row, weights_.first(stored_columns_)) + (shift_ - owed_ * sizes.along_means),
            response_.on_step * sizes.norm};
  }

  template <Scalar Value>
  [[gnu::always_inline]] void move(const Row<Value>& row, RowSizes sizes, double factor,
                                   const Row<Value>& next) {
    factor *= response_.on_weights;
    add_multiple(row, factor, weights_.first(stored_columns_), next);
    owed_ += factor;
    shift_ += factor * (own_product_ - sizes.along_means);
  }

  void finish() const {
    for (const auto& [column, mean] : centring_->centred) weights_[column] -= owed_ * mean;
    if (centring_->constant != 0) weights_.back() += owed_ * centring_->constant;
  }

 private:
  const Centring* centring_;
  std::span<double> weights_;
  std::size_t stored_columns_;
  Response response_;
  double own_product_;  // of the vector (-means, constant)
  double shift_;        // its product with the weights as they should be
  double owed_ = 0;     // the multiple of it that they lack
};

/// The weights that coordinate steps read and move.
template <class T>
concept MovingWeights = requires(T weights, const Row<float>& row) {
  { weights.template aim_at<16>(row, RowSizes{}, row) } -> std::same_as<Aim>;
  { weights.added_stiffness } -> std::convertible_to<double>;
  weights.move(row, RowSizes{}, 1.0, row);
};

/// A batch of rows, as their steps found them.
struct VisitedRows {
  static constexpr std::size_t capacity = 256;  // rows, whose scalars stay in the first cache

  std::size_t count = 0;
  std::array<double, capacity> labels, shares, duals, sizes, norms, dual_scores, scores, stiffnesses;

  [[nodiscard]] RowBatch batch(InstructionSet set) const {
    return {view(labels, {0, count}), view(shares, {0, count}), set};
  }
};

/// Dual coordinate ascent on a point's rows: the inner loop of SDCA, CoCoA+, ADMM and the averaged start.
class RowAscent {
 public:
  /// A point without duals gets zeros, or if the loss has no conjugate, the slopes at a score of 0.
  RowAscent(const Objective& objective, Point& point) : objective_(objective), point_(point) {
    const std::size_t rows = objective.rows();
    if (objective.loss.proximal) point.dual_scores.clear();
    if (!point.duals.empty()) return;
    point.duals.assign(rows, 0);
    if (objective.loss.proximal) return;
    point.dual_scores.assign(rows, 0);
    objective.loss.derivatives(objective.batch({0, rows}), point.dual_scores, point.duals);
  }

  /// Steps through one of `pieces` parts of the active set's epoch, moving `weights` along. Threads may take
  /// different parts at once.
  Ascent ascend(ActiveSet& active_set, std::size_t piece, std::size_t pieces, std::span<double> weights,
                Response response) const {
    UniformResponse moving(objective_, weights, response);
    const Ascent ascent =
        ascend(objective_.stored, active_set, piece, pieces, moving, [](const VisitedRows& /*rows*/) {});
    moving.finish();
    return ascent;
  }

  /// The same on a copy of X whose columns are those of the weights. Each batch is shown to `observe`.
  template <MovingWeights Weights, std::invocable<const VisitedRows&> Observer>
  Ascent ascend(const Matrix& x, ActiveSet& active_set, std::size_t piece, std::size_t pieces,
                Weights& weights, const Observer& observe) const {
    const std::span<const std::uint32_t> order = active_set.piece(piece, pieces);
    Ascent ascent;
    VisitedRows seen;
    Range{0, order.size()}.in_chunks(VisitedRows::capacity, [&](Range turns) {
      seen.count = turns.size();
      ascent += x.visit([&]<Scalar Value>(std::span<const Row<Value>> rows) {
        return dispatch(objective_.set, [=, this, &weights, &active_set, &seen](auto bytes) {
          return this->template steps<bytes()>(rows, view(order, turns), weights, active_set, seen);
        });
      });
      ascent += residual(seen);
      observe(seen);
    });
    return ascent;
  }

  /// Recalls the resting rows whose steps would no longer be negligible at these scores.
  void recall(ActiveSet& active_set, Range rows, std::span<const double> scores, Response response) const {
    for (std::size_t row = rows.begin; row < rows.end; ++row) {
      if (!active_set.is_resting(row)) continue;
      const double stiffness = response.on_step * objective_.shares[row] * objective_.design.row_norms[row];
      const double dual = point_.duals[row];
      const double change =
          step_dual(objective_.loss, dual, scores[row], objective_.labels[row], stiffness).dual - dual;
      active_set.recall_if_worth(row, gain(objective_.shares[row], change, stiffness));
    }
  }

 private:
  [[nodiscard]] double gain(double share, double change, double stiffness) const {
    return share * change * change * (stiffness + nu_);
  }

  /// Reads the batch's scalars first: those loads are independent, so their cache misses overlap.
  template <std::size_t Bytes, Scalar Value, MovingWeights Weights>
  [[gnu::always_inline]] Ascent steps(std::span<const Row<Value>> rows, std::span<const std::uint32_t> order,
                                      Weights& moving, ActiveSet& active_set, VisitedRows& seen) const {
    Weights weights = moving;  // A copy stays in registers.
    const Values along_means = objective_.design.along_means;
    std::array<RowSizes, VisitedRows::capacity> sizes;
    const bool keeps_scores = !objective_.loss.proximal;
    std::array<Row<Value>, VisitedRows::capacity + 2> views;
    for (std::size_t turn = 0; turn < order.size(); ++turn) {
      const std::size_t row = order[turn];
      views[turn] = views[turn + 1] = views[turn + 2] = rows[row];
      seen.labels[turn] = objective_.labels[row];
      seen.shares[turn] = objective_.shares[row];
      seen.duals[turn] = point_.duals[row];
      seen.norms[turn] = objective_.design.row_norms[row];
      sizes[turn] = {seen.norms[turn], along_means.empty() ? 0 : along_means[row]};
      seen.sizes[turn] = rows[row].size + (objective_.has_intercept() ? 1 : 0);
      seen.dual_scores[turn] = keeps_scores ? point_.dual_scores[row] : 0;
    }
    Ascent ascent{.steps = static_cast<double>(order.size())};
    for (std::size_t turn = 0; turn < order.size(); ++turn) {
      prefetch(views[turn + 2]);
      const std::size_t row = order[turn];
      const Aim aimed = weights.template aim_at<Bytes>(views[turn], sizes[turn], views[turn + 1]);
      const double stiffness = seen.stiffnesses[turn] =
          seen.shares[turn] * aimed.response + weights.added_stiffness;
      seen.scores[turn] = aimed.score;
      const DualValue next =
          step_dual(objective_.loss, seen.duals[turn], seen.scores[turn], seen.labels[turn], stiffness);
      const double change = next.dual - seen.duals[turn];
      point_.duals[row] = next.dual;
      if (keeps_scores) point_.dual_scores[row] = next.dual_score;
      if (change != 0) weights.move(views[turn], sizes[turn], -seen.shares[turn] * change, views[turn + 1]);
      ascent.products += (change != 0 ? 2.0 : 1.0) * seen.sizes[turn];
      const double gained = gain(seen.shares[turn], change, stiffness);
      ascent.gain += gained;
      active_set.record(row, gained);
    }
    moving = weights;
    return ascent;
  }

  /// The sum of share (phi(s) + phi*(a) - a s), which Fenchel and Young show to be 0 just when a = phi'(s).
  [[nodiscard]] Ascent residual(const VisitedRows& seen) const {
    const Range turns{0, seen.count};
    const RowBatch rows = seen.batch(objective_.set);
    const double loss = objective_.loss.value(rows, view(seen.scores, turns));
    const double conjugates =
        objective_.loss.conjugate(rows, view(seen.duals, turns), view(seen.dual_scores, turns), 1, 1);
    double pairing = 0;
    for (std::size_t turn = 0; turn < seen.count; ++turn)
      pairing += seen.shares[turn] * seen.duals[turn] * seen.scores[turn];
    return {.residual = loss + conjugates - pairing, .objective = loss - pairing / 2};
  }

  const Objective& objective_;
  Point& point_;
  double nu_ = 1 / objective_.loss.smoothness;
};

/// Gives the point duals, and returns their v. A warm start without duals takes the loss's slopes, unless
/// those bound the optimum worse than zeros do.
inline std::vector<double> starting_gradient(Run& run, Point& point) {
  const bool zeros_serve = run.objective.loss.proximal;
  if (run.cold && zeros_serve) return std::vector<double>(run.objective.columns());
  if (run.cold) static_cast<void>(RowAscent(run.objective, point));
  const Evaluation& found = run.monitor.check(point);
  if (total(run.network, static_cast<double>(point.duals.size())) > 0) return found.gradient;
  if (zeros_serve && !(found.dual > run.monitor.dual_at_zero()))
    return std::vector<double>(run.objective.columns());
  point.duals = found.slopes;
  point.dual_scores = found.scores;
  return found.gradient;
}

/// v gathers rounding errors step by step. A check makes it anew when the gap may get near their size.
inline Known known_if_trusted(const Run& run, Values gradient) {
  constexpr double least_tolerance = 1e-9;
  constexpr double most_passes = 1000;
  return run.options.tolerance >= least_tolerance && run.costs.passes < most_passes
             ? Known{.gradient = gradient}
             : Known{};
}

/// An active set for each worker's rows, or if `pooled`, a single one for all rows of the rank.
inline std::vector<ActiveSet> make_active_sets(Run& run, bool pooled = false) {
  std::vector<ActiveSet> active_sets;
  for (std::size_t worker = 0; worker < (pooled ? 1 : run.network.workers()); ++worker) {
    active_sets.emplace_back(run.objective,
                             pooled ? Range{0, run.objective.rows()} : run.costs.rows_of(worker),
                             Random(mix(run.options.seed) + run.network.rank(), worker));
  }
  return active_sets;
}

/// What an epoch counts as even if every row rests, so that a limit on passes ends the run.
inline double least_epoch_work(const Objective& objective) {
  constexpr double least_part = 0.01;
  return least_part * objective.design.all_nonzeros + 1;
}

}  // namespace dscovr::detail
