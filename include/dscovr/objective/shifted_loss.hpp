#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

#include "dscovr/objective/objective.hpp"
#include "dscovr/support/bracket.hpp"

namespace dscovr::detail {

/// The loss at some scores, as a function of K numbers that are added to every row's. Its least gives the
/// best constant model, and the exact step of an intercept. It needs no product with X, and is collective.
class ShiftedLoss {
 public:
  /// The `scores` must outlive it.
  ShiftedLoss(const Objective& objective, Values scores)
      : costs_(objective.costs), objective_(objective), scores_(scores) {}

  [[nodiscard]] RowVector<double> scores(Values shift) const {
    RowVector<double> found(scores_.size());
    write_scores({0, objective_.rows()}, shift, found);
    return found;
  }

  /// It runs conjugate gradients (Polak and Ribiere) from `shift` or from 0, and one score needs only their
  /// first line search. At a kink, the loss may exceed its least by `excess`.
  [[nodiscard]] std::vector<double> best_shift(double excess, std::vector<double> shift = {}) const {
    constexpr int most_rounds = 40;  // It bounds the work where a class has no best intercept.
    shift.resize(objective_.outputs);
    std::vector<double> direction(shift.size());
    std::vector<double> earlier = direction;
    double earlier_square = infinity;
    Slopes slopes = slopes_at(shift);
    for (int round = 0; round < (objective_.outputs == 1 ? 1 : most_rounds) && !slopes.vanish(); ++round) {
      const std::vector<double> step = newton_guess(slopes);
      const double square = -inner_product(step, slopes.means);
      combine(direction, std::max(square + inner_product(step, earlier), 0.0) / earlier_square, direction, 1,
              step);
      if (!(inner_product(direction, slopes.means) < 0)) direction = step;
      earlier = slopes.means;
      earlier_square = square;
      const double first = inner_product(direction, slopes.means);
      if (!(first < 0 && std::isfinite(first))) break;
      const auto slope_at = [&](double length) {
        slopes = slopes_at(combination(1, shift, length, direction));
        const double slope = inner_product(direction, slopes.means);
        return slopes.vanish() || (objective_.outputs > 1 && std::abs(slope) < -flat * first) ? 0 : slope;
      };
      const SlopeAt end = narrow_minimum(slope_at, enclose_minimum(slope_at, first), excess).flatter();
      add_scaled(shift, end.point, direction);
      if (end.slope != 0) break;
    }
    return shift;
  }

 private:
  /// Conjugate gradients lose little if a line search leaves this part of its first slope.
  static constexpr double flat = 0.01;

  /// For each score, the mean of the rows' slopes and of their sizes.
  struct Slopes {
    std::vector<double> means;
    std::vector<double> sizes;

    /// The loss exceeds its least by about the square of their ratio, which is then lost in its rounding.
    [[nodiscard]] bool vanish() const {
      constexpr double negligible = 1e-9;
      return std::ranges::equal(means, sizes, [](double mean, double size) {
        return std::abs(mean) <= negligible * size && std::isfinite(size);
      });
    }
  };

  /// Where probabilities are calibrated, the mean curvature is half of the slopes' mean size.
  [[nodiscard]] std::vector<double> newton_guess(const Slopes& slopes) const {
    std::vector<double> step(objective_.outputs);
    for (std::size_t k = 0; k < step.size(); ++k) {
      const double curvature =
          objective_.loss.classification ? slopes.sizes[k] / 2 : objective_.curvature_scale;
      step[k] = -slopes.means[k] / std::max(curvature, tiny);
    }
    return step;
  }

  void write_scores(Range rows, Values shift, std::span<double> found) const {
    const Values given = objective_.of_rows(scores_, rows);
    for (std::size_t k = 0; k < shift.size(); ++k) {
      for (std::size_t at = k; at < given.size(); at += shift.size()) found[at] = given[at] + shift[k];
    }
  }

  [[nodiscard]] Slopes slopes_at(Values shift) const {
    constexpr std::size_t batch = 1024;  // So many scores stay in the first cache.
    constexpr double row_work = 4;       // It is in non-zeros, for the virtual clock.
    const std::size_t outputs = objective_.outputs;
    std::vector<std::vector<double>> by_worker(costs_.team.workers(), std::vector<double>(2 * outputs));
    costs_.team.each_worker([&](std::size_t worker) {
      std::vector<double> slopes;
      costs_.rows_of(worker).in_chunks(batch / outputs + 1, [&](Range rows) {
        slopes.resize(rows.size() * outputs);
        write_scores(rows, shift, slopes);
        objective_.loss.derivatives(objective_.datafit.batch(rows), slopes, slopes);
        for (std::size_t k = 0; k < outputs; ++k) {
          double mean = 0;
          double size = 0;
          for (std::size_t row = rows.begin, at = k; row < rows.end; ++row, at += outputs) {
            const double term = objective_.datafit.sample_weights[row] > 0
                                    ? objective_.datafit.sample_weights[row] * slopes[at]
                                    : 0;
            mean += term;
            size += std::abs(term);
          }
          by_worker[worker][k] += mean;
          by_worker[worker][outputs + k] += size;
        }
      });
      return row_work * static_cast<double>(costs_.rows_of(worker).size() * outputs);
    });
    std::vector<double> sums(2 * outputs);
    for (const std::vector<double>& own : by_worker) add_scaled(sums, 1, own);
    costs_.team.sum(sums);
    const auto middle = sums.begin() + static_cast<std::ptrdiff_t>(outputs);
    return {{sums.begin(), middle}, {middle, sums.end()}};
  }

  CostCounter& costs_;
  const Objective& objective_;
  Values scores_;
};

}  // namespace dscovr::detail
