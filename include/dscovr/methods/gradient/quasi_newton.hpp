#pragma once

#include <cstddef>
#include <deque>
#include <optional>
#include <utility>
#include <vector>

#include "dscovr/methods/gradient/line_search.hpp"
#include "dscovr/methods/gradient/partial_hessian.hpp"
#include "dscovr/methods/newton/row_curvatures.hpp"
#include "dscovr/objective/column_scales.hpp"

namespace dscovr::detail {

/// The inverse Hessian that the last few steps imply, on top of a diagonal or a `PartialHessian`.
class InverseHessian {
 public:
  /// The diagonal has one of the `factors` for each column.
  InverseHessian(const Objective& objective, std::size_t memory, Values factors)
      : objective_(objective), memory_(memory) {
    for (const double factor : factors) diagonal_.insert(diagonal_.end(), objective.outputs, factor);
  }

  /// Over the weights in a step of L-BFGS with so many pairs, beside those of its check.
  static constexpr double sweeps(std::size_t pairs) { return 4 * static_cast<double>(pairs) + 16; }

  [[nodiscard]] std::size_t pairs() const { return pairs_.size(); }
  [[nodiscard]] bool has_hessian() const { return hessian_.has_value(); }

  /// Takes the Hessian at a point in place of the diagonal. The pairs stay.
  void start_from(Run& run, Values weights, Values curvatures) {
    hessian_.emplace(run, weights, curvatures);
    scale_ = 1;
  }

  void forget() { pairs_.clear(); }

  void learn(std::vector<double> move, std::vector<double> change) {
    constexpr double least_cosine = 1e-14;  // Below it, the curvature's sign is that of rounding.
    const double curvature = objective_.dot(move, change);
    if (!(curvature > least_cosine * objective_.norm(move) * objective_.norm(change))) return;
    scale_ = curvature / objective_.dot(change, times_diagonal(1, change));
    if (pairs_.size() == memory_) pairs_.pop_back();
    pairs_.push_front({std::move(move), std::move(change), curvature});
  }

  /// The two-loop recursion (Nocedal and Wright, Algorithm 7.4).
  [[nodiscard]] std::vector<double> times(std::vector<double> vector) const {
    std::vector<double> parts;
    for (const Pair& pair : pairs_) {
      parts.push_back(objective_.dot(pair.move, vector) / pair.curvature);
      add_scaled(vector, -parts.back(), pair.change);
    }
    vector = times_diagonal(pairs_.empty() ? 1 : scale_, std::move(vector));
    for (auto pair = pairs_.rbegin(); pair != pairs_.rend(); ++pair, parts.pop_back())
      add_scaled(vector, parts.back() - objective_.dot(pair->change, vector) / pair->curvature, pair->move);
    return vector;
  }

 private:
  struct Pair {
    std::vector<double> move;
    std::vector<double> change;
    double curvature;
  };

  [[nodiscard]] std::vector<double> times_diagonal(double scale, std::vector<double> vector) const {
    if (hessian_) vector = hessian_->solve(std::move(vector));
    for (std::size_t at = 0; at < vector.size(); ++at) vector[at] *= scale * (hessian_ ? 1 : diagonal_[at]);
    return vector;
  }

  const Objective& objective_;
  std::size_t memory_;
  std::vector<double> diagonal_;
  std::optional<PartialHessian> hessian_;
  double scale_ = 1;
  std::deque<Pair> pairs_;  // newest first
};

/// L-BFGS, and with an L1 term OWL-QN (Andrew and Gao, 2007).
inline void quasi_newton(Run& run, std::size_t memory) {
  const Objective& objective = run.objective;
  const std::size_t kinked = run.elastic_net().l1() > 0 ? objective.penalised_count() : 0;
  constexpr double passes_for_hessian = 30;  // With fewer left, one might overrun the limit.
  const bool takes_hessians = PartialHessian::suits(run);
  InverseHessian inverse(
      objective, memory,
      takes_hessians ? std::vector<double>(objective.columns(), 1) : ColumnScales(run.objective).factors(0));
  Iterate current = Iterate::first(run);
  std::optional<RowCurvatures> curvatures;
  if (takes_hessians) curvatures.emplace(run, run.monitor.evaluation());
  // The curvatures and the support change less and less, so each Hessian serves three times as long as the
  // last.
  constexpr double growth = 3;
  // At a cold start all classes look alike, so they first take some plain steps.
  constexpr double plain_steps = 5;
  double next_hessian = run.cold && objective.outputs > 1 ? plain_steps : 0;
  for (double steps = 0; run.monitor.running(); ++steps) {
    if (curvatures && steps >= next_hessian &&
        run.options.max_passes - run.costs.passes > passes_for_hessian) {
      inverse.start_from(run, current.weights, curvatures->measure());
      next_hessian = std::max(growth * steps, growth);
    }
    const std::vector<double> slopes = current.steepest(run);
    std::vector<double> uphill = inverse.times(slopes);
    run.costs.charge_sweeps(InverseHessian::sweeps(inverse.pairs()));
    for (std::size_t at = 0; at < kinked; ++at) {
      if (current.weights[at] == 0 && uphill[at] * slopes[at] <= 0 && objective.penalty.factors[at] > 0)
        uphill[at] = 0;
    }
    // With nothing learnt yet, aim at half of the way down to the lower bound.
    if (inverse.pairs() == 0 && !inverse.has_hessian())
      rescale(uphill, run.monitor.height_of(current.primal) / objective.dot(uphill, slopes));

    auto step = search_line(run, current, -objective.dot(uphill, slopes), [&](double length) {
      std::vector<double> weights = combination(1, current.weights, -length, uphill);
      for (std::size_t at = 0; at < kinked; ++at) {
        if (weights[at] * current.weights[at] < 0 && objective.penalty.factors[at] > 0) weights[at] = 0;
      }
      return weights;
    });
    if (!step) {
      if (inverse.pairs() == 0) return;
      inverse.forget();
      continue;
    }
    if (curvatures) curvatures->follow(step->length, run.monitor.latest().gap);
    Iterate& next = step->iterate;
    std::vector<double> change = difference(next.gradient, current.gradient);
    // Weights that rest at zero take no part in the problem that is being learnt.
    for (std::size_t at = 0; at < kinked; ++at) {
      if (next.weights[at] == 0 && current.weights[at] == 0) change[at] = 0;
    }
    inverse.learn(difference(next.weights, current.weights), std::move(change));
    current = std::move(next);
  }
}

}  // namespace dscovr::detail
