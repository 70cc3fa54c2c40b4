#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <functional>
#include <optional>
#include <set>
#include <span>
#include <vector>

#include "dscovr/kernel/vectors.hpp"
#include "dscovr/model/model.hpp"
#include "dscovr/model/train_options.hpp"
#include "dscovr/problem/block_loss.hpp"
#include "dscovr/support/error.hpp"
#include "dscovr/transport/team.hpp"

namespace dscovr::detail {

/// What the rows are fitted to: the classes, on which all ranks agree, and each row's weight. A row of weight
/// 0 is as good as absent, so its label makes no class.
class Targets {
 public:
  Targets(Values labels, const LossTraits& loss, const TrainOptions& options, Team& team,
          std::span<const std::vector<double>> label_sets = {})
      : label_sets_(label_sets),
        labels_(labels),
        scores_(loss.scores),
        are_counts_(loss.label_domain == LabelDomain::non_negative && !loss.classification),
        class_weights_(options.class_weights),
        weights_(options.solver.row_weights) {
    require(weights_.empty() || weights_.size() == labels.size(), "the data has ", labels.size(),
            " rows, but there are ", weights_.size(), " row weights");
    for (std::size_t row = 0; row < labels.size(); ++row) {
      require(std::isfinite(labels[row]), "label ", row, " is not finite");
      require(weight(row) >= 0 && std::isfinite(weight(row)), "row weight ", row,
              " must be finite and not negative");
    }
    std::array counts{static_cast<double>(labels.size()), static_cast<double>(label_sets.size())};
    team.sum(counts);
    const double rows = counts[0];
    is_multilabel_ = counts[1] > 0;
    if (is_multilabel_) check_label_sets(loss);
    require(rows > 0, "the data has no rows");
    add_up_weights(team);
    counted_rows_ = rows - total(team, static_cast<double>(std::ranges::count(weights_, 0.0)));
    if (loss.classification) find_classes(rows, team);
    if (scores_ == 0) scores_ = classes_.size();
    const RowVector<double>& offsets = options.solver.offsets;
    has_offsets_ = total(team, static_cast<double>(offsets.size())) > 0;
    require(!has_offsets_ || outputs() == 1,
            "offsets need a model with one score for each row, and this one has ", outputs());
    require(!has_offsets_ || offsets.size() == labels.size(), "the data has ", labels.size(),
            " rows, but there are ", offsets.size(), " offsets");
    if (class_weights_.any()) {
      require(loss.classification, "class weights need a classification loss");
      weights_.resize(labels.size(), 1);
      weigh_classes(weights_, team);
      add_up_weights(team);
    }
  }

  /// Ascending; empty for regression.
  [[nodiscard]] const std::vector<double>& classes() const { return classes_; }
  /// The problems that make a model: one for each class against the rest, or else one.
  [[nodiscard]] std::size_t solves() const {
    return (classes_.size() > 2 || is_multilabel_) && scores_ == 1 ? classes_.size() : 1;
  }
  /// The scores that a row has in each.
  [[nodiscard]] std::size_t width() const { return scores_; }
  [[nodiscard]] std::size_t outputs() const { return solves() * width(); }
  /// Whether a row may have any number of the classes. Each then has a solve.
  [[nodiscard]] bool is_multilabel() const { return is_multilabel_; }
  [[nodiscard]] bool has_offsets() const { return has_offsets_; }
  [[nodiscard]] std::size_t rows() const { return labels_.size(); }
  /// Class weights included. Empty if every row has 1.
  [[nodiscard]] const RowVector<double>& weights() const { return weights_; }
  [[nodiscard]] double weight(std::size_t row) const { return weights_.empty() ? 1 : weights_[row]; }
  /// Over all ranks.
  [[nodiscard]] double total_weight() const { return total_weight_; }
  /// The rows of positive weight, over all ranks.
  [[nodiscard]] double counted_rows() const { return counted_rows_; }

  /// What folds are stratified by: the classes, or for counts 0 and the rest. Otherwise there is one.
  [[nodiscard]] std::size_t strata() const {
    return are_counts_ ? 2 : is_multilabel_ ? 1 : std::max<std::size_t>(classes_.size(), 1);
  }
  /// Among those, for a row of positive weight.
  [[nodiscard]] std::size_t class_of(std::size_t row) const {
    return are_counts_ ? std::size_t{labels_[row] > 0} : is_multilabel_ ? 0 : position(labels_[row]);
  }

  /// What the loss gets in a solve: +1 for its class and -1 for the rest; a joint loss the position of each
  /// row's class; and regression the labels.
  [[nodiscard]] RowVector<double> labels_for(std::size_t output) const {
    RowVector<double> labels(labels_.begin(), labels_.end());
    if (classes_.empty()) return labels;
    if (scores_ > 1) {
      for (std::size_t row = 0; row < rows(); ++row)
        labels[row] = weight(row) > 0 ? static_cast<double>(class_of(row)) : 0;
      return labels;
    }
    const double positive = classes_[solves() == 1 ? 1 : output];
    for (std::size_t row = 0; row < rows(); ++row) labels[row] = has_label(row, positive) ? 1 : -1;
    return labels;
  }

  /// Among several labels, one may be in all rows that count, or in none. If a solve's labels show that, this
  /// gives a score at which the loss is lost in rounding. It is collective.
  [[nodiscard]] std::optional<double> sure_score(Values labels, Values row_weights, Team& team) const {
    constexpr double sure = 37;
    if (!is_multilabel_) return std::nullopt;
    std::array<double, 2> by_sign{};
    for (std::size_t row = 0; row < labels.size(); ++row)
      by_sign[labels[row] > 0 ? 1 : 0] += row_weights.empty() ? 1 : row_weights[row];
    team.sum(by_sign);
    if (by_sign[0] > 0 && by_sign[1] > 0) return std::nullopt;
    return by_sign[1] > 0 ? sure : -sure;
  }

  /// Multiplies the given row weights by the class weights. Classes are balanced by these weights alone, and
  /// each must have some. It is collective.
  void weigh_classes(RowVector<double>& weights, Team& team) const {
    if (!class_weights_.any()) return;
    std::vector<double> factors(classes_.size(), class_weights_.balanced ? 0 : 1);
    if (class_weights_.balanced) {
      for (std::size_t row = 0; row < rows(); ++row) {
        if (weights[row] > 0) factors[class_of(row)] += weights[row];
      }
      team.sum(factors);
      const double sum = sum_of(factors);
      for (double& factor : factors) factor = sum / (static_cast<double>(factors.size()) * factor);
    }
    for (const auto& [label, factor] : class_weights_.by_label) {
      require(std::ranges::binary_search(classes_, label), "there is a weight for class ", label,
              ", but no row has that label");
      factors[position(label)] *= factor;
    }
    for (std::size_t row = 0; row < rows(); ++row) {
      if (weights[row] > 0) weights[row] *= factors[class_of(row)];
    }
  }

  /// The rows of positive weight in each class, on this rank.
  [[nodiscard]] std::vector<double> own_class_sizes() const {
    std::vector<double> sizes(strata());
    for (std::size_t row = 0; row < rows(); ++row) {
      if (weight(row) > 0) ++sizes[class_of(row)];
    }
    return sizes;
  }

 private:
  [[nodiscard]] std::size_t position(double label) const {
    return static_cast<std::size_t>(std::ranges::lower_bound(classes_, label) - classes_.begin());
  }

  [[nodiscard]] bool has_label(std::size_t row, double label) const {
    if (label_sets_.empty()) return labels_[row] == label;
    return std::ranges::binary_search(label_sets_[static_cast<std::size_t>(labels_[row])], label);
  }

  void check_label_sets(const LossTraits& loss) const {
    require(loss.classification && !loss.is_joint(),
            "rows with several labels need a loss of two classes, such as logistic, and not ", loss.name);
    require(!class_weights_.any(), "class weights need one label in each row");
    for (const std::vector<double>& set : label_sets_)
      require(all_finite(set) && std::ranges::adjacent_find(set, std::greater_equal{}) == set.end(),
              "the labels of a set must be finite, distinct and ascending");
    for (std::size_t row = 0; !label_sets_.empty() && row < rows(); ++row)
      require(labels_[row] >= 0 && labels_[row] < static_cast<double>(label_sets_.size()) &&
                  labels_[row] == std::trunc(labels_[row]),
              "label ", row, " is no position in label_sets");
  }

  void add_up_weights(Team& team) {
    total_weight_ = total(team, weights_.empty() ? static_cast<double>(rows()) : sum_of(weights_));
    require(total_weight_ > 0 && std::isfinite(total_weight_),
            "the row weights must have a positive, finite sum");
  }

  void find_classes(double all_rows, Team& team) {
    std::set<double> own;
    for (const std::vector<double>& set : label_sets_) own.insert(set.begin(), set.end());
    for (std::size_t row = 0; label_sets_.empty() && row < rows() && own.size() <= max_classes; ++row) {
      if (weight(row) > 0) own.insert(labels_[row] + 0.0);  // The sum turns -0 into 0.
    }
    classes_ = unite(team, std::vector(own.begin(), own.end()));
    require(!is_multilabel_ || classes_.size() > 1, "sets of labels need at least two labels in all");
    constexpr const char* advice = ": for regression, use the squared or the huber loss";
    // From 2^53 on, doubles skip whole numbers, so two such labels may have been read as one.
    constexpr double first_inexact = 0x1p53;
    require(std::max(-classes_.front(), classes_.back()) < first_inexact,
            "a class's label is 9007199254740992 or more in size, where neighbouring integers cannot be told "
            "apart: number the classes with smaller labels");
    require(classes_.size() > 1, "the data holds one class only: every row that counts has the label ",
            classes_.front());
    require(classes_.size() <= max_classes, "the labels make more classes than the limit of ", max_classes,
            advice);
    const bool whole = std::ranges::all_of(classes_, [](double label) { return label == std::trunc(label); });
    require(whole || static_cast<double>(classes_.size()) <= std::max(20.0, all_rows / 2), "the ",
            classes_.size(), " different labels look like measurements, not classes", advice);
  }

  std::span<const std::vector<double>> label_sets_;  // They are as in a `Dataset`.
  std::span<const double> labels_;
  std::size_t scores_;
  bool are_counts_;
  bool is_multilabel_ = false;
  bool has_offsets_ = false;
  ClassWeights class_weights_;
  RowVector<double> weights_;
  std::vector<double> classes_;
  double total_weight_ = 0;
  double counted_rows_ = 0;
};

}  // namespace dscovr::detail
