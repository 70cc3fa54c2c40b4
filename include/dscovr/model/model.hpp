#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <iomanip>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "dscovr/loss/listed_loss.hpp"
#include "dscovr/model/encoding.hpp"
#include "dscovr/model/inference.hpp"
#include "dscovr/model/weight_vector.hpp"
#include "dscovr/support/error.hpp"
#include "dscovr/support/random.hpp"

namespace dscovr {

/// The most classes that a model may have.
inline constexpr std::size_t max_classes = 100'000;

/// How a model was trained, and how near to the optimum it was proved to be. Nothing in it changes a
/// prediction.
struct Provenance {
  std::string status{};  ///< As `to_string(Status)` gives it.
  double primal = 0;
  double dual = 0;
  double gap = 0;
  double tolerance = 0;
  std::uint64_t rows = 0;      ///< Those of positive weight.
  std::optional<double> l2{};  ///< These two are absent for a user's regularizer.
  std::optional<double> l1{};
  bool grouped = false;  ///< Whether l1 is on the norms of groups or columns.
  bool has_penalty_factors = false;
  std::optional<bool> has_intercept{};  ///< Models of release 0.2.0 do not record it.
  bool has_bounds = false;              ///< Whether `TrainOptions::bounds` had any.

  bool operator==(const Provenance&) const = default;
};

/// What a model knows of the columns that it was trained on, whether or not they have weights.
struct ColumnLayout {
  /// The index of the first column, 0 or 1. Data without index 0 does not show it.
  std::optional<std::uint64_t> index_base{};
  std::optional<std::uint64_t>
      last_index{};  ///< The index of the last column. With the base, it gives the width.
  /// Whether the model was trained on a matrix, and nobody has said how data files number its columns. The
  /// data to predict must then show its base, or `set_index_base` must be told it.
  bool base_is_assumed = false;
  std::vector<std::string> names{};  ///< One for each column from the first to the last, or none.

  bool operator==(const ColumnLayout&) const = default;
};

/// A trained linear model: output k scores a row x as `weights[k] . x + intercepts[k]`.
///
/// Regression has one output. So have two classes, and a positive score means the larger label. More classes
/// have one output each, in the order of `labels`, and the highest score wins. Under softmax, so have two.
struct Model {
  /// One of `NamedLoss::names`, or a name of your own.
  std::string loss{};
  std::vector<double> labels{};          ///< Ascending; empty for regression.
  std::vector<std::uint64_t> indices{};  ///< Ascending: the weighted columns, numbered as in the data.
  std::vector<WeightVector> weights{};   ///< One array for each output, in step with `indices`.
  std::vector<double> intercepts{};      ///< One for each output.
  bool normalize_rows = false;           ///< Divide each row by its Euclidean norm before scoring it.
  /// How training scaled the columns, in step with `indices`, or empty. Only a record: `weights` include it.
  std::vector<double> column_scales{};
  /// Positions in `labels`, of which the earliest wins a tie. Empty means that the smallest label does.
  std::vector<std::size_t> tie_order{};
  Link link = Link::identity;
  std::size_t joint_outputs = 0;           ///< For a `VectorLoss`, its scores; otherwise 0.
  std::optional<double> loss_parameter{};  ///< The value of the loss's `named_parameter()`.
  bool has_offsets =
      false;  ///< Whether training added an offset to each row's score, as prediction then should.
  std::optional<Provenance> provenance{};
  ColumnLayout columns{};
  /// The classes as the user wrote them, in step with `labels`, which then only stand in for them. It is
  /// empty unless the classes are text, or integers that are too long for a double.
  std::vector<std::string> class_names{};
  /// What the model's maker wants back with it, such as an estimator's parameters. No prediction uses it.
  std::map<std::string, std::string> metadata{};
  /// If the model was trained on a table, how that was read. Its `indices` are then hashes of its terms.
  std::optional<Encoding> encoding{};
  /// With an encoding, what each of `indices` stands for, such as `age` or `contract = Two year`.
  std::vector<std::string> terms{};
  /// With an encoding, each term's standard deviation in training, to four digits. A weight times its spread
  /// is its effect on the scores.
  std::vector<double> spreads{};
  /// Whether a row may have any number of the `labels`. Each then has an output, and applies if its score is
  /// positive.
  bool multilabel = false;
  std::optional<Inference> inference{};  ///< `TrainOptions::standard_errors` asks for it.

  /// Over all outputs.
  [[nodiscard]] std::size_t nonzeros() const {
    std::size_t count = 0;
    for (const WeightVector& output : weights) count += output.nonzeros();
    return count;
  }
  [[nodiscard]] bool is_classifier() const { return !labels.empty(); }
  [[nodiscard]] bool has_probabilities() const {
    return is_classifier() && (link == Link::softmax || detail::implied_link(loss, link) == Link::logit);
  }
  [[nodiscard]] std::size_t outputs() const {
    return joint_outputs > 0 ? joint_outputs : labels.size() > 2 || multilabel ? labels.size() : 1;
  }

  /// The same model without any columns.
  [[nodiscard]] Model outline() const {
    return {loss,
            labels,
            {},
            std::vector<WeightVector>(outputs()),
            intercepts,
            normalize_rows,
            {},
            tie_order,
            link,
            joint_outputs,
            loss_parameter,
            has_offsets,
            provenance,
            columns,
            class_names,
            metadata,
            encoding,
            {},
            {},
            multilabel,
            inference};
  }
};

namespace detail {

inline void require_finite_field(std::span<const double> values, const char* name) {
  require(std::ranges::all_of(values, [](double value) { return std::isfinite(value); }), "'", name,
          "' holds a number that is not finite");
}

inline void require_field_size(std::size_t size, std::size_t expected, const char* name) {
  require(size == expected, name, " has ", size, " entries where ", expected, " are expected");
}

/// The class at this position in the labels, fit for one line of output.
inline std::string class_name(const Model& model, std::size_t position) {
  constexpr int label_digits = 16;  // They hold every integer that is a class of its own.
  return model.class_names.empty() ? text(std::setprecision(label_digits), model.labels[position])
                                   : printable(model.class_names[position]);
}

inline std::vector<std::size_t> tie_order_of(const Model& model) {
  return model.tie_order.empty() ? sequence(model.labels.size()) : model.tie_order;
}

inline void validate_model_labels(const Model& model) {
  const std::vector<double>& labels = model.labels;
  require(labels.size() <= max_classes, labels.size(), " classes are more than the limit of ", max_classes);
  if (!model.class_names.empty())
    require_field_size(model.class_names.size(), labels.size(), "'class_names'");
  require_finite_field(labels, "labels");
  require(std::ranges::adjacent_find(labels, std::greater_equal{}) == labels.end(),
          "'labels' must be distinct and ascending");

  const ListedLoss* const listed = find_listed_loss(model.loss);
  const bool classifies = listed != nullptr && listed->traits.classification && !listed->traits.is_joint();
  require(model.is_classifier() || !classifies, "a ", model.loss, " model needs 'labels'");

  require(model.joint_outputs <= max_classes &&
              (model.joint_outputs == 0 || labels.empty() || model.joint_outputs == labels.size()),
          "'joint_outputs' must be the number of labels");
  require(model.link != Link::softmax || (model.is_classifier() && model.joint_outputs > 0),
          "a softmax model needs 'labels', and as many 'joint_outputs'");
  require(model.link != Link::logit || (model.is_classifier() && model.joint_outputs == 0),
          "a model with a logit link needs 'labels', and has no 'joint_outputs'");
  require(model.link != Link::log || labels.empty(), "a model with a log link has no 'labels'");
  require(!model.multilabel || (labels.size() > 1 && model.joint_outputs == 0),
          "a 'multilabel' model needs several 'labels', and has no 'joint_outputs'");
  std::vector<std::size_t> order = tie_order_of(model);
  std::ranges::sort(order);
  require(order == sequence(labels.size()), "'tie_order' must list each position in 'labels' once");
}

inline void validate_model_columns(const Model& model) {
  const ColumnLayout& columns = model.columns;
  const std::uint64_t base = columns.index_base.value_or(0);
  require(base <= 1, "'index_base' must be 0 or 1");
  require(
      columns.last_index.value_or(base) >= base && (model.indices.empty() || model.indices.front() >= base),
      "'index_base' is 1, but the model has index 0");
  if (!columns.base_is_assumed && columns.names.empty()) return;
  require(columns.index_base && columns.last_index,
          "'feature_names' and 'base_is_assumed' need 'index_base' and 'last_index'");
  const std::uint64_t last = columns.last_index.value_or(0);
  require(model.indices.empty() || model.indices.back() <= last, "'indices' go past 'last_index'");
  if (!columns.names.empty()) require_field_size(columns.names.size(), last - base + 1, "'feature_names'");
}

inline void validate_model_terms(const Model& model) {
  const std::size_t expected = model.encoding ? model.indices.size() : 0;
  require_field_size(model.terms.size(), expected, "'terms'");
  require_field_size(model.spreads.size(), expected, "'spreads'");
  require_finite_field(model.spreads, "spreads");
  if (model.encoding) validate(*model.encoding);
}

inline void validate_inference(const Inference& inference, std::size_t outputs) {
  require_finite_field(std::array{inference.dispersion.value_or(0), inference.degrees_of_freedom.value_or(0)},
                       "inference");
  require(inference.degrees_of_freedom.value_or(1) > 0, "'degrees_of_freedom' must be positive");
  for (const Estimate& estimate : inference.estimates) {
    require_finite_field(std::array{estimate.weight, estimate.standard_error}, "estimates");
    require(estimate.output < outputs && estimate.standard_error >= 0,
            "'estimates' has an output that the model lacks, or a negative standard error");
  }
}

/// The position in `given.labels` of the class that has a position in `wanted.labels`. Named classes are
/// matched by their names, since their labels depend on which others there are.
inline std::optional<std::size_t> matching_class(const Model& given, const Model& wanted,
                                                 std::size_t position) {
  const auto position_of = [](const auto& classes, const auto& value) {
    const auto found = std::ranges::lower_bound(classes, value);
    const bool is_known = found != classes.end() && *found == value;
    return is_known ? std::optional(static_cast<std::size_t>(found - classes.begin())) : std::nullopt;
  };
  if (!wanted.class_names.empty()) return position_of(given.class_names, wanted.class_names[position]);
  if (wanted.encoding && !given.class_names.empty()) return std::nullopt;
  return position_of(given.labels, wanted.labels[position]);
}

}  // namespace detail

/// Throws an `Error` that names the cause unless the model's fields agree and its numbers are finite.
inline void validate(const Model& model) {
  detail::require(!model.loss.empty(), "'loss' is empty");
  detail::validate_model_labels(model);
  detail::require(std::isfinite(model.loss_parameter.value_or(0)), "'loss_parameter' is not finite");
  if (const auto& made = model.provenance)
    detail::require_finite_field(std::array{made->primal, made->dual, made->gap, made->tolerance,
                                            made->l2.value_or(0), made->l1.value_or(0)},
                                 "provenance");
  detail::require(std::ranges::adjacent_find(model.indices, std::greater_equal{}) == model.indices.end(),
                  "'indices' must be distinct and ascending");
  detail::validate_model_columns(model);
  detail::validate_model_terms(model);
  if (model.inference) detail::validate_inference(*model.inference, model.outputs());

  detail::require_field_size(model.weights.size(), model.outputs(), "'weights'");
  for (const WeightVector& weights : model.weights) {
    detail::require_field_size(weights.size(), model.indices.size(), "an array in 'weights'");
    weights.for_each_nonzero([](std::size_t /*at*/, double weight) {
      detail::require_finite_field({&weight, 1}, "weights");
    });
  }
  detail::require_field_size(model.intercepts.size(), model.outputs(), "'intercepts'");
  detail::require_finite_field(model.intercepts, "intercepts");

  if (model.column_scales.empty()) return;
  detail::require_field_size(model.column_scales.size(), model.indices.size(), "'column_scales'");
  detail::require_finite_field(model.column_scales, "column_scales");
}

/// Throws an `Error` that names the difference unless a model can serve as `TrainOptions::start_from`.
/// `wanted` is what `Session::outline` gives.
inline void check_warm_start(const Model& given, const Model& wanted) {
  constexpr const char* fault = "the warm start is from another kind of model: ";
  // Two losses may share a solver in LIBLINEAR, whose files then do not tell them apart.
  const ListedLoss* const listed = find_listed_loss(wanted.loss);
  const ListedLoss* const as_read =
      listed != nullptr ? detail::loss_of_liblinear_solver(listed->liblinear_solver()) : nullptr;
  const bool is_liblinears = !given.provenance && as_read != nullptr && given.loss == as_read->traits.name;
  detail::require(given.loss == wanted.loss || is_liblinears, fault, "its loss is ", given.loss, ", and not ",
                  wanted.loss);
  detail::require(
      detail::implied_link(given.loss, given.link) == detail::implied_link(wanted.loss, wanted.link) &&
          given.is_classifier() == wanted.is_classifier() &&
          (given.joint_outputs > 0) == (wanted.joint_outputs > 0) &&
          (given.is_classifier() || given.outputs() == wanted.outputs()),
      fault, "its outputs are of another sort");
  detail::require(given.normalize_rows == wanted.normalize_rows, fault, "its rows were ",
                  given.normalize_rows ? "" : "not ", "normalised");
  detail::require(given.encoding.has_value() == wanted.encoding.has_value(), fault, "it was ",
                  given.encoding ? "" : "not ", "trained on a table");
  const auto is_shared = [&](std::size_t position) {
    return detail::matching_class(given, wanted, position).has_value();
  };
  detail::require(
      wanted.labels.empty() || std::ranges::any_of(detail::sequence(wanted.labels.size()), is_shared), fault,
      "it has none of this data's classes");
}

}  // namespace dscovr
