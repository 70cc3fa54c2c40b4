#pragma once

#include <algorithm>
#include <array>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <nlohmann/json.hpp>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "dscovr/io/formats/document.hpp"
#include "dscovr/io/formats/encoding_description.hpp"
#include "dscovr/io/formats/inference_description.hpp"
#include "dscovr/io/formats/json_fields.hpp"
#include "dscovr/model/model.hpp"

namespace dscovr::detail {

// What a model holds beside its labels and its numbers, as fields of JSON. The JSON format has them at its
// top, and the binary format as one text.

inline constexpr std::array<std::string_view, 4> link_names{"identity", "log", "softmax", "logit"};

/// The link that a file must state, because the name of the loss does not imply it.
inline Link stated_link(const Model& model) {
  return model.link == implied_link(model.loss) ? Link::identity : model.link;
}

/// The newest, in JSON and in binary.
inline constexpr std::uint64_t newest_model_format = 5;
/// From this format on, an output may list only its weights that are not 0, and in binary it always does.
inline constexpr std::uint64_t format_with_lists = 5;

/// An output's weights that are not 0, with their positions.
struct ListedWeights {
  std::vector<std::uint64_t> positions;
  std::vector<double> values;

  /// The `weights` have the positions from `first` on.
  void add(std::span<const double> weights, std::uint64_t first = 0) {
    for (std::size_t at = 0; at < weights.size(); ++at) {
      if (weights[at] == 0) continue;
      positions.push_back(first + at);
      values.push_back(weights[at]);
    }
  }
};

/// The lowest format whose readers all read the model rightly. Release 0.1.0 reads format 1, and 0.2.0
/// format 2.
inline std::uint64_t oldest_format_for(const Model& model, bool weighs_index_zero) {
  if (model.multilabel) return 5;
  if (model.encoding) return 4;
  // Release 0.2.0 takes a model for one that counts from 1 unless index 0 has a weight.
  const bool would_shift =
      model.columns.base_is_assumed || (model.columns.index_base == 0U && !weighs_index_zero);
  const Link link = stated_link(model);
  if (would_shift || !model.class_names.empty() || model.labels.size() == 1 || link == Link::logit) return 3;
  return link == Link::identity && model.joint_outputs == 0 && !model.has_offsets ? 1 : 2;
}

/// Bytes that are not UTF-8 become U+FFFD, as JSON cannot hold them.
inline std::string json_text(const nlohmann::ordered_json& value) {
  return value.dump(-1, ' ', false, nlohmann::json::error_handler_t::replace);
}

inline nlohmann::ordered_json describe_model(const Model& model) {
  nlohmann::ordered_json fields = nlohmann::ordered_json::object();
  if (model.encoding) fields["encoding"] = describe_encoding(*model.encoding);
  if (stated_link(model) != Link::identity)
    fields["link"] = link_names.at(static_cast<std::size_t>(model.link));
  if (model.joint_outputs > 0) fields["joint_outputs"] = model.joint_outputs;
  if (model.multilabel) fields["multilabel"] = true;
  if (model.loss_parameter) fields["loss_parameter"] = *model.loss_parameter;
  if (model.has_offsets) fields["has_offsets"] = true;
  if (model.columns.index_base) fields["index_base"] = *model.columns.index_base;
  if (model.columns.base_is_assumed) fields["base_is_assumed"] = true;
  if (model.columns.last_index) fields["last_index"] = *model.columns.last_index;
  if (!model.columns.names.empty()) fields["feature_names"] = model.columns.names;
  if (!model.class_names.empty()) fields["class_names"] = model.class_names;
  for (const auto& [key, value] : model.metadata) fields["metadata"][key] = value;
  if (model.inference) fields["inference"] = describe_inference(*model.inference);
  if (!model.provenance) return fields;
  const Provenance& made = *model.provenance;
  nlohmann::ordered_json& record = fields["provenance"];
  record = {
      {"status", printable(made.status)}, {"primal", made.primal}, {"dual", made.dual}, {"gap", made.gap},
      {"tolerance", made.tolerance},      {"rows", made.rows}};
  if (made.l2) record["l2"] = *made.l2;
  if (made.l1) record["l1"] = *made.l1;
  if (made.grouped) record["grouped"] = true;
  if (made.has_penalty_factors) record["has_penalty_factors"] = true;
  if (made.has_intercept) record["has_intercept"] = *made.has_intercept;
  if (made.has_bounds) record["has_bounds"] = true;
  return fields;
}

inline void read_metadata(const nlohmann::json& metadata, Model& model) {
  require(metadata.is_object(), "'metadata' must be an object");
  for (const auto& entry : metadata.items()) {
    require(entry.value().is_string(), "'metadata' must hold only strings");
    model.metadata[entry.key()] = entry.value().get<std::string>();
  }
}

inline void read_description(const nlohmann::json& fields, Model& model) {
  const std::string link = optional_field<std::string>(fields, "link").value_or("identity");
  const auto* const named = std::ranges::find(link_names, link);
  require(named != link_names.end(), "its link ", printable_excerpt(link), " is unknown; use a newer dscovr");
  model.link = implied_link(model.loss, static_cast<Link>(named - link_names.begin()));
  model.joint_outputs = optional_field<std::uint64_t>(fields, "joint_outputs").value_or(0);
  require(model.joint_outputs <= max_classes, "'joint_outputs' is past the limit of ", max_classes);
  model.multilabel = optional_field<bool>(fields, "multilabel").value_or(false);
  model.loss_parameter = optional_field<double>(fields, "loss_parameter");
  model.has_offsets = optional_field<bool>(fields, "has_offsets").value_or(false);
  model.columns = {.index_base = optional_field<std::uint64_t>(fields, "index_base"),
                   .last_index = optional_field<std::uint64_t>(fields, "last_index"),
                   .base_is_assumed = optional_field<bool>(fields, "base_is_assumed").value_or(false),
                   .names = optional_names(fields, "feature_names")};
  model.class_names = optional_names(fields, "class_names");
  if (fields.contains("metadata")) read_metadata(fields.at("metadata"), model);
  if (fields.contains("encoding")) model.encoding = read_encoding(fields.at("encoding"));
  if (fields.contains("inference")) model.inference = read_inference(fields.at("inference"));
  if (!fields.contains("provenance")) return;
  const nlohmann::json& record = fields.at("provenance");
  require(record.is_object(), "'provenance' must be an object");
  const auto number = [&](const char* key) { return optional_field<double>(record, key); };
  model.provenance = {printable(optional_field<std::string>(record, "status").value_or("")),
                      number("primal").value_or(0),
                      number("dual").value_or(0),
                      number("gap").value_or(0),
                      number("tolerance").value_or(0),
                      optional_field<std::uint64_t>(record, "rows").value_or(0),
                      number("l2"),
                      number("l1"),
                      optional_field<bool>(record, "grouped").value_or(false),
                      optional_field<bool>(record, "has_penalty_factors").value_or(false),
                      optional_field<bool>(record, "has_intercept"),
                      optional_field<bool>(record, "has_bounds").value_or(false)};
}

}  // namespace dscovr::detail
