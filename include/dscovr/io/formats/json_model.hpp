#pragma once

#include <concepts>
#include <cstddef>
#include <cstdint>
#include <nlohmann/json.hpp>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "dscovr/io/formats/document.hpp"
#include "dscovr/io/formats/model_description.hpp"
#include "dscovr/io/streams/text_writer.hpp"
#include "dscovr/model/column_pieces.hpp"
#include "dscovr/model/model.hpp"
#include "dscovr/support/error.hpp"

namespace dscovr::detail {

inline constexpr std::string_view json_model_start = "{\n  \"format\": ";

template <WritableNumber Number>
void write_json_array(TextWriter& out, std::string_view key, const std::vector<Number>& numbers) {
  out << ",\n  \"" << key << "\": [";
  out.join(numbers, ',') << "]";
}

/// An array with what `list` gives for each piece.
template <std::invocable<const ColumnPiece&> List>
void write_json_columns(TextWriter& out, const ColumnPieces& pieces, const List& list) {
  out << "[";
  std::string_view separator;
  pieces.for_each(
      [&](const ColumnPiece& piece) { (out << std::exchange(separator, ",")).join(list(piece), ','); });
  out << "]";
}

inline void write_json_terms(TextWriter& out, const Model& model, const ColumnPieces& pieces) {
  out << ",\n  \"terms\": [";
  std::string_view separator;
  pieces.for_each([&](const ColumnPiece& piece) {
    const std::string list = json_text(piece.gather_texts(model.terms));
    out << std::exchange(separator, ",")
        << std::string_view(list).substr(1, list.size() - 2);  // It drops the brackets.
  });
  out << "]";
}

inline void write_json_weights(TextWriter& out, const WeightVector& weights, const ColumnPieces& pieces,
                               bool lists_weights) {
  if (!lists_weights)
    return write_json_columns(out, pieces,
                              [&](const ColumnPiece& piece) { return piece.gather_weights(weights); });
  ListedWeights listed;
  std::uint64_t first = 0;
  pieces.for_each([&](const ColumnPiece& piece) {
    listed.add(piece.gather_weights(weights), std::exchange(first, first + piece.indices().size()));
  });
  (out << R"({"positions": [)").join(listed.positions, ',');
  (out << R"(], "values": [)").join(listed.values, ',') << "]}";
}

inline WeightVector read_json_weights(const nlohmann::json& output, std::size_t size) {
  if (!output.is_object()) return read_json_numbers<double>(output, "weights");
  return WeightVector::sparse(
      size, read_json_numbers<std::uint64_t>(required_json_field(output, "positions"), "positions"),
      read_json_numbers<double>(required_json_field(output, "values"), "values"));
}

/// Streams the numbers, as building a JSON tree of them first would take several times as long.
inline void write_json_model(TextWriter& out, const Model& model, const ColumnPieces& pieces, bool has_scales,
                             std::uint64_t format, bool lists_weights) {
  out << json_model_start << format << ",\n  \"loss\": " << json_text(model.loss);
  const nlohmann::ordered_json description = describe_model(model);
  for (const auto& field : description.items())
    out << ",\n  \"" << field.key() << "\": " << json_text(field.value());
  if (model.is_classifier()) write_json_array(out, "labels", model.labels);
  if (!model.tie_order.empty()) write_json_array(out, "tie_order", model.tie_order);
  if (model.normalize_rows) out << ",\n  \"normalize_rows\": true";
  write_json_array(out, "intercepts", model.intercepts);
  const auto write_values = [&](std::string_view before, std::span<const double> values) {
    write_json_columns(out << before, pieces, [&](const ColumnPiece& piece) { return piece.gather(values); });
  };
  write_json_columns(out << ",\n  \"indices\": ", pieces,
                     [](const ColumnPiece& piece) { return std::span{piece.indices()}; });
  if (has_scales) write_values(",\n  \"column_scales\": ", model.column_scales);
  if (model.encoding) {
    write_json_terms(out, model, pieces);
    write_values(",\n  \"spreads\": ", model.spreads);
  }
  out << ",\n  \"weights\": [";
  for (std::size_t k = 0; k < model.weights.size(); ++k)
    write_json_weights(out << (k == 0 ? "\n    " : ",\n    "), model.weights[k], pieces, lists_weights);
  out << "\n  ]\n}\n";
}

inline void check_json_model_format(const nlohmann::json& file) {
  require(!file.contains("history") || file.contains("weights"), "it looks like a report, not a model");
  const nlohmann::json& format = required_json_field(file, "format");
  require(format.is_number_unsigned() && format.get<std::uint64_t>() > 0,
          "'format' must be a positive integer");
  require(format.get<std::uint64_t>() <= newest_model_format, "its format is ", format.get<std::uint64_t>(),
          ", and this version of dscovr reads only formats up to ", newest_model_format,
          "; use a newer dscovr");
}

inline Model parse_json_model(std::string_view contents) {
  const nlohmann::json file = parse_json_document(contents);
  check_json_model_format(file);
  const nlohmann::json& loss = required_json_field(file, "loss");
  require(loss.is_string(), "'loss' must be a string");
  const nlohmann::json normalize_rows = file.value("normalize_rows", nlohmann::json(false));
  require(normalize_rows.is_boolean(), "'normalize_rows' must be true or false");
  const nlohmann::json& weights = required_json_field(file, "weights");
  require(weights.is_array(), "'weights' must be an array of arrays");

  Model model;
  model.loss = printable(loss.get<std::string>());  // Messages quote it.
  model.labels = read_optional_json_numbers<double>(file, "labels");
  require(model.labels.size() != 1 || file.at("format").get<std::uint64_t>() >= 3,
          "'labels' holds one class only");
  model.indices = read_json_numbers<std::uint64_t>(required_json_field(file, "indices"), "indices");
  for (const nlohmann::json& output : weights)
    model.weights.push_back(read_json_weights(output, model.indices.size()));
  model.intercepts = read_json_numbers<double>(required_json_field(file, "intercepts"), "intercepts");
  model.normalize_rows = normalize_rows.get<bool>();
  model.column_scales = read_optional_json_numbers<double>(file, "column_scales");
  model.tie_order = read_optional_json_numbers<std::size_t>(file, "tie_order");
  model.terms = optional_names(file, "terms");
  model.spreads = read_optional_json_numbers<double>(file, "spreads");
  read_description(file, model);
  return model;
}

}  // namespace dscovr::detail
