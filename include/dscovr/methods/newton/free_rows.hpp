#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/methods/method_domain.hpp"
#include "dscovr/methods/newton/newton_model.hpp"
#include "dscovr/methods/newton/sampled_hessian.hpp"

namespace dscovr::detail {

/// The Hessian X' diag(curvatures) X + diag(diagonal), where only the *free* rows have a curvature: those
/// that lie on a kink of the loss. Near the optimum they are few, so it is cheap to factor or to multiply by.
class FreeRowHessian {
 public:
  /// The `curvatures` include the rows' sample weights. The arguments must outlive it.
  FreeRowHessian(const Objective& objective, Values curvatures, Values diagonal)
      : costs_(objective.costs),
        objective_(objective),
        curvatures_(curvatures),
        diagonal_(diagonal),
        free_(WeightedRows::positive(curvatures)) {}

  /// The step to the least of the quadratic model on some penalised columns, with an L1 term on those.
  [[nodiscard]] std::vector<double> factored_step(std::span<const std::uint32_t> chosen, Values weights,
                                                  Values gradient, double l1) const {
    constexpr double most_rows_per_column = 8;  // More come only at first, when a sample serves.
    constexpr double few_rows = 2000;
    constexpr double model_accuracy = 1e-3;
    const GramColumns columns(objective_.x, chosen);
    const double most = few_rows + most_rows_per_column * static_cast<double>(columns.size());
    const bool takes_all = total(costs_.team, static_cast<double>(free_.rows.size())) <= most;
    SquareMatrix<double> matrix = sampled_hessian<double>(objective_, columns, curvatures_,
                                                          takes_all ? objective_.design.all_rows : most);
    const std::vector<double> strengths = strengths_at(columns, objective_, l1);
    for (std::size_t at = 0; at < columns.size(); ++at) matrix[at][at] += diagonal_[columns.columns()[at]];
    const std::vector<double> target =
        NewtonModel<double>(std::move(matrix), objective_.instruction_set())
            .minimise({columns.gather(weights), columns.gather(gradient)}, strengths, model_accuracy, costs_);
    std::vector<double> step(weights.size());
    for (std::size_t at = 0; const std::uint32_t column : columns.columns())
      step[column] = target[at++] - weights[column];
    return step;
  }

  /// About -H^-1 gradient. A column that no free row has needs only its diagonal. So where the free rows are
  /// few, the iterations read a copy of those on the other columns, which stays in the cache.
  [[nodiscard]] std::vector<double> iterated_step(Values gradient, double most_passes) const {
    constexpr double most_copied = 0.25;  // It is a part of the rows.
    const std::vector<double> masses = objective_.x.uncentred_gram_diagonal(free_, costs_);
    const std::vector<double> damping = damping_of_heavy_columns(masses);
    if (!holds_all_rows(objective_) ||
        static_cast<double>(free_.rows.size()) > most_copied * objective_.design.all_rows)
      return conjugate_gradients({objective_.x, free_, diagonal_, damping}, gradient, most_passes);

    std::vector<std::uint32_t> columns = coupled_columns(masses);
    ColumnCopy copy(objective_.x, columns, sequence<std::uint32_t>(columns.size()), columns.size(),
                    curvatures_, costs_);
    const DesignMatrix x(copy.rows.select(std::vector<std::size_t>(free_.rows.begin(), free_.rows.end())),
                         std::move(copy.centring), objective_.instruction_set());
    if (x.has_intercept()) columns.push_back(static_cast<std::uint32_t>(objective_.penalised_count()));
    const std::vector<double> coupled =
        conjugate_gradients({x,
                             {sequence<std::uint32_t>(x.rows()), free_.weights},
                             values_at(diagonal_, columns),
                             values_at(damping, columns)},
                            values_at(gradient, columns), most_passes);
    std::vector<double> step(gradient.size());
    for (std::size_t at = 0; at < step.size(); ++at)
      step[at] = diagonal_[at] > 0 ? -gradient[at] / diagonal_[at] : 0;
    for (std::size_t at = 0; at < columns.size(); ++at) step[columns[at]] = coupled[at];
    return step;
  }

 private:
  /// The Hessian on some columns, with its preconditioner.
  struct System {
    const DesignMatrix& x;
    const WeightedRows& rows;
    Values diagonal;
    Values damping;
  };

  /// The penalised columns that a free row has, if only by its centring.
  [[nodiscard]] std::vector<std::uint32_t> coupled_columns(std::vector<double> masses) const {
    for (const Centred& one : objective_.design.columns.centred()) masses[one.column] = 1;
    std::vector<std::uint32_t> columns;
    for (std::uint32_t column = 0; column < objective_.penalised_count(); ++column) {
      if (masses[column] > 0) columns.push_back(column);
    }
    return columns;
  }

  /// They end when the last gains little beside the mean of all (Nash and Sofer, 1990).
  [[nodiscard]] std::vector<double> conjugate_gradients(const System& system, Values gradient,
                                                        double most_passes) const {
    constexpr double least_gain = 0.05;
    constexpr double most_iterations = 300;
    constexpr double sweeps = 8;  // over the weights in an iteration, for the virtual clock
    ThreadSums sums;
    std::vector<double> step(gradient.size());
    std::vector<double> residual(gradient.begin(), gradient.end());
    std::vector<double> damped = step;
    std::vector<double> direction = step;
    double square = infinity;
    double gains = 0;
    for (double iteration = 1; iteration <= most_iterations; ++iteration) {
      sweep(objective_.instruction_set(), step.size(),
            [z = view(damped), r = view(residual), d = system.damping](std::size_t at) {
              z[at] = d[at] * r[at];
            });
      const double earlier = std::exchange(square, objective_.dot(residual, damped));
      if (!(square > 0)) break;
      combine(direction, square / earlier, direction, -1, damped);
      const Values product = times(system, direction, sums);
      const double length = square / objective_.dot(direction, product);
      add_scaled(step, length, direction);
      costs_.charge_sweeps(sweeps);
      gains += length * square;
      if (!(iteration * length * square > least_gain * gains) || costs_.passes + 1 > most_passes ||
          costs_.deadline->has_passed_on_any_rank())
        break;
      add_scaled(residual, length, product);
    }
    return step;
  }

  /// The preconditioner. Evening out the light columns too would scatter the cluster of eigenvalues at l2.
  [[nodiscard]] std::vector<double> damping_of_heavy_columns(const std::vector<double>& masses) const {
    constexpr double heavy = 10;  // times the mean column; with less, word counts take twice the iterations
    std::vector<double> used = masses;
    for (double& weight : used) weight = weight > 0 ? 1 : 0;
    const double limit = heavy * objective_.dot(masses, used) / std::max(objective_.dot(used, used), 1.0) +
                         objective_.penalty.lambda;
    for (std::size_t at = 0; at < used.size(); ++at) used[at] = limit / (limit + masses[at]);
    return used;
  }

  /// The product lies in the first of the `sums`.
  Values times(const System& system, Values vector, ThreadSums& sums) const {
    system.x.multiply_gram(system.rows, vector, sums, costs_);
    sweep(objective_.instruction_set(), vector.size(),
          [sum = view(sums[0]), diagonal = system.diagonal, vector](std::size_t at) {
            sum[at] += diagonal[at] * vector[at];
          });
    return sums[0];
  }

  CostCounter& costs_;
  const Objective& objective_;
  Values curvatures_;
  Values diagonal_;
  WeightedRows free_;
};

}  // namespace dscovr::detail
