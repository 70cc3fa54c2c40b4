#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <memory>
#include <span>
#include <vector>

#include "dscovr/design/design.hpp"
#include "dscovr/objective/datafit.hpp"
#include "dscovr/objective/penalty_term.hpp"

namespace dscovr::detail {

/// P(w) = datafit(X w) + penalty(w), as one rank sees it.
///
/// Two facts are settled here, so that a method need not know them. The rank holds only some rows, and
/// perhaps only some columns: sums over either go through this or its parts. And a row has `outputs` scores,
/// so vectors have that many entries for each row or column.
class Objective {
  std::unique_ptr<const Datafit> own_datafit_;

 public:
  const Design& design;
  const DesignMatrix& x = design.x;
  const ColumnShard& shard = design.columns.shard();
  const Datafit& datafit;
  const BlockLoss& loss = datafit.loss;
  Team& team = datafit.team;
  std::size_t outputs = datafit.outputs;
  PenaltyTerm penalty;
  mutable CostCounter costs = design.cost_counter(outputs, team);  ///< It counts all work on this objective.
  /// The rows' squared norms have this weighted mean.
  double mean_squared_norm = datafit.mean(design.row_norms);
  /// It starts as the datafit's typical curvature. A solve may put a better guess in its place.
  double curvature_scale;

  /// It is collective.
  Objective(const Design& prepared, Values labels, Values row_weights, const BlockLoss& block_loss,
            const Penalty& regularizer, Team& members, Values offsets = {})
      : own_datafit_(std::make_unique<Datafit>(prepared, labels, row_weights, offsets, block_loss, members)),
        design(prepared),
        datafit(*own_datafit_),
        penalty(prepared, regularizer, outputs, members),
        curvature_scale(datafit.typical_curvature()) {}

  /// The same objective on some of the columns, with the other weights at 0. The whole must outlive it.
  Objective(const Objective& whole, const Design& part)
      : design(part),
        datafit(whole.datafit),
        penalty(part, whole.penalty.regularizer, outputs, team),
        curvature_scale(whole.curvature_scale) {}

  [[nodiscard]] InstructionSet instruction_set() const { return design.instruction_set; }
  /// This rank holds so many rows and columns.
  [[nodiscard]] std::size_t rows() const { return x.rows(); }
  [[nodiscard]] std::size_t columns() const { return shard.held(); }
  /// d, over all ranks. Decisions go by this, since all ranks must take the same.
  [[nodiscard]] double all_columns() const { return static_cast<double>(shard.all()); }
  [[nodiscard]] std::size_t weight_count() const { return columns() * outputs; }
  [[nodiscard]] std::size_t penalised_count() const { return design.columns.penalised() * outputs; }
  [[nodiscard]] std::size_t dual_count() const { return rows() * outputs; }
  [[nodiscard]] bool has_intercept() const { return design.columns.has_intercept(); }
  [[nodiscard]] bool is_smooth() const { return loss.differentiable; }
  [[nodiscard]] bool has_bounded_curvature() const { return std::isfinite(loss.smoothness); }

  /// The mean of sample_weight |x|^2 / nu. With a strong convexity of this much, a row's own step gets about
  /// half way.
  [[nodiscard]] double typical_stiffness() const {
    return std::max(curvature_scale * mean_squared_norm / design.all_rows, tiny);
  }

  /// Some rows' part of the scores or the duals.
  template <Contiguous Vector>
  [[nodiscard]] auto of_rows(Vector& by_row, Range part) const {
    return view(by_row, part.times(outputs));
  }
  /// All but the intercept's entry.
  template <Contiguous Vector>
  [[nodiscard]] auto penalised(Vector& by_column) const {
    return view(by_column).first(penalised_count());
  }

  [[nodiscard]] std::vector<double> from_caller(const State& state) const {
    return design.columns.from_caller(state, datafit.label_offset, outputs, team);
  }
  [[nodiscard]] State to_caller(std::span<const double> weights) const {
    return design.columns.to_caller(weights, datafit.label_offset, outputs, team);
  }

  /// The product of two vectors of weights, or of their penalised parts. It is collective.
  [[nodiscard]] double dot(Values a, Values b) const { return shard.sum(team, a, b, outputs, inner_product); }
  [[nodiscard]] double norm(Values weights) const { return std::sqrt(dot(weights, weights)); }
};

}  // namespace dscovr::detail
