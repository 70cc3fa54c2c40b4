#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/data/grid.hpp"
#include "dscovr/design/row_sample.hpp"
#include "dscovr/kernel/row_product.hpp"
#include "dscovr/objective/objective.hpp"
#include "dscovr/objective/preconditioner.hpp"
#include "dscovr/problem/curvature.hpp"
#include "dscovr/support/random.hpp"

namespace dscovr::detail {

/// Estimates the curvature under a column preconditioner, on a sample of the rows.
///
/// Power iteration finds H's top eigenvector. While the curvature stays much the same, a measurement projects
/// H onto that and onto its earlier diagonal, so the ranks add up only a few numbers.
class CurvatureProbe {
 public:
  CurvatureProbe(const Objective& objective, Grid grid, const Preconditioner& preconditioner)
      : costs_(objective.costs), objective_(objective), grid_(grid), preconditioner_(preconditioner) {}

  /// The first call takes the loss at its most curved, and later ones as it is around the given scores.
  /// Unless it is `affordable`, a later call repeats the last answer.
  Curvature measure(std::span<const double> scores, bool affordable) {
    const bool first = !std::exchange(measured_, true);
    if (!first && !(affordable && objective_.is_smooth())) return last_;
    if (first) {
      curvatures_ = objective_.datafit.sample_weights;
      rescale(curvatures_, objective_.curvature_scale);
    } else {
      curvatures_ = objective_.datafit.curvatures(scores, reach);
    }
    const Design& design = objective_.design;
    sample_ =
        RowSample(design, curvatures_, std::max(least_sample, sampled_part * design.all_rows), costs_.team);
    const double trace = RowSample::trace(design, curvatures_, costs_.team);
    if (first || stale_after * trace < trace_when_found_) {
      trace_when_found_ = trace;
      find_diagonal();
      first ? find_direction() : static_cast<void>(iterate());
    }
    const auto [eigenvalue, diagonal, squared_rows] = project();
    // A block keeps all of H's diagonal, one in n of the other entries, and one in m of the rows that make
    // them.
    const auto m = static_cast<double>(grid_.row_blocks);
    const auto n = static_cast<double>(grid_.column_blocks);
    const double squares = (diagonal * diagonal + eigenvalue * eigenvalue / n) / m + squared_rows / n;
    return last_ = {std::max(eigenvalue, tiny), std::max(std::sqrt(squares), tiny)};
  }

 private:
  static constexpr double reach = 0.5;  // How far a score may move before the next measurement.
  /// Once the trace has fallen by this factor, other rows carry the curvature, and projections understate it.
  static constexpr double stale_after = 1.25;
  static constexpr int most_iterations = 6;
  /// The steps need the eigenvalue only to within this factor.
  static constexpr double converged_growth = 1.2;
  static constexpr double least_sample = 400;        // rows, for an error of about 5%
  static constexpr double sampled_part = 0.02;       // so that a measurement costs a small part of a pass
  static constexpr double sweeps_per_iteration = 6;  // over the columns, for the virtual clock

  /// Shows `body` each row of the sample, with its index, the curvature that it stands for, and its thread's
  /// sum of so many entries. Returns the sums.
  template <std::invocable<std::size_t, const Row<float>&, double, std::span<double>> Body>
  ThreadSums over_sample(std::size_t length, const Body& body) {
    ThreadSums sums;
    std::vector<double> work(costs_.team.workers());
    costs_.each_worker_into(sums, length, [&](std::size_t worker, std::span<double> sum) {
      const Range own = Range{0, sample_.rows.size()}.part(worker, work.size());
      Window(objective_.x.written_out()).visit(view(sample_.rows, own), [&](auto rows, std::size_t first) {
        for (std::size_t at = own.begin + first; const auto& row : rows) {
          body(sample_.rows[at], row, sample_.weights[at], sum);
          work[worker] += 2.0 * row.size;
          ++at;
        }
      });
      return work[worker];
    });
    costs_.count_work(total(costs_.team, sum_of(work)));
    return sums;
  }

  /// An entry's square under the preconditioner.
  [[nodiscard]] double square_of(std::size_t column, double value) const {
    const double deviation = value - (preconditioner_.has_means() ? preconditioner_.means[column] : 0);
    return preconditioner_.factors[column] * deviation * deviation;
  }

  void find_diagonal() {
    ThreadSums by_thread = over_sample(objective_.columns(), [&](std::size_t /*index*/, const auto& row,
                                                                 double weight, std::span<double> sums) {
      for (std::size_t at = 0; at < row.size; ++at)
        sums[row.columns[at]] += weight * square_of(row.columns[at], row.values[at]);
    });
    costs_.reduce(by_thread, 1, 1);
    costs_.charge_sweeps(sweeps_per_iteration);
    diagonal_ = std::move(by_thread[0]);
    rescale(diagonal_, 1 / std::max(std::sqrt(preconditioner_.dot(diagonal_, diagonal_)), tiny * tiny));
  }

  void find_direction() {
    // The first direction suits data without negative values, and is not orthogonal to other data.
    Random random(0);
    for (std::size_t column = 0; column < objective_.columns(); ++column)
      direction_.push_back(1 + random.symmetric());
    objective_.shard.copy_to_ghosts<double>(costs_.team, direction_);
    normalise_direction();
    double eigenvalue = 0;
    for (int iteration = 0; iteration < most_iterations; ++iteration) {
      const double previous = std::exchange(eigenvalue, iterate());
      if (iteration >= 1 && eigenvalue < converged_growth * previous) break;
    }
  }

  double iterate() {
    ThreadSums sums;
    objective_.x.multiply_gram(sample_, direction_, sums, costs_);
    costs_.charge_sweeps(sweeps_per_iteration);
    direction_ = std::move(sums[0]);
    return normalise_direction();
  }

  /// Preconditions it, and returns the length that it then had.
  double normalise_direction() {
    preconditioner_.solve(direction_);
    const double length = preconditioner_.length(direction_);
    if (length > 0) rescale(direction_, 1 / length);
    return length;
  }

  /// Rayleigh's quotient, the diagonal's length along the first one, and the sum of the rows' squared masses.
  std::array<double, 3> project() {
    ThreadSums by_thread =
        over_sample(3, [&](std::size_t index, const auto& row, double weight, std::span<double> sums) {
          double norm = preconditioner_.has_means() ? 1 / preconditioner_.stiffness
                                                    : 0;  // The means act as one more column.
          for (std::size_t at = 0; at < row.size; ++at) {
            const double square = square_of(row.columns[at], row.values[at]);
            sums[1] += weight * square * diagonal_[row.columns[at]];
            norm += square;
          }
          sums[0] += weight * std::pow(dot<16>(row, direction_), 2);
          sums[2] += weight * curvatures_[index] * norm * norm;
        });
    std::array<double, 3> all{};
    for (const std::vector<double>& own : by_thread) add_scaled(all, 1, own);
    costs_.team.sum(all);
    return all;
  }

  CostCounter& costs_;
  const Objective& objective_;
  Grid grid_;
  const Preconditioner& preconditioner_;
  RowVector<double> curvatures_;  // of each row, times its sample weight
  RowSample sample_;
  std::vector<double> direction_;  // These two have a length of 1.
  std::vector<double> diagonal_;
  double trace_when_found_ = 0;
  bool measured_ = false;
  Curvature last_{};
};

}  // namespace dscovr::detail
