#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <span>
#include <vector>

#include "dscovr/design/design.hpp"
#include "dscovr/problem/block_loss.hpp"

namespace dscovr::detail {

/// The mean loss of the scores s, sum_j sample_weight_j phi(s_j, label_j), over the rows that this rank
/// holds. A score includes its row's offset. It knows nothing of the columns, so objectives on some of them
/// use the same.
class Datafit {
 public:
  const BlockLoss& loss;
  Team& team;
  InstructionSet set;
  std::size_t outputs;       ///< A row has so many scores, K.
  RowVector<double> labels;  ///< The `label_offset` has been taken from each.
  /// Each row has one, or none has. A loss of the residual has them taken from its labels instead.
  RowVector<double> offsets;
  bool has_row_offsets = false;      ///< It says whether any rank has those.
  RowVector<double> sample_weights;  ///< They sum to 1 over all ranks.
  bool weighted = false;             ///< Otherwise every row weighs one over the number of rows.
  /// The intercept takes this over from the labels, so that a large constant in them costs no digits.
  double label_offset = 0;
  /// They hold what rounding took from each label when an offset was subtracted. It is empty if none was.
  RowVector<double> label_remainders;

  /// It is collective.
  Datafit(const Design& design, Values callers_labels, Values row_weights, Values row_offsets,
          const BlockLoss& block_loss, Team& members)
      : loss(block_loss), team(members), set(design.instruction_set), outputs(block_loss.scores) {
    check_labels(callers_labels, design.x.rows());
    labels = design.from_caller(callers_labels);
    check_weights(row_weights);
    normalise_weights(design, row_weights);
    take_offsets(design, row_offsets);
    if (loss.of_residual && design.columns.has_intercept()) centre_labels();
  }

  [[nodiscard]] std::size_t rows() const { return labels.size(); }
  [[nodiscard]] double offset(std::size_t row) const { return offsets.empty() ? 0 : offsets[row]; }
  [[nodiscard]] RowBatch batch(Range part) const {
    return {view(labels, part), view(sample_weights, part), set};
  }
  [[nodiscard]] RowBatch batch() const { return batch({0, rows()}); }

  /// The scores where every weight is 0, and each has this much beside its offset.
  [[nodiscard]] RowVector<double> constant_scores(double score = 0) const {
    RowVector<double> scores(rows() * outputs, score);
    if (!offsets.empty()) add_scaled(scores, 1, offsets);
    return scores;
  }

  /// How far off a score may seem to the loss, through the rounding in the loss's own sums.
  [[nodiscard]] double rounding_in_loss(std::size_t row) const {
    const double of_offset = 2 * unit_roundoff * std::abs(offset(row));
    if (loss.has_score_rounding) return of_offset + loss.score_rounding(labels[row]);
    return of_offset + (loss.classification || outputs > 1 ? 0 : 2 * unit_roundoff * std::abs(labels[row]));
  }

  /// Some rows' sum of sample_weight (phi*(a) - a offset), with the arguments of `BlockLoss::conjugate`.
  [[nodiscard]] double conjugate(Range part, Values duals, Values dual_scores, double negative_factor = 1,
                                 double positive_factor = 1) const {
    const double of_loss =
        loss.conjugate(batch(part), view(duals, part.times(outputs)),
                       dual_scores.empty() ? Values{} : view(dual_scores, part.times(outputs)),
                       negative_factor, positive_factor);
    if (offsets.empty()) return of_loss;
    return of_loss -
           sweep_sum(set, part.size(),
                     [=, a = view(duals, part), s = view(sample_weights, part),
                      o = view(offsets, part)](std::size_t at) {
                       return s[at] * select(a[at] > 0, positive_factor, negative_factor) * a[at] * o[at];
                     });
  }

  /// sample_weight * phi'' for each row, as the mean over scores within `reach` of the given one.
  [[nodiscard]] RowVector<double> curvatures(std::span<const double> scores, double reach) const {
    RowVector<double> found = mean_curvatures(loss, batch(), scores, reach);
    for (std::size_t row = 0; row < found.size(); ++row) found[row] *= sample_weights[row];
    return found;
  }

  // The sums below are collective.

  /// sum_j sample_weight_j value_j, where a row's values are added first.
  [[nodiscard]] double mean(Values by_row) const {
    if (by_row.size() == sample_weights.size()) return total(team, inner_product(sample_weights, by_row));
    double sum = 0;
    for (std::size_t at = 0; at < by_row.size(); ++at) sum += sample_weights[at / outputs] * by_row[at];
    return total(team, sum);
  }

  /// The weight of each class, under a joint loss of classes.
  [[nodiscard]] std::vector<double> class_weights() const {
    std::vector<double> sums(outputs);
    for (std::size_t row = 0; row < rows(); ++row)
      sums[static_cast<std::size_t>(labels[row])] += sample_weights[row];
    team.sum(sums);
    return sums;
  }

  /// The paper's 1 / nu. Where the curvature has no bound it is a mean. At a kink it merely sets a scale: at
  /// this curvature, a score of the labels' size would move a dual across its range.
  [[nodiscard]] double typical_curvature() const {
    if (std::isfinite(loss.smoothness)) return loss.smoothness;
    if (loss.has_curvature_at_fit) {  // Under a canonical link, its mean is that at the optimum.
      RowVector<double> at_fit = labels;
      for (double& value : at_fit) value = loss.curvature_at_fit(value);
      return std::max(mean(at_fit), tiny);
    }
    RowVector<double> values = constant_scores();
    if (loss.differentiable) return std::max(total(team, sum_of(curvatures(values, 1))), tiny);
    const double least = -loss.conjugate(batch(), RowVector<double>(rows()), {}, 1, 1);
    const double height = total(team, loss.value(batch(), values) - (std::isfinite(least) ? least : 0));
    loss.derivatives(batch(), values, values);
    for (double& slope : values) slope *= slope;
    const double scale = mean(values) / std::abs(height);
    return std::isnormal(scale) ? scale : 1;
  }

 private:
  void take_offsets(const Design& design, Values given) {
    if (total(team, static_cast<double>(given.size())) == 0) return;
    require(outputs == 1, "offsets need one score for each row, and the ", loss.name, " loss has ", outputs);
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

  void normalise_weights(const Design& design, Values row_weights) {
    sample_weights = row_weights.empty() ? RowVector<double>(rows(), 1) : design.from_caller(row_weights);
    std::array<double, 2> by_sign{};
    for (std::size_t row = 0; row < rows(); ++row) by_sign[labels[row] > 0 ? 1 : 0] += sample_weights[row];
    team.sum(by_sign);
    const double weight = by_sign[0] + by_sign[1];
    require(weight > 0 && std::isfinite(weight), "the row weights must have a positive, finite sum");
    require(!loss.classification || (by_sign[0] > 0 && by_sign[1] > 0), "the labels hold one class only");
    require(loss.link != Link::log || by_sign[1] > 0, "every count is 0, so no finite model is the best");
    if (loss.classification && outputs > 1 && design.columns.has_intercept()) {
      const std::vector<double> sizes = class_weights();
      const auto absent = std::ranges::find(sizes, 0.0);
      require(absent == sizes.end(), "no row is of class ", absent - sizes.begin(),
              ", so its intercept has no best value");
    }
    for (double& sample_weight : sample_weights) sample_weight /= weight;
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
        const double sample_weight = std::abs(deviation) <= reach ? sample_weights[row] : 0;
        weight += sample_weight;
        excess += sample_weight * deviation;
        distance += sample_weights[row] * std::abs(deviation);
      }
      team.sum(sums);
      if (weight > 0) label_offset += excess / weight;
      if (round > 0) reach = far * distance;
    }
    for (std::size_t row = 0; row < rows(); ++row) take_from_label(row, label_offset);
  }

  void check_labels(Values given, std::size_t rows_of_x) const {
    require(given.size() == rows_of_x, "X has ", rows_of_x, " rows, but there are ", given.size(), " labels");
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
      require(outputs > 1 || std::abs(label) == 1, "label ", row, " is ", label, ", but the ", loss.name,
              " loss takes only -1 and +1");
      require(
          outputs == 1 || (label >= 0 && label < static_cast<double>(outputs) && label == std::trunc(label)),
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
