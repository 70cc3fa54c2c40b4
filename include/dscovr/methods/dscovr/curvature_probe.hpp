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
#include "dscovr/kernel/row_product.hpp"
#include "dscovr/objective/cost_counter.hpp"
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
  CurvatureProbe(CostCounter& costs, Grid grid, const Preconditioner& preconditioner)
      : costs_(costs), objective_(costs.objective), grid_(grid), preconditioner_(preconditioner) {}

  /// The first call takes the loss at its most curved, and later ones as it is around the given scores.
  /// Unless it is `affordable`, a later call repeats the last answer.
  Curvature measure(std::span<const double> scores, bool affordable) {
    const bool first = !std::exchange(measured_, true);
    if (!first && !(affordable && objective_.is_smooth())) return last_;
    if (first) {
      curvatures_ = objective_.shares;
      rescale(curvatures_, objective_.curvature_scale);
    } else {
      curvatures_ = objective_.curvatures(scores, reach);
    }
    const double trace = set_chances();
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

  /// Each row's chance of being in the sample follows its part in H's trace, so that none that matters is
  /// missed. Returns the trace.
  double set_chances() {
    chances_.resize(curvatures_.size());
    for (std::size_t row = 0; row < chances_.size(); ++row)
      chances_[row] = curvatures_[row] * objective_.design.row_norms[row];
    const double trace = std::max(total(costs_.team, sum_of(chances_)), tiny * tiny);
    const double sample = std::max(least_sample, sampled_part * objective_.design.all_rows);
    for (double& chance : chances_) chance = std::min(chance * (sample / trace), 1.0);
    return trace;
  }

  /// Shows `body` each row of the sample, with its worker, its index and the curvature that it stands for.
  template <std::invocable<std::size_t, std::size_t, const Row<float>&, double> Body>
  void for_each_sampled(const Body& body) {
    std::vector<double> work(costs_.team.workers());
    costs_.team.each_worker([&](std::size_t worker) {
      const Range own = costs_.rows_of(worker);
      objective_.design.written_out().visit([&](auto rows) {
        double due = 0.5;
        for (std::size_t index = own.begin; index < own.end; ++index) {
          due += chances_[index];
          if (due < 1) continue;
          due -= 1;
          body(worker, index, rows[index], curvatures_[index] / chances_[index]);
          work[worker] += 2.0 * rows[index].size;
        }
      });
      return work[worker];
    });
    costs_.count_work(total(costs_.team, sum_of(work)));
  }

  /// The sum over the sample of a vector, to which `add` adds one row's part.
  template <std::invocable<const Row<float>&, double, std::span<double>> Add>
  std::vector<double> sum_over_sample(const Add& add) {
    std::vector<std::vector<double>> sums(costs_.team.threads(), std::vector<double>(objective_.columns()));
    for_each_sampled([&](std::size_t worker, std::size_t /*index*/, const auto& row, double weight) {
      add(row, weight, sums[worker % sums.size()]);
    });
    costs_.reduce(sums, 1, 1);
    costs_.charge_sweeps(sweeps_per_iteration);
    return std::move(sums[0]);
  }

  /// An entry's square under the preconditioner.
  [[nodiscard]] double square_of(std::size_t column, double value) const {
    const double deviation = value - (preconditioner_.has_means() ? preconditioner_.means[column] : 0);
    return preconditioner_.factors[column] * deviation * deviation;
  }

  void find_diagonal() {
    diagonal_ = sum_over_sample([&](const auto& row, double weight, std::span<double> sums) {
      for (std::size_t at = 0; at < row.size; ++at)
        sums[row.columns[at]] += weight * square_of(row.columns[at], row.values[at]);
    });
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
    direction_ = sum_over_sample([&](const auto& row, double weight, std::span<double> sums) {
      add_multiple(row, weight * dot<16>(row, direction_), sums);
    });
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
    std::vector<std::array<double, 3>> sums(costs_.team.workers());
    for_each_sampled([&](std::size_t worker, std::size_t index, const auto& row, double weight) {
      double norm = preconditioner_.has_means() ? 1 / preconditioner_.stiffness
                                                : 0;  // The means act as one more column.
      for (std::size_t at = 0; at < row.size; ++at) {
        const double square = square_of(row.columns[at], row.values[at]);
        sums[worker][1] += weight * square * diagonal_[row.columns[at]];
        norm += square;
      }
      sums[worker][0] += weight * std::pow(dot<16>(row, direction_), 2);
      sums[worker][2] += weight * curvatures_[index] * norm * norm;
    });
    for (std::size_t worker = 1; worker < sums.size(); ++worker) add_scaled(sums[0], 1, sums[worker]);
    costs_.team.sum(sums[0]);
    return sums[0];
  }

  CostCounter& costs_;
  const Objective& objective_;
  Grid grid_;
  const Preconditioner& preconditioner_;
  std::vector<double> curvatures_;  // of each row, times its share
  std::vector<double> chances_;
  std::vector<double> direction_;  // These two have a length of 1.
  std::vector<double> diagonal_;
  double trace_when_found_ = 0;
  bool measured_ = false;
  Curvature last_{};
};

}  // namespace dscovr::detail
