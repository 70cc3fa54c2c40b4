#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <span>
#include <string>
#include <vector>

#include "dscovr/support/error.hpp"
#include "dscovr/support/random.hpp"

namespace dscovr {

/// The most classes that a model may have.
inline constexpr std::size_t max_classes = 100'000;

/// A trained linear model: output k scores a row x as `weights[k] . x + intercepts[k]`.
///
/// Regression has one output. So have two classes, and a positive score means the larger label. More classes
/// have one output each, in the order of `labels`, and the highest score wins.
struct Model {
  /// "logistic", "smoothed-hinge", "squared-hinge", "hinge", "squared", "huber", or a name of your own.
  std::string loss{};
  std::vector<double> labels{};                ///< Ascending; empty for regression.
  std::vector<std::uint64_t> indices{};        ///< Ascending: the weighted columns, numbered as in the data.
  std::vector<std::vector<double>> weights{};  ///< One array for each output, in step with `indices`.
  std::vector<double> intercepts{};            ///< One for each output.
  bool normalize_rows = false;                 ///< Divide each row by its Euclidean norm before scoring it.
  /// How training scaled the columns, in step with `indices`, or empty. Only a record: `weights` include it.
  std::vector<double> column_scales{};
  /// Positions in `labels`, of which the earliest wins a tie. Empty means that the smallest label does.
  std::vector<std::size_t> tie_order{};

  [[nodiscard]] bool is_classifier() const { return !labels.empty(); }
  [[nodiscard]] bool has_probabilities() const { return is_classifier() && loss == "logistic"; }
  [[nodiscard]] std::size_t outputs() const { return labels.size() > 2 ? labels.size() : 1; }
};

namespace detail {

inline void require_finite_field(std::span<const double> values, const char* name) {
  require(std::ranges::all_of(values, [](double value) { return std::isfinite(value); }), "'", name,
          "' holds a number that is not finite");
}

inline void require_field_size(std::size_t size, std::size_t expected, const char* name) {
  require(size == expected, name, " has ", size, " entries where ", expected, " are expected");
}

inline std::vector<std::size_t> tie_order_of(const Model& model) {
  return model.tie_order.empty() ? sequence(model.labels.size()) : model.tie_order;
}

inline void validate_model_labels(const Model& model) {
  const std::vector<double>& labels = model.labels;
  require(labels.size() <= max_classes, labels.size(), " classes are more than the limit of ", max_classes);
  require(labels.size() != 1, "'labels' holds one class only");
  require_finite_field(labels, "labels");
  require(std::ranges::adjacent_find(labels, std::greater_equal{}) == labels.end(),
          "'labels' must be distinct and ascending");

  const bool classifies = model.loss == "logistic" || model.loss == "hinge" ||
                          model.loss == "smoothed-hinge" || model.loss == "squared-hinge";
  require(model.is_classifier() || !classifies, "a ", model.loss, " model needs 'labels'");

  std::vector<std::size_t> order = tie_order_of(model);
  std::ranges::sort(order);
  require(order == sequence(labels.size()), "'tie_order' must list each position in 'labels' once");
}

}  // namespace detail

/// Throws an `Error` that names the cause unless the model's fields agree and its numbers are finite.
inline void validate(const Model& model) {
  detail::require(!model.loss.empty(), "'loss' is empty");
  detail::validate_model_labels(model);
  detail::require(std::ranges::adjacent_find(model.indices, std::greater_equal{}) == model.indices.end(),
                  "'indices' must be distinct and ascending");

  detail::require_field_size(model.weights.size(), model.outputs(), "'weights'");
  for (const std::vector<double>& weights : model.weights) {
    detail::require_field_size(weights.size(), model.indices.size(), "an array in 'weights'");
    detail::require_finite_field(weights, "weights");
  }
  detail::require_field_size(model.intercepts.size(), model.outputs(), "'intercepts'");
  detail::require_finite_field(model.intercepts, "intercepts");

  if (model.column_scales.empty()) return;
  detail::require_field_size(model.column_scales.size(), model.indices.size(), "'column_scales'");
  detail::require_finite_field(model.column_scales, "column_scales");
}

}  // namespace dscovr
