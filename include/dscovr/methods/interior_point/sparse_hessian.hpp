#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

#include "dscovr/certificate/row_hessians.hpp"
#include "dscovr/data/matrix_builder.hpp"
#include "dscovr/kernel/sparse_factor.hpp"
#include "dscovr/methods/interior_point/smoothed_penalty.hpp"
#include "dscovr/methods/method_domain.hpp"

namespace dscovr::detail {

/// The Hessian E + B'B - G'G of a wide, sparse problem in one process. E is diagonal, B is X times the roots
/// of the rows' curvatures, and G has a row for each group's norm.
///
/// It is the Schur complement of the sparse matrix [E B' G'; B -I 0; G 0 I], with which it solves by
/// iteration. The preconditioner factors that without the weakest entries of B, and drops more where the
/// factors are too dear.
class SparseHessian {
 public:
  /// Whether it is the quicker way. Few weights, or nearly full rows, are better served by a
  /// `PreciseHessian`.
  static bool pays(const Objective& objective) {
    constexpr std::size_t few_weights = 250;
    if (!holds_all_rows(objective) || objective.weight_count() <= few_weights) return false;
    return !objective.design.is_nearly_full() ||
           objective.weight_count() > facts_of(MethodId::interior_point).takes.most_weights;
  }

  /// What one Hessian of a run hands on to the next.
  struct Plan {
    double weakest = 1;      ///< It is the least strength of an entry that the preconditioner keeps.
    double core_work = 2e7;  ///< The dense factors may take this much, in non-zeros.
  };

  SparseHessian(const Objective& objective, const RowHessians& of_rows, const PenaltyCurvature& of_penalty,
                Plan plan, double most_passes)
      : objective_(objective),
        most_passes_(most_passes),
        diagonal_(of_penalty.diagonal),
        weakest_(plan.weakest) {
    constexpr double most_core = 4096;
    constexpr double rise = 6;
    const double work_left = (most_passes - objective.costs.passes) * 2 * objective.design.all_nonzeros;
    plan.core_work = std::min(plan.core_work, std::max(work_left / 2, Cholesky<double>::work(most_hubs)));
    make_rows(of_rows, of_penalty);
    measure_columns();
    double core = 0;
    for (;; weakest_ *= rise) {
      objective.costs.deadline->poll();
      core = static_cast<double>(assemble());
      objective_.costs.count_local_work(factor_->eliminating_work());
      if ((core <= most_core && Cholesky<double>::work(core) <= plan.core_work) || std::isinf(weakest_))
        break;
    }
    factor_->factor_core(objective.instruction_set(), objective.team, *objective.costs.deadline);
    objective_.costs.count_local_work(Cholesky<double>::work(core));
    factoring_work_ = factor_->eliminating_work() + Cholesky<double>::work(core);
  }

  /// The next preconditioner keeps more if the iterations have cost more than the factors, and otherwise
  /// less.
  [[nodiscard]] Plan next_plan() const {
    constexpr double least_strength = 1e-3;  // A few iterations make up for weaker entries.
    constexpr double most_change = 4;
    constexpr double after_failure = 0.03;
    const double change =
        has_failed_ ? after_failure
                    : std::clamp(factoring_work_ / (iterating_work_ + 1), 1 / most_change, most_change);
    return {
        std::clamp(change * weakest_, least_strength, 1 / tiny),
        std::max(Plan{}.core_work, (has_failed_ ? most_change : 1.5) * (factoring_work_ + iterating_work_))};
  }

  /// What making one costs beside its dense factors, in non-zeros. Those take only what the passes allow.
  static double sparse_work(const Objective& objective) {
    constexpr double work_per_entry = 400;
    return work_per_entry * objective.design.all_nonzeros * std::pow(objective.outputs, 2);
  }

  struct Step {
    std::vector<double> weights;
    RowVector<double> duals;  ///< They are the rows' curvatures times their moves, as far as it is solved.
  };

  /// What a solution may leave undone, in the units of the objective.
  struct Accuracy {
    double of_columns;
    double of_rows;
  };

  /// About -H^-1 gradient. The recurrences of conjugate gradients serve for a quasi-definite matrix too,
  /// though the residual then does not fall steadily (Freund and Nachtigal, 1994).
  [[nodiscard]] Step step_for(std::vector<double> residual, Accuracy accuracy) {
    constexpr int most_iterations = 300;
    const std::size_t weights = diagonal_.size();
    residual.resize(weights + rows_.rows());
    std::vector<double> step(residual.size());
    std::vector<double> direction = step;
    std::vector<double> best = step;
    std::vector<double> work = step;
    double least_left = infinity;
    double square = infinity;
    const double iteration_work = 2 * static_cast<double>(rows_.nonzeros()) +
                                  8 * static_cast<double>(step.size()) + factor_->solving_work();
    for (int iteration = 0;
         iteration < most_iterations && least_left > 1 && objective_.costs.passes < most_passes_;
         ++iteration) {
      objective_.costs.deadline->poll();
      work = residual;
      factor_->solve(work);
      const double earlier = std::exchange(square, inner_product(residual, work));
      combine(direction, square / earlier, direction, -1, work);
      multiply(direction, work);
      const double length = square / inner_product(direction, work);
      if (!std::isfinite(length)) break;
      add_scaled(step, length, direction);
      add_scaled(residual, length, work);
      iterating_work_ += iteration_work;
      objective_.costs.count_local_work(iteration_work);
      const Values of_rows = view(residual).subspan(weights);
      const double left = inner_product(of_rows, of_rows) / accuracy.of_rows +
                          sweep_sum(objective_.instruction_set(), weights,
                                    [r = view(residual), e = view(ridged_)](std::size_t at) {
                                      return r[at] * r[at] / e[at];
                                    }) /
                              accuracy.of_columns;
      if (!(left < least_left)) continue;
      least_left = left;
      best = step;
    }
    has_failed_ = has_failed_ || least_left > 1;
    Step found{{best.begin(), best.begin() + static_cast<std::ptrdiff_t>(weights)},
               RowVector<double>(objective_.dual_count())};
    for (std::size_t index = 0; index < sources_.size(); ++index) {
      add_scaled(objective_.of_rows(found.duals, {sources_[index], sources_[index] + 1}),
                 best[weights + index], objective_.of_rows(roots_, {index, index + 1}));
    }
    return found;
  }

 private:
  static constexpr std::size_t most_hubs = 100;  // Each makes the rows that have it dearer to eliminate.

  /// Under a joint loss, a row's Hessian is R'R with a triangular R, each row of which gives one of B.
  void make_rows(const RowHessians& of_rows, const PenaltyCurvature& of_penalty) {
    constexpr double least_pivot = 1e-12;  // as a part of its diagonal; softmax has one that is 0
    const std::size_t outputs = objective_.outputs;
    MatrixBuilder<double> builder(objective_.x.nonzeros() * outputs);
    PreciseVector block(outputs * outputs);
    objective_.x.written_out().for_each_row(1, [&](std::size_t index, const auto& row) {
      if (objective_.datafit.sample_weights[index] == 0) return;
      of_rows.fill(index, block);
      std::vector<double> left = block.high;
      for (std::size_t k = 0; k < outputs; ++k) {
        const Values own = view(left, {k * outputs, (k + 1) * outputs});
        if (!(own[k] > least_pivot * block.high[k * outputs + k])) continue;
        const double scale = std::sqrt(objective_.datafit.sample_weights[index] / own[k]);
        for (std::size_t at = 0; at < row.size; ++at) {
          for (std::size_t l = k; l < outputs && scale * row.values[at] != 0; ++l)
            builder.add(static_cast<std::uint32_t>(row.columns[at] * outputs + l),
                        scale * own[l] * row.values[at]);
        }
        builder.end_row();
        sources_.push_back(index);
        for (std::size_t l = 0; l < outputs; ++l)
          roots_.push_back(l < k ? 0 : scale * own[l] / objective_.datafit.sample_weights[index]);
        for (std::size_t l = k + 1; l < outputs; ++l)
          add_scaled(view(left, {l * outputs, (l + 1) * outputs}), -own[l] / own[k], own);
      }
    });
    for (const auto& [weights, across, along] : of_penalty.norms) {
      for (std::size_t at = weights.begin; at < weights.end; ++at) {
        diagonal_[at] += across;
        builder.add(static_cast<std::uint32_t>(at), std::sqrt(across - along) * of_penalty.units[at]);
      }
      builder.end_row();
    }
    rows_ = std::move(builder).finish(diagonal_.size());
  }

  [[nodiscard]] std::span<const Row<double>> of_loss() const {
    return rows_.rows_as<double>().first(sources_.size());
  }

  void measure_columns() {
    constexpr double ridge = 1e-14;  // as a part of the diagonal; it covers the elimination's rounding
    ridged_ = diagonal_;
    counts_.resize(diagonal_.size());
    for (const Row<double>& row : of_loss()) {
      for (std::size_t at = 0; at < row.size; ++at) {
        ridged_[row.columns[at]] += ridge * row.values[at] * row.values[at];
        ++counts_[row.columns[at]];
      }
    }
    for (double& entry : ridged_) entry = std::max(entry, tiny * tiny);
    constexpr double least_of_hub = 50;
    hub_count_ = counts_.size() <= most_hubs
                     ? least_of_hub
                     : std::max(least_of_hub, nth_smallest(counts_, counts_.size() - most_hubs));
    for (std::uint32_t at = 0; at < counts_.size(); ++at) {
      if (counts_[at] > hub_count_) hubs_.push_back(at);
    }
  }

  /// Eliminates the sparse nodes, and returns the size of the core. An entry's *strength* is its square over
  /// the diagonals of its row and column. One that is left out adds to each of those what the other's
  /// elimination would. A row's diagonal includes the columns that it alone has.
  std::size_t assemble() {
    const std::span<const Row<double>> rows = rows_.rows_as<double>();
    const std::size_t weights = diagonal_.size();
    std::vector<double> diagonal = ridged_;
    std::vector<double> limits(rows.size());
    diagonal.resize(weights + rows.size(), 1);
    const auto over_column = [&](const Row<double>& row, std::size_t at) {
      return row.values[at] * row.values[at] / ridged_[row.columns[at]];
    };
    const auto is_kept = [&](std::size_t index, std::size_t at) {
      const double count = counts_[rows[index].columns[at]];
      return count == 1 || count > hub_count_ || over_column(rows[index], at) >= limits[index];
    };
    for (std::size_t index = 0; index < sources_.size(); ++index) {
      const Row<double>& row = rows[index];
      double own = 1;
      for (std::size_t at = 0; at < row.size; ++at)
        own += counts_[row.columns[at]] == 1 ? over_column(row, at) : 0;
      limits[index] = weakest_ * own;
      diagonal[weights + index] = -1;
      for (std::size_t at = 0; at < row.size; ++at) {
        if (is_kept(index, at)) continue;
        diagonal[weights + index] -= over_column(row, at);
        diagonal[row.columns[at]] += row.values[at] * row.values[at] / own;
      }
    }
    SparseFactor& factor = factor_.emplace(std::move(diagonal), hubs_);
    for (std::size_t index = 0; index < rows.size(); ++index) {
      for (std::size_t at = 0; at < rows[index].size; ++at) {
        if (is_kept(index, at))
          factor.add(static_cast<std::uint32_t>(weights + index), rows[index].columns[at],
                     rows[index].values[at]);
      }
    }
    return factor.eliminate_sparse_nodes();
  }

  void multiply(Values vector, std::span<double> product) const {
    dispatch(objective_.instruction_set(),
             [=, this, rows = rows_.rows_as<double>(), weights = diagonal_.size()](auto bytes) {
               for (std::size_t at = 0; at < weights; ++at) product[at] = diagonal_[at] * vector[at];
               for (std::size_t index = 0; index < rows.size(); ++index) {
                 const double own = vector[weights + index];
                 product[weights + index] = dot<bytes()>(rows[index], vector.first(weights)) +
                                            (index < sources_.size() ? -own : own);
                 add_multiple(rows[index], own, product.first(weights));
               }
             });
  }

  const Objective& objective_;
  double most_passes_;
  std::vector<double> diagonal_;  // E
  double weakest_;
  double factoring_work_ = 0;
  double iterating_work_ = 0;
  bool has_failed_ = false;
  Matrix rows_;                       // B, and then G
  std::vector<std::size_t> sources_;  // Each row of B has its row of X,
  std::vector<double> roots_;         // and its K entries of R over the root of the sample weight.
  std::vector<double> ridged_;
  std::vector<double> counts_;  // of each column's entries in B
  double hub_count_ = 0;        // A column with more is a hub.
  std::vector<std::uint32_t> hubs_;
  std::optional<SparseFactor> factor_;
};

}  // namespace dscovr::detail
