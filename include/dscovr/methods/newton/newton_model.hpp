#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "dscovr/kernel/cholesky.hpp"
#include "dscovr/objective/objective.hpp"
#include "dscovr/support/math.hpp"

namespace dscovr::detail {

/// A point of the model, with the gradient of its smooth part.
struct ModelPoint {
  std::vector<double> weights;
  std::vector<double> gradient;
};

/// The model g.d + d'H d / 2 + sum_c l1_c |w_c + d_c| of the objective around w. It lasts for many steps: H
/// learns from each by the BFGS formula, and keeps the factors of its part on the support.
template <Scalar Value>
class NewtonModel {
 public:
  NewtonModel(SquareMatrix<Value> hessian, InstructionSet set)
      : set_(set), hessian_(std::move(hessian)), factor_(size(), set) {
    for (std::size_t at = 0; at < size(); ++at)
      hessian_[at][at] = static_cast<Value>(hessian_[at][at] * (1 + least_ridge<Value>)+least_diagonal);
  }

  void add_to_diagonal(Values values) {
    for (std::size_t at = 0; at < size(); ++at) hessian_[at][at] += static_cast<Value>(values[at]);
    factor_.forget();
  }

  /// Returns w + d. Coordinate descent finds which weights are zero, and the factors finish the others. Where
  /// those would cost more, it stops once the residual has fallen to `accuracy` times the first.
  std::vector<double> minimise(ModelPoint point, Values l1, double accuracy, CostCounter& costs) {
    costs.deadline->guard([&] { move_to_minimum(point, l1, accuracy, costs); });
    costs.model_work += work_;
    costs.team.charge(std::exchange(work_, 0));
    return std::move(point.weights);
  }

  /// After a `move` that changed the gradient by `change`: H += y y' / s.y - H s s' H / s.H s.
  void learn(Values move, Values change, Team& team) {
    constexpr double least_ratio =
        1e-3;                       // of the two curvatures along the move, beyond which it is not believed
    constexpr double close = 1e-3;  // A relative error of the foreseen change that is not worth a sweep.
    std::vector<double> foreseen(size());
    add_product(move, foreseen);
    const double actual = inner_product(move, change);
    const double expected = inner_product(move, foreseen);
    if (!(actual > least_ratio * expected && expected > least_ratio * actual)) return;
    const std::vector<double> error = difference(change, foreseen);
    if (inner_product(error, error) <= close * close * inner_product(change, change)) return;
    const auto scaled = [&](Values vector, double curvature) {
      std::vector<Value> found(size());
      for (std::size_t at = 0; at < size(); ++at)
        found[at] = static_cast<Value>(vector[at] / std::sqrt(curvature));
      return found;
    };
    const std::vector<Value> added = scaled(change, actual);
    const std::vector<Value> taken = scaled(foreseen, expected);
    dispatch(set_, [this, plus = added.data(), minus = taken.data(), end = size()](auto /*bytes*/) {
      for (std::size_t row = 0; row < end; ++row) {
        Value* const entries = hessian_[row];
        const auto floor = static_cast<Value>(least_ridge<Value> * entries[row]);
        const Value up = plus[row];
        const Value down = minus[row];
        DSCOVR_INDEPENDENT
        for (std::size_t at = 0; at < end; ++at) entries[at] += up * plus[at] - down * minus[at];
        entries[row] = std::max(entries[row], floor);
      }
    });
    factor_.update(added, 1);
    factor_.update(taken, -1);
    team.charge(std::exchange(work_, 0) + 3 * cycle_work());
  }

 private:
  static constexpr int most_single_drops = 30;
  static constexpr int most_rounds = 10;  // The next step goes on where these leave off.
  static constexpr double least_diagonal = sizeof(Value) == sizeof(float) ? 1e-30 : tiny * tiny;
  static constexpr double entry_work = 0.2;  // in a sweep over H, in non-zeros

  [[nodiscard]] std::size_t size() const { return hessian_.size(); }
  /// A small model is always solved to the end, which no scale of the columns can mislead.
  [[nodiscard]] bool is_large() const { return size() > 100; }
  [[nodiscard]] double cycle_work() const { return entry_work * static_cast<double>(size() * size()); }

  void move_to_minimum(ModelPoint& point, Values l1, double accuracy, CostCounter& costs) {
    if (sum_of(l1) == 0) return add_scaled(point.weights, 1, step_on_support(point, l1, costs));
    const double enough = is_large() ? accuracy * accuracy * squared_residual(point, l1) : 0;
    for (int round = 0; round < most_rounds; ++round) {
      // Cycles go on until they have cost as much as the factors would.
      for (double cycles = 0; cycles < 1 || cycles * cycle_work() < factoring_work(support_of(point, l1));
           ++cycles) {
        costs.deadline->poll();
        descend(point, l1);
        if (cycles > 0 && squared_residual(point, l1) <= enough) return;
      }
      solve_on_support(point, l1, costs);
      if (squared_residual(point, l1, true) <= enough) return;
    }
  }

  /// vector += factor H_at
  [[gnu::always_inline]] void add_row(std::size_t at, double factor, std::span<double> vector) {
    const Value* const row = hessian_[at];
    const std::size_t end = vector.size();
    DSCOVR_INDEPENDENT
    for (std::size_t column = 0; column < end; ++column) vector[column] += factor * row[column];
    work_ += entry_work * static_cast<double>(size());
  }

  /// sum += H vector
  void add_product(Values vector, std::span<double> sum) {
    dispatch(set_, [=, this](auto /*bytes*/) {
      for (std::size_t at = 0; at < vector.size(); ++at) {
        if (vector[at] != 0) add_row(at, vector[at], sum);
      }
    });
  }

  /// Of the least subgradient. It is not scaled, since the gap is not.
  [[nodiscard]] double squared_residual(const ModelPoint& point, Values l1, bool zeros_only = false) const {
    double sum = 0;
    for (std::size_t at = 0; at < size(); ++at) {
      const double weight = point.weights[at];
      if (zeros_only && (weight != 0 || l1[at] == 0)) continue;
      const double slope = least_subgradient(point.gradient[at], weight, l1[at]);
      sum += slope * slope;
    }
    return sum;
  }

  void descend(ModelPoint& point, Values l1) {
    dispatch(set_,
             [this, l1, weights = view(point.weights), gradient = view(point.gradient)](auto /*bytes*/) {
               for (std::size_t at = 0; at < weights.size(); ++at) {
                 const double step = 1.0 / hessian_[at][at];
                 const double weight = soft_threshold(weights[at] - step * gradient[at], step * l1[at]);
                 if (weight != weights[at]) add_row(at, weight - weights[at], gradient);
                 weights[at] = weight;
               }
             });
  }

  [[nodiscard]] static std::vector<std::uint32_t> support_of(const ModelPoint& point, Values l1) {
    std::vector<std::uint32_t> support;
    for (std::uint32_t at = 0; at < l1.size(); ++at) {
      if (point.weights[at] != 0 || l1[at] == 0) support.push_back(at);
    }
    return support;
  }

  [[nodiscard]] std::vector<std::uint8_t> marks_of(std::span<const std::uint32_t> some) const {
    std::vector<std::uint8_t> marks(size());
    for (const std::uint32_t at : some) marks[at] = 1;
    return marks;
  }

  /// Of bringing the factors to this support, one column after another.
  [[nodiscard]] double updating_work(std::span<const std::uint32_t> support) const {
    const std::vector<std::uint8_t> is_member = marks_of(factor_.members());
    const auto kept = std::ranges::count_if(support, [&](std::uint32_t at) { return is_member[at] != 0; });
    const auto changes = static_cast<double>(std::ssize(support) + std::ssize(factor_.members()) - 2 * kept);
    return changes * entry_work * static_cast<double>(support.size() * support.size()) / 2;
  }

  [[nodiscard]] double factoring_work(std::span<const std::uint32_t> support) const {
    return std::min(updating_work(support), Cholesky<Value>::work(static_cast<double>(support.size())));
  }

  void factor(const std::vector<std::uint32_t>& support, CostCounter& costs) {
    costs.deadline->poll();
    const double work = factoring_work(support);
    work_ += work;
    if (work < updating_work(support) || factor_.members().empty())
      return factor_.factor(hessian_, support, costs.team, *costs.deadline);
    const std::vector<std::uint8_t> stays = marks_of(support);
    for (std::size_t at = factor_.members().size(); at-- > 0 && !factor_.members().empty();) {
      if (stays[factor_.members()[at]] != 0) continue;
      costs.deadline->poll();
      factor_.erase(at);
    }
    const std::vector<std::uint8_t> is_member = marks_of(factor_.members());
    for (const std::uint32_t at : support) {
      if (is_member[at] != 0) continue;
      costs.deadline->poll();
      factor_.append(hessian_, at);
    }
  }

  /// The step to the minimum for the present signs, where the other weights stay at 0.
  std::vector<double> step_on_support(const ModelPoint& point, Values l1, CostCounter& costs) {
    factor(support_of(point, l1), costs);
    const std::span<const std::uint32_t> members = factor_.members();
    std::vector<double> solved(members.size());
    for (std::size_t at = 0; at < members.size(); ++at)
      solved[at] = -point.gradient[members[at]] - std::copysign(l1[members[at]], point.weights[members[at]]);
    factor_.solve(solved);
    work_ += entry_work * static_cast<double>(members.size() * members.size());
    std::vector<double> step(size());
    for (std::size_t at = 0; at < members.size(); ++at) step[members[at]] = solved[at];
    return step;
  }

  /// The length of a step at which a weight would change its sign.
  static double reach(double weight, double step, double l1) {
    return l1 > 0 && weight * step < 0 ? -weight / step : infinity;
  }

  /// Weights that would cross 0 stop there.
  void advance(ModelPoint& point, Values step, double length, Values l1) {
    std::vector<double> move(size());
    for (std::size_t at = 0; at < size(); ++at)
      move[at] = length < reach(point.weights[at], step[at], l1[at]) ? length * step[at] : -point.weights[at];
    add_product(move, point.gradient);
    add_scaled(point.weights, 1, move);
  }

  /// Drops all weights whose signs the step would change, and solves again, until it changes none. That
  /// mostly takes few solves, but may end higher than it began.
  ModelPoint drop_at_once(ModelPoint point, std::vector<double> step, Values l1, CostCounter& costs) {
    for (;; step = step_on_support(point, l1, costs)) {
      std::vector<double> drops(size());
      for (std::size_t at = 0; at < size(); ++at)
        drops[at] = reach(point.weights[at], step[at], l1[at]) <= 1 ? step[at] : 0;
      const bool is_last = std::ranges::all_of(drops, [](double drop) { return drop == 0; });
      advance(point, is_last ? step : drops, 1, l1);
      if (is_last) return point;
    }
  }

  [[nodiscard]] static double rise(const ModelPoint& from, const ModelPoint& to, Values l1) {
    double sum = 0;
    for (std::size_t at = 0; at < l1.size(); ++at) {
      sum += (to.weights[at] - from.weights[at]) * (from.gradient[at] + to.gradient[at]) / 2 +
             l1[at] * (std::abs(to.weights[at]) - std::abs(from.weights[at]));
    }
    return sum;
  }

  /// Goes to the minimum on the support or a part of it. Stopping wherever a weight reaches 0 never loses.
  void solve_on_support(ModelPoint& point, Values l1, CostCounter& costs) {
    for (int drops = 0; drops < most_single_drops; ++drops) {
      const std::vector<double> step = step_on_support(point, l1, costs);
      double length = 1;
      for (std::size_t at = 0; at < size(); ++at)
        length = std::min(length, reach(point.weights[at], step[at], l1[at]));
      if (length < 1 && drops == 0) {
        ModelPoint trial = drop_at_once(point, step, l1, costs);
        if (rise(point, trial, l1) < 0) {
          point = std::move(trial);
          return;
        }
      }
      advance(point, step, length, l1);
      if (length == 1) return;
    }
  }

  InstructionSet set_;
  SquareMatrix<Value> hessian_;
  Cholesky<Value> factor_;
  double work_ = 0;  // that the virtual clock has yet to hear of
};

}  // namespace dscovr::detail
