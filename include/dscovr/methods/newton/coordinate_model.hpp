#pragma once

#include <bit>
#include <cmath>
#include <cstddef>
#include <utility>
#include <vector>

#include "dscovr/methods/newton/line_minimum.hpp"
#include "dscovr/methods/newton/score_model.hpp"

namespace dscovr::detail {

/// The loss to second order in one of the scores, with an entry for each row.
struct RowExpansion {
  std::vector<double> slopes;           ///< They include the sample weights, as do the curvatures.
  std::vector<double> curvatures;       ///< They are positive, unless the row has no weight.
  std::vector<double> probabilities{};  ///< Under softmax, -sample_weight p_k p_l couples scores k and l.
};

/// Newton's model of an elastic-net problem on some columns, minimised by sweeps of coordinate descent in
/// random order. Each few sweeps are followed on in their direction, which gives them momentum. Under
/// softmax, the classes take turns.
class CoordinateModel {
 public:
  CoordinateModel(Run& run, const ColumnMajor& columns, Values weights, std::vector<RowExpansion> rows,
                  std::span<std::optional<BlockHessian>> of_common)
      : objective_(run.objective), random_(run.options.seed), rows_(std::move(rows)) {
    scores_.reserve(rows_.size());
    for (RowExpansion& own : rows_)
      scores_.emplace_back(run, columns, weights, scores_.size(), own.slopes, std::move(own.curvatures),
                           of_common[scores_.size()], violation_);
    if (rows_.size() == 1) return;
    mean_moves_.resize(objective_.rows());
    pulls_.assign(rows_.size(), mean_moves_);
  }

  /// It is that of the start.
  [[nodiscard]] const KktViolation& violation() const { return violation_; }
  [[nodiscard]] std::span<const ScoreModel> scores() const { return scores_; }

  /// How far a row's score number k has moved.
  [[nodiscard]] double move_of(std::size_t k, std::size_t row) const {
    return (scores_[k].rise_of_slope(row) - (pulls_.empty() ? 0 : pulls_[k][row])) /
           (scores_[k].curvature(row) + tiny * tiny);
  }

  /// Sweeps until the violation that a sweep meets `is_enough`.
  template <std::predicate<KktViolation> Enough>
  void minimise(const Enough& is_enough) {
    for (ScoreModel& score : scores_) score.prepare();
    std::vector<Iterate> iterates;
    for (unsigned sweeps = 1;; ++sweeps) {
      KktViolation met;
      for (std::size_t k = 0; k < scores_.size(); ++k) coupled(k, [&] { scores_[k].sweep(random_, met); });
      if (is_enough(met)) return;
      if (sweeps % 2 != 0) continue;
      if (iterates.size() >= 2) extrapolate(iterates[iterates.size() - 2]);
      if (sweeps % cycle == 0) {
        // Cycle number c may spend the largest power of two that divides c, so dear blocks are rare.
        const unsigned share = 1U << std::countr_zero(sweeps / cycle);
        for (std::size_t k = 0; k < scores_.size(); ++k)
          coupled(k, [&] { scores_[k].settle_drifting(iterates.front()[k].weights, share); });
        iterates.clear();
      }
      iterates.push_back(iterate());
    }
  }

 private:
  static constexpr unsigned cycle = 10;  // In so many sweeps, a drift stands out from the other moves.

  /// One score's variables, or a change of them.
  struct Variables {
    std::vector<double> weights;
    double shift;
  };
  using Iterate = std::vector<Variables>;

  /// Tells score number k of the others' moves, lets `work` move it, and notes that for the others.
  template <std::invocable Work>
  void coupled(std::size_t k, const Work& work) {
    if (pulls_.empty()) return work();
    const Values p = rows_[k].probabilities;
    scores_[k].raise_slopes([&](std::size_t row) {
      mean_moves_[row] -= p[row] * move_of(k, row);
      const double pull = -objective_.datafit.sample_weights[row] * p[row] * mean_moves_[row];
      return pull - std::exchange(pulls_[k][row], pull);
    });
    work();
    objective_.costs.for_each_row([&](std::size_t row) { mean_moves_[row] += p[row] * move_of(k, row); });
  }

  [[nodiscard]] Iterate iterate() const {
    Iterate all;
    for (const ScoreModel& score : scores_) {
      all.push_back({{}, score.shift()});
      for (const Coordinate& one : score.coordinates()) all.back().weights.push_back(one.weight);
    }
    return all;
  }

  /// The way that a score has come since `earlier`, without the weights that have ended on 0.
  static Variables direction(const ScoreModel& score, const Variables& earlier) {
    Variables way{{}, score.shift() - earlier.shift};
    for (const Coordinate& one : score.coordinates()) {
      const double change = one.weight - earlier.weights[way.weights.size()];
      way.weights.push_back(one.weight == 0 ? 0 : change);
      if (one.weight == 0) way.shift += change * one.mean;
    }
    return way;
  }

  /// Goes on along the way from `before`, to the model's least.
  void extrapolate(const Iterate& before) {
    constexpr double longest = 100;
    Iterate all;
    std::vector<std::vector<double>> moves;
    for (const ScoreModel& score : scores_) {
      all.push_back(direction(score, before[all.size()]));
      moves.push_back(score.moves_for(all.back().weights));
    }
    double first = 0;
    double bend = 0;
    std::vector<double> earlier(mean_moves_.size());  // It is sum_l p_l move_l over the scores so far.
    for (std::size_t k = 0; k < all.size(); ++k) {
      coupled(k, [] {});
      const auto move = [&](std::size_t row) { return moves[k][row] + all[k].shift; };
      first += objective_.costs.sum_over_rows([&](std::size_t row) {
        return (rows_[k].slopes[row] + scores_[k].rise_of_slope(row)) * move(row);
      });
      bend += objective_.costs.sum_over_rows([&](std::size_t row) {
        const double own = scores_[k].curvature(row) * move(row) * move(row);
        if (earlier.empty()) return own;
        const double part = rows_[k].probabilities[row] * move(row);
        return own - 2 * objective_.datafit.sample_weights[row] * part *
                         std::exchange(earlier[row], earlier[row] + part);
      });
    }
    const auto slope_at = [&](double length) {
      double slope = first + length * bend;
      for (std::size_t k = 0; k < all.size(); ++k) {
        for (std::size_t turn = 0; const Coordinate& one : scores_[k].coordinates()) {
          const double change = all[k].weights[turn++];
          const double weight = one.weight + length * change;
          slope += change * (one.l2 * weight + std::copysign(one.l1, weight));
        }
      }
      return slope;
    };
    const double length = minimise_along(slope_at, longest);
    for (std::size_t k = 0; k < all.size() && length > 0; ++k)
      coupled(k, [&] { scores_[k].advance(length, all[k].weights, moves[k], all[k].shift); });
  }

  const Objective& objective_;
  Random random_;
  std::vector<RowExpansion> rows_;
  KktViolation violation_;
  std::vector<ScoreModel> scores_;
  std::vector<double> mean_moves_;          // Under softmax, each row has sum_k p_k move_k,
  std::vector<std::vector<double>> pulls_;  // and for each score what the others' moves add to its slope.
};

}  // namespace dscovr::detail
