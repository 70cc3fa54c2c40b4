#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "dscovr/design/design.hpp"
#include "dscovr/objective/penalty_factors.hpp"
#include "dscovr/problem/block_loss.hpp"
#include "dscovr/problem/penalty.hpp"

namespace dscovr::detail {

/// P(w) = sum_j share_j phi(x_j.w + offset_j, label_j) + g(w), as one rank sees it. A score includes its
/// offset.
///
/// Three facts are settled here, so that a method need not know them. The rank holds only some rows, and
/// perhaps only some columns: sums over either go through this. A row has `width` scores, so vectors have
/// that many entries for each row or column. And the loss may have no bound on its curvature.
struct Objective {
  const Design& design;
  const DesignMatrix& x;
  const ColumnShard& shard;
  const BlockLoss& loss;
  const Penalty& penalty;
  Team& team;
  InstructionSet set;
  std::size_t width;                                             ///< K
  mutable CostCounter costs = design.cost_counter(width, team);  ///< It counts all work on this objective.
  PenaltyFactors factors;
  double lambda;               ///< The least strong convexity of any weight that has a penalty.
  std::vector<double> labels;  ///< Less their offset.
  /// Of the rows, or empty. A loss of the residual has them taken from its labels instead.
  std::vector<double> offsets;
  bool has_row_offsets = false;  ///< Whether any rank has those.
  std::vector<double> shares;
  bool weighted = false;  ///< Otherwise every share is one over the number of rows.
  /// What the intercept has taken over from the labels, so that a large constant in them costs no digits.
  double label_offset = 0;
  /// What rounding took from each label then, or with the rows' offsets; otherwise empty.
  std::vector<double> label_remainders;
  double mean_squared_norm = 0;  ///< Of the rows, by their shares.
  /// The paper's 1 / nu. Where the curvature has no bound it is a mean. At a kink it merely sets a scale: at
  /// this curvature, a score of the labels' size would move a dual across its range.
  double curvature_scale = 1;

  Objective(const Design& prepared, std::span<const double> callers_labels,
            std::span<const double> row_weights, const BlockLoss& block_loss, const Penalty& block_penalty,
            Team& members, Values row_offsets = {})
      : design(prepared),
        x(prepared.x),
        shard(prepared.columns.shard()),
        loss(block_loss),
        penalty(block_penalty),
        team(members),
        set(prepared.instruction_set),
        width(block_loss.scores),
        factors(prepared, block_penalty, width, members),
        lambda(block_penalty.strong_convexity() * factors.least) {
    require(factors.all_free_columns == 0 || design.rounding_error == 0,
            "a column without a penalty needs its exact values, but they were rounded to floats: read them "
            "as doubles");
    check_labels(callers_labels);
    check_weights(row_weights);
    labels = design.from_caller(callers_labels);
    share_out(row_weights);
    take_offsets(row_offsets);
    if (loss.of_residual && has_intercept()) centre_labels();
    mean_squared_norm = mean(design.row_norms);
    curvature_scale = has_bounded_curvature() ? loss.smoothness : measure_curvature();
  }

  /// The same objective on some of the columns, with the other weights at 0.
  Objective(const Objective& whole, const Design& part)
      : design(part),
        x(part.x),
        shard(part.columns.shard()),
        loss(whole.loss),
        penalty(whole.penalty),
        team(whole.team),
        set(whole.set),
        width(whole.width),
        factors(part, penalty, width, team),
        lambda(penalty.strong_convexity() * factors.least),
        labels(whole.labels),
        offsets(whole.offsets),
        has_row_offsets(whole.has_row_offsets),
        shares(whole.shares),
        weighted(whole.weighted),
        label_offset(whole.label_offset),
        label_remainders(whole.label_remainders),
        mean_squared_norm(mean(part.row_norms)),
        curvature_scale(whole.curvature_scale) {}

  /// Those that this rank holds.
  [[nodiscard]] std::size_t rows() const { return x.rows(); }
  [[nodiscard]] std::size_t columns() const { return shard.held(); }
  /// d, over all ranks. Decisions go by this, since all ranks must take the same.
  [[nodiscard]] double all_columns() const { return static_cast<double>(shard.all()); }
  [[nodiscard]] std::size_t weight_count() const { return columns() * width; }
  [[nodiscard]] std::size_t penalised_count() const { return design.columns.penalised() * width; }
  [[nodiscard]] std::size_t dual_count() const { return rows() * width; }
  [[nodiscard]] bool has_intercept() const { return design.columns.has_intercept(); }
  [[nodiscard]] bool is_smooth() const { return loss.differentiable; }
  [[nodiscard]] bool has_bounded_curvature() const { return std::isfinite(loss.smoothness); }
  [[nodiscard]] bool has_free_columns() const { return factors.all_free_columns > 0; }
  [[nodiscard]] double offset(std::size_t row) const { return offsets.empty() ? 0 : offsets[row]; }

  /// The factor on a weight's penalty, which is 0 for the intercept.
  [[nodiscard]] double factor(std::size_t at) const { return at < penalised_count() ? factors[at] : 0; }

  /// A weight's column as the caller numbers it. It is 0 for the intercept, or unless the penalty knows
  /// columns.
  [[nodiscard]] std::uint64_t callers_column(std::size_t at) const {
    return at < factors.indices.size() ? factors.indices[at] : 0;
  }

  /// Whether the penalty is an L2 term alone, and the same for all weights. They are then linear in the
  /// duals.
  [[nodiscard]] bool is_ridge() const {
    const auto net = penalty.as_elastic_net();
    return net && net->l1() == 0 && !factors.any;
  }

  /// The layout of the weights from the `first` on. Groups are never cut.
  [[nodiscard]] PenaltyLayout layout(std::size_t first = 0) const {
    return {design.columns.groups(), view(factors.values).subspan(std::min(first, factors.values.size())),
            width, view(factors.indices).subspan(std::min(first, factors.indices.size()))};
  }

  /// The layout of those of some penalised columns that this rank owns. It lasts until the thread's next
  /// call.
  [[nodiscard]] PenaltyLayout owned_layout(Range some) const {
    thread_local std::vector<double> own_factors;
    thread_local std::vector<std::uint64_t> own_indices;
    PenaltyLayout owned{design.columns.groups(), {}, width};
    if (some.size() == 0) return owned;
    if (factors.any) owned.factors = shard.owned_part(factors.values, some, width, own_factors);
    if (penalty.knows_columns()) owned.indices = shard.owned_part(factors.indices, some, width, own_indices);
    return owned;
  }

  /// Where every weight is 0, and every score has this much beside its offset.
  [[nodiscard]] std::vector<double> constant_scores(double score = 0) const {
    std::vector<double> scores(dual_count(), score);
    if (!offsets.empty()) add_scaled(scores, 1, offsets);
    return scores;
  }

  /// How far off a score may seem to the loss, through the rounding in the loss's own sums.
  [[nodiscard]] double rounding_in_loss(std::size_t row) const {
    const double of_offset = 2 * unit_roundoff * std::abs(offset(row));
    if (loss.has_score_rounding) return of_offset + loss.score_rounding(labels[row]);
    return of_offset + (loss.classification || width > 1 ? 0 : 2 * unit_roundoff * std::abs(labels[row]));
  }

  /// Some rows' sum of share (phi*(a) - a offset), with the arguments of `BlockLoss::conjugate`.
  [[nodiscard]] double conjugate(Range part, Values duals, Values dual_scores, double negative_factor = 1,
                                 double positive_factor = 1) const {
    const double of_loss =
        loss.conjugate(batch(part), view(duals, part.times(width)),
                       dual_scores.empty() ? Values{} : view(dual_scores, part.times(width)), negative_factor,
                       positive_factor);
    if (offsets.empty()) return of_loss;
    return of_loss -
           sweep_sum(
               set, part.size(),
               [=, a = view(duals, part), s = view(shares, part), o = view(offsets, part)](std::size_t at) {
                 return s[at] * select(a[at] > 0, positive_factor, negative_factor) * a[at] * o[at];
               });
  }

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

  /// Under a joint loss of classes.
  [[nodiscard]] std::vector<double> class_shares() const {
    std::vector<double> sums(width);
    for (std::size_t row = 0; row < rows(); ++row) sums[static_cast<std::size_t>(labels[row])] += shares[row];
    team.sum(sums);
    return sums;
  }

  /// Of two vectors of weights, or of their penalised parts.
  [[nodiscard]] double dot(Values a, Values b) const { return shard.sum(team, a, b, width, inner_product); }
  [[nodiscard]] double norm(Values weights) const { return std::sqrt(dot(weights, weights)); }

  [[nodiscard]] double penalty_value(Values weights) const {
    return over_penalised(weights,
                          [&](Values run, const PenaltyLayout& own) { return penalty.value(set, run, own); });
  }

  [[nodiscard]] double penalty_conjugate(Values slopes, double scale) const {
    return over_penalised(slopes, [&](Values run, const PenaltyLayout& own) {
      return penalty.conjugate(set, run, own, scale);
    });
  }

  /// A `preconditioner`, if there is one, multiplies the step for each weight.
  void prox(std::span<double> points, double step, Values preconditioner = {}) const {
    penalty.prox(set, penalised(points), layout(), step, preconditioner);
  }

  /// The size of a column's gradient as an L1 term feels it, before the column's factor.
  [[nodiscard]] double steepness(Values gradient, std::size_t column, bool by_norm) const {
    const Values slopes = gradient.subspan(column * width, width);
    double steepest = by_norm ? norm_of(slopes) : 0;
    for (const double slope : slopes) steepest = std::max(steepest, std::abs(slope));
    return steepest;
  }

  /// share * phi'' for each row, as the mean over scores within `reach` of the given one.
  [[nodiscard]] std::vector<double> curvatures(std::span<const double> scores, double reach) const {
    std::vector<double> found = mean_curvatures(loss, batch(), scores, reach);
    for (std::size_t row = 0; row < found.size(); ++row) found[row] *= shares[row];
    return found;
  }

 private:
  template <std::invocable<Values, PenaltyLayout> Term>
  [[nodiscard]] double over_penalised(Values by_column, const Term& term) const {
    constexpr std::size_t cached_columns = 512;  // Copies of so many stay in the first cache.
    const Range all{0, design.columns.penalised()};
    std::vector<double> own;
    double sum = 0;
    all.in_chunks(shard.is_whole() ? all.size() + 1 : cached_columns, [&](Range some) {
      sum += term(shard.owned_part(by_column, some, width, own), owned_layout(some));
    });
    return shard.total(team, sum);
  }

  [[nodiscard]] double measure_curvature() const {
    if (loss.has_curvature_at_fit) {  // Under a canonical link, its mean is that at the optimum.
      std::vector<double> at_fit = labels;
      for (double& value : at_fit) value = loss.curvature_at_fit(value);
      return std::max(mean(at_fit), tiny);
    }
    std::vector<double> values = constant_scores();
    if (is_smooth()) return std::max(total(team, sum_of(curvatures(values, 1))), tiny);
    const double least = -loss.conjugate(batch(), std::vector<double>(rows()), {}, 1, 1);
    const double height = total(team, loss.value(batch(), values) - (std::isfinite(least) ? least : 0));
    loss.derivatives(batch(), values, values);
    for (double& slope : values) slope *= slope;
    const double scale = mean(values) / std::abs(height);
    return std::isnormal(scale) ? scale : 1;
  }

  void take_offsets(Values given) {
    if (total(team, static_cast<double>(given.size())) == 0) return;
    require(width == 1, "offsets need one score for each row, and the ", loss.name, " loss has ", width);
    require(given.size() == rows(), "X has ", rows(), " rows, but there are ", given.size(), " offsets");
    for (std::size_t row = 0; row < rows(); ++row) {
      require(std::abs(given[row]) <= largest_value, "offset ", row, " is ", given[row],
              ", beyond the limit of ", largest_value);
      require(
          loss.link != Link::log || std::abs(given[row]) <= largest_log_offset, "offset ", row,
          " (counting from 0) is ", given[row],
          ", which is too large for a logarithm: give the logarithm of the exposure, and not the exposure");
    }
    offsets = design.from_caller(given);
    has_row_offsets = !loss.of_residual;
    if (has_row_offsets) return;
    for (std::size_t row = 0; row < rows(); ++row) take_from_label(row, offsets[row]);
    offsets = {};
  }

  void take_from_label(std::size_t row, double part) {
    label_remainders.resize(rows());
    const DoubleDouble rest = DoubleDouble{labels[row], label_remainders[row]} - part;
    labels[row] = rest.high;
    label_remainders[row] = rest.low;
  }

  void share_out(Values row_weights) {
    shares = row_weights.empty() ? std::vector<double>(rows(), 1) : design.from_caller(row_weights);
    std::array<double, 2> by_sign{};
    for (std::size_t row = 0; row < rows(); ++row) by_sign[labels[row] > 0 ? 1 : 0] += shares[row];
    team.sum(by_sign);
    const double weight = by_sign[0] + by_sign[1];
    require(weight > 0 && std::isfinite(weight), "the row weights must have a positive, finite sum");
    require(!loss.classification || (by_sign[0] > 0 && by_sign[1] > 0), "the labels hold one class only");
    require(loss.link != Link::log || by_sign[1] > 0, "every count is 0, so no finite model is the best");
    if (loss.classification && width > 1 && has_intercept()) {
      const std::vector<double> sizes = class_shares();
      const auto absent = std::ranges::find(sizes, 0.0);
      require(absent == sizes.end(), "no row is of class ", absent - sizes.begin(),
              ", so its intercept has no best value");
    }
    for (double& share : shares) share /= weight;
    weighted = !row_weights.empty() || weight != design.all_rows;
  }

  /// The mean is taken twice. The second time mends the rounding of the first, so equal labels become 0.
  /// Under a loss that resists wild labels, further rounds leave those out, or they would cost the others'
  /// digits.
  void centre_labels() {
    constexpr double far = 2;  // It is in mean distances, so that at least half of the weight is nearer.
    double reach = infinity;
    for (int round = 0; round < (is_quadratic(loss) ? 2 : 4); ++round) {
      std::array<double, 3> sums{};
      auto& [weight, excess, distance] = sums;
      for (std::size_t row = 0; row < labels.size(); ++row) {
        const double deviation = labels[row] - label_offset;
        const double share = std::abs(deviation) <= reach ? shares[row] : 0;
        weight += share;
        excess += share * deviation;
        distance += shares[row] * std::abs(deviation);
      }
      team.sum(sums);
      if (weight > 0) label_offset += excess / weight;
      if (round > 0) reach = far * distance;
    }
    for (std::size_t row = 0; row < rows(); ++row) take_from_label(row, label_offset);
  }

  void check_labels(std::span<const double> given) const {
    require(given.size() == rows(), "X has ", rows(), " rows, but there are ", given.size(), " labels");
    for (std::size_t row = 0; row < given.size(); ++row) {
      const double label = given[row];
      require(std::isfinite(label), "label ", row, " is ", std::isnan(label) ? "a NaN" : "infinite");
      require(std::abs(label) <= largest_value, "label ", row, " is ", label, ", beyond the limit of ",
              largest_value, ": scale the labels down");
      if (!loss.classification) {
        require(contains(loss.label_domain, label), "label ", row, " is ", label, ", but the ", loss.name,
                loss.label_domain == LabelDomain::positive ? " loss takes only positive labels"
                                                           : " loss takes no negative count");
        continue;
      }
      require(width > 1 || std::abs(label) == 1, "label ", row, " is ", label, ", but the ", loss.name,
              " loss takes only -1 and +1");
      require(width == 1 || (label >= 0 && label < static_cast<double>(width) && label == std::trunc(label)),
              "label ", row, " is ", label, ", but the ", loss.name, " loss takes whole numbers from 0");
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
