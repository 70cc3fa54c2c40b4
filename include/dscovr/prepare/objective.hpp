#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <span>
#include <vector>

#include "dscovr/prepare/design.hpp"
#include "dscovr/problem/block_loss.hpp"
#include "dscovr/problem/penalty.hpp"

namespace dscovr::detail {

/// P(w) = sum_j share_j phi(x_j.w, label_j) + g(w), as one rank sees it.
///
/// Three facts are settled here, so that a method need not know them. The rank holds only some rows, and
/// perhaps only some columns: sums over either go through this. A row has `width` scores, so vectors have
/// that many entries for each row or column. And the loss may have no bound on its curvature.
struct Objective {
  const Design& design;
  const Matrix& stored;
  const ColumnShard& shard;
  const BlockLoss& loss;
  const Penalty& penalty;
  Team& team;
  InstructionSet set;
  std::size_t width;           ///< K
  std::vector<double> labels;  ///< Less their offset.
  std::vector<double> shares;
  bool weighted = false;  ///< Otherwise every share is one over the number of rows.
  /// What the intercept has taken over from the labels, so that a large constant in them costs no digits.
  double label_offset = 0;
  /// What rounding took from each label then; empty without an offset.
  std::vector<double> label_remainders;
  double mean_squared_norm = 0;  ///< Of the rows, by their shares.
  /// The paper's 1 / nu. Where the curvature has no bound it is the mean at w = 0, and at a kink it is 1,
  /// which merely sets a scale.
  double curvature_scale = 1;

  Objective(const Design& prepared, std::span<const double> callers_labels,
            std::span<const double> row_weights, const BlockLoss& block_loss, const Penalty& block_penalty,
            Team& members)
      : design(prepared),
        stored(prepared.stored),
        shard(prepared.columns.shard()),
        loss(block_loss),
        penalty(block_penalty),
        team(members),
        set(prepared.instruction_set),
        width(block_loss.scores) {
    require(width == 1 || (!has_intercept() && !penalty.groups() && has_bounded_curvature()),
            "a loss of several scores needs a bound on its curvature, and takes no intercept and no groups");
    check_labels(callers_labels);
    check_weights(row_weights);
    labels = design.from_caller(callers_labels);
    share_out(row_weights);
    if (loss.of_residual && has_intercept()) centre_labels();
    mean_squared_norm = mean(design.row_norms);
    if (has_bounded_curvature()) {
      curvature_scale = loss.smoothness;
    } else if (is_smooth()) {
      curvature_scale = std::max(total(team, sum_of(curvatures(std::vector<double>(rows()), 1))), tiny);
    }
  }

  /// The same objective on some of the columns, with the other weights at 0.
  Objective(const Objective& whole, const Design& part)
      : design(part),
        stored(part.stored),
        shard(part.columns.shard()),
        loss(whole.loss),
        penalty(whole.penalty),
        team(whole.team),
        set(whole.set),
        width(whole.width),
        labels(whole.labels),
        shares(whole.shares),
        weighted(whole.weighted),
        label_offset(whole.label_offset),
        label_remainders(whole.label_remainders),
        mean_squared_norm(mean(part.row_norms)),
        curvature_scale(whole.curvature_scale) {}

  /// Those that this rank holds.
  [[nodiscard]] std::size_t rows() const { return stored.rows(); }
  [[nodiscard]] std::size_t columns() const { return shard.held(); }
  /// d, over all ranks. Decisions go by this, since all ranks must take the same.
  [[nodiscard]] double all_columns() const { return static_cast<double>(shard.all()); }
  [[nodiscard]] std::size_t weight_count() const { return columns() * width; }
  [[nodiscard]] std::size_t penalised_count() const { return design.columns.penalised() * width; }
  [[nodiscard]] std::size_t dual_count() const { return rows() * width; }
  [[nodiscard]] bool has_intercept() const { return design.columns.has_intercept(); }
  [[nodiscard]] bool is_smooth() const { return loss.differentiable; }
  [[nodiscard]] bool has_bounded_curvature() const { return std::isfinite(loss.smoothness); }

  /// The mean of share |x|^2 / nu. With a strong convexity of this much, a row's own step gets about half
  /// way.
  [[nodiscard]] double typical_stiffness() const {
    return std::max(curvature_scale * mean_squared_norm / design.all_rows, tiny);
  }

  [[nodiscard]] RowBatch batch(Range part) const { return {view(labels, part), view(shares, part), set}; }
  [[nodiscard]] RowBatch batch() const { return batch({0, rows()}); }
  /// Some rows' part of the scores or the duals.
  template <Contiguous Vector>
  [[nodiscard]] auto of_rows(Vector& by_row, Range part) const {
    return view(by_row, part.times(width));
  }
  /// All but the intercept's entry.
  template <Contiguous Vector>
  [[nodiscard]] auto penalised(Vector& by_column) const {
    return view(by_column).first(penalised_count());
  }

  [[nodiscard]] std::vector<double> from_caller(const State& state) const {
    return design.columns.from_caller(state, label_offset, width, team);
  }
  [[nodiscard]] State to_caller(std::span<const double> weights) const {
    return design.columns.to_caller(weights, label_offset, width);
  }

  // The sums below are collective.

  /// sum_j share_j value_j, where a row's values are added first.
  [[nodiscard]] double mean(Values by_row) const {
    if (by_row.size() == shares.size()) return total(team, inner_product(shares, by_row));
    double sum = 0;
    for (std::size_t at = 0; at < by_row.size(); ++at) sum += shares[at / width] * by_row[at];
    return total(team, sum);
  }

  /// Of two vectors of weights, or of their penalised parts.
  [[nodiscard]] double dot(Values a, Values b) const { return shard.sum(team, a, b, width, inner_product); }
  [[nodiscard]] double norm(Values weights) const { return std::sqrt(dot(weights, weights)); }

  [[nodiscard]] double penalty_value(Values weights) const {
    return over_penalised(weights,
                          [&](Values run) { return penalty.value(set, run, design.columns.groups()); });
  }
  [[nodiscard]] double penalty_conjugate(Values slopes, double factor) const {
    return over_penalised(
        slopes, [&](Values run) { return penalty.conjugate(set, run, design.columns.groups(), factor); });
  }

  /// `factors`, if there are any, multiply the step for each weight.
  void prox(std::span<double> points, double step, Values factors = {}) const {
    penalty.prox(set, penalised(points), design.columns.groups(), step, factors);
  }

  /// share * phi'' for each row, as the mean over scores within `reach` of the given one. It needs one score
  /// a row.
  [[nodiscard]] std::vector<double> curvatures(std::span<const double> scores, double reach) const {
    std::vector<double> found = mean_curvatures(loss, batch(), scores, reach);
    for (std::size_t row = 0; row < found.size(); ++row) found[row] *= shares[row];
    return found;
  }

 private:
  template <std::invocable<Values> Term>
  [[nodiscard]] double over_penalised(Values by_column, const Term& term) const {
    return shard.sum(team, penalised(by_column), by_column, width,
                     [&](Values run, Values /*same*/) { return term(run); });
  }

  void share_out(Values row_weights) {
    shares = row_weights.empty() ? std::vector<double>(rows(), 1) : design.from_caller(row_weights);
    std::array<double, 2> by_sign{};
    for (std::size_t row = 0; row < rows(); ++row) by_sign[labels[row] > 0 ? 1 : 0] += shares[row];
    team.sum(by_sign);
    const double weight = by_sign[0] + by_sign[1];
    require(weight > 0 && std::isfinite(weight), "the row weights must have a positive, finite sum");
    require(!loss.classification || (by_sign[0] > 0 && by_sign[1] > 0), "the labels hold one class only");
    for (double& share : shares) share /= weight;
    weighted = !row_weights.empty() || weight != design.all_rows;
  }

  /// The mean is taken twice. The second time mends the rounding of the first, so equal labels become 0.
  void centre_labels() {
    for (int round = 0; round < 2; ++round) {
      double excess = 0;
      for (std::size_t row = 0; row < labels.size(); ++row)
        excess += shares[row] * (labels[row] - label_offset);
      label_offset += total(team, excess);
    }
    for (double& label : labels) {
      const DoubleDouble centred = exact_sum(label, -label_offset);
      label = centred.high;
      label_remainders.push_back(centred.low);
    }
  }

  void check_labels(std::span<const double> given) const {
    require(given.size() == rows(), "X has ", rows(), " rows, but there are ", given.size(), " labels");
    for (std::size_t row = 0; row < given.size(); ++row) {
      const double label = given[row];
      require(std::isfinite(label), "label ", row, " is ", std::isnan(label) ? "a NaN" : "infinite");
      require(std::abs(label) <= largest_value, "label ", row, " is ", label, ", beyond the limit of ",
              largest_value, ": scale the labels down");
      require(!loss.classification || std::abs(label) == 1, "label ", row, " is ", label, ", but the ",
              loss.name, " loss takes only -1 and +1");
    }
  }

  void check_weights(std::span<const double> given) const {
    require(given.empty() || given.size() == rows(), "X has ", rows(), " rows, but there are ", given.size(),
            " row weights");
    for (std::size_t row = 0; row < given.size(); ++row) {
      require(given[row] >= 0 && std::isfinite(given[row]), "row weight ", row,
              " must be finite and not negative, but is ", given[row]);
    }
  }
};

}  // namespace dscovr::detail
