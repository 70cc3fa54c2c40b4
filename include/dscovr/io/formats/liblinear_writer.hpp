#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <string>
#include <string_view>
#include <vector>

#include "dscovr/io/streams/text_writer.hpp"
#include "dscovr/model/column_pieces.hpp"
#include "dscovr/model/model.hpp"
#include "dscovr/support/error.hpp"

namespace dscovr::detail {

/// The format is dense. This many weights take 2 GiB in LIBLINEAR's memory.
inline constexpr std::uint64_t max_liblinear_weights = std::uint64_t{1} << 28;

inline void check_liblinear_holds(const Model& model) {
  constexpr const char* advice = "; use the JSON format";
  require(!model.encoding, "LIBLINEAR's format cannot record how a table is encoded", advice);
  require(!model.multilabel, "LIBLINEAR's format has one label for each row", advice);
  require(!model.inference, "LIBLINEAR's format cannot hold standard errors", advice);
  require(!model.normalize_rows, "LIBLINEAR's format cannot record that rows are normalised", advice);
  require((model.link == Link::identity || model.link == Link::logit) && model.joint_outputs == 0,
          "LIBLINEAR's format cannot hold a ", model.loss,
          " model, from which LIBLINEAR would predict wrongly", advice);
  require(!model.has_offsets, "LIBLINEAR's format cannot record that the scores need offsets", advice);
  require(model.class_names.empty(), "LIBLINEAR's format takes only 32-bit integers as labels", advice);
  for (const double label : model.labels) {
    using Limits = std::numeric_limits<std::int32_t>;
    if (label == std::trunc(label) && label >= Limits::min() && label <= Limits::max()) continue;
    std::string shown;
    append_number(shown, label);
    fail("LIBLINEAR's format takes only 32-bit integers as labels, not ", shown, advice);
  }
  if (model.indices.empty()) return;
  require(model.indices.front() > 0, "LIBLINEAR's format has no index 0", advice);
  const std::uint64_t limit = max_liblinear_weights / model.outputs();
  require(model.indices.back() <= limit,
          "LIBLINEAR's format stores every column up to the largest index, and ", model.indices.back(),
          " is past the limit of ", limit, advice);
}

/// To LIBLINEAR's predictor the name says only: regression, a classifier, or one with probabilities.
inline std::string_view liblinear_solver_for(const Model& model) {
  const ListedLoss* const listed = find_listed_loss(model.loss);
  if (listed != nullptr && !listed->liblinear_solver().empty() &&
      listed->traits.classification == model.is_classifier() &&
      (listed->traits.link == Link::logit) == model.has_probabilities())
    return listed->liblinear_solver();
  return !model.is_classifier() ? "L2R_L2LOSS_SVR" : model.has_probabilities() ? "L2R_LR" : "L2R_L2LOSS_SVC";
}

/// Positions in `model.labels`, listed so that LIBLINEAR breaks ties as the model does: it gives a tie to the
/// second of two classes, but to the first of more.
inline std::vector<std::size_t> liblinear_label_order(const Model& model) {
  std::vector<std::size_t> order = tie_order_of(model);
  if (order.size() == 2) std::ranges::reverse(order);
  return order;
}

inline void write_liblinear_header(TextWriter& out, const Model& model, double last_index, bool has_bias) {
  out << "solver_type " << liblinear_solver_for(model) << "\nnr_class "
      << (model.is_classifier() ? model.labels.size() : 2);
  if (model.is_classifier()) out << "\nlabel";
  for (const std::size_t k : liblinear_label_order(model))
    out << " " << static_cast<std::int32_t>(model.labels[k]);
  out << "\nnr_feature " << last_index;
  out << "\nbias " << (has_bias ? 1 : -1) << "\nw\n";
}

inline void write_liblinear_model(TextWriter& out, const Model& model, const ColumnPieces& pieces) {
  const bool has_bias = std::ranges::any_of(model.intercepts, [](double value) { return value != 0; });
  // The columns after the last weight are written too, where they fit, so that the model keeps its width.
  const std::uint64_t width = model.columns.last_index.value_or(0);
  const double last_index =
      largest(pieces.team(),
              static_cast<double>(std::max(width <= max_liblinear_weights / model.outputs() ? width : 0,
                                           model.indices.empty() ? 0 : model.indices.back())));
  write_liblinear_header(out, model, last_index, has_bias);

  // With two classes, LIBLINEAR's single score speaks for the label that is listed first.
  std::vector<std::size_t> outputs = liblinear_label_order(model);
  const double sign = outputs.size() == 2 && outputs[0] == 0 ? -1 : 1;
  if (model.outputs() == 1) outputs.assign(1, 0);

  std::string zeros;
  for (std::size_t k = 0; k < outputs.size(); ++k) zeros += "0 ";
  zeros += '\n';

  std::uint64_t next_index = 1;
  pieces.for_each([&](const ColumnPiece& piece) {
    std::vector<std::vector<double>> weights(outputs.size());
    std::ranges::transform(outputs, weights.begin(),
                           [&](std::size_t k) { return piece.gather_weights(model.weights[k]); });
    for (std::size_t column = 0; column < piece.indices().size(); ++column, ++next_index) {
      for (; next_index < piece.indices()[column]; ++next_index) out << zeros;
      for (const std::vector<double>& output : weights) out << sign * output[column] << " ";
      out << "\n";
    }
  });
  for (; pieces.team().rank() == 0 && static_cast<double>(next_index) <= last_index; ++next_index)
    out << zeros;
  if (!has_bias) return;
  for (const std::size_t k : outputs) out << sign * model.intercepts[k] << " ";
  out << "\n";
}

}  // namespace dscovr::detail
