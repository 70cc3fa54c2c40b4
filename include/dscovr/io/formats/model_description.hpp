#pragma once

#include <algorithm>
#include <array>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <nlohmann/json.hpp>
#include <optional>
#include <string>
#include <string_view>

#include "dscovr/io/formats/document.hpp"
#include "dscovr/model/model.hpp"

namespace dscovr::detail {

// What a model holds beside its labels and its numbers, as fields of JSON. The JSON format has them at its
// top, and the binary format as one text.

inline constexpr std::array<std::string_view, 3> link_names{"identity", "log", "softmax"};

/// Whether its scores alone give its predictions, as in release 0.1.0 and in LIBLINEAR.
inline bool has_plain_scores(const Model& model) {
  return model.link == Link::identity && model.joint_outputs == 0 && !model.has_offsets;
}

inline nlohmann::ordered_json describe_model(const Model& model) {
  nlohmann::ordered_json fields = nlohmann::ordered_json::object();
  if (model.link != Link::identity) fields["link"] = link_names.at(static_cast<std::size_t>(model.link));
  if (model.joint_outputs > 0) fields["joint_outputs"] = model.joint_outputs;
  if (model.loss_parameter) fields["loss_parameter"] = *model.loss_parameter;
  if (model.has_offsets) fields["has_offsets"] = true;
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
  return fields;
}

/// Nothing if the field is absent.
template <std::regular T>
std::optional<T> optional_field(const nlohmann::json& object, const char* key) {
  if (!object.contains(key)) return std::nullopt;
  const nlohmann::json& field = object.at(key);
  if constexpr (std::same_as<T, bool>) {
    require(field.is_boolean(), "'", key, "' must be true or false");
  } else if constexpr (std::same_as<T, std::string>) {
    require(field.is_string(), "'", key, "' must be a string");
  } else {
    require(std::integral<T> ? field.is_number_unsigned() : field.is_number(), "'", key, "' must be a ",
            std::integral<T> ? "count" : "number");
  }
  return field.get<T>();
}

inline void read_description(const nlohmann::json& fields, Model& model) {
  const std::string link = optional_field<std::string>(fields, "link").value_or("identity");
  const auto* const named = std::ranges::find(link_names, link);
  require(named != link_names.end(), "its link ", printable_excerpt(link), " is unknown; use a newer dscovr");
  model.link = static_cast<Link>(named - link_names.begin());
  model.joint_outputs = optional_field<std::uint64_t>(fields, "joint_outputs").value_or(0);
  require(model.joint_outputs <= max_classes, "'joint_outputs' is past the limit of ", max_classes);
  model.loss_parameter = optional_field<double>(fields, "loss_parameter");
  model.has_offsets = optional_field<bool>(fields, "has_offsets").value_or(false);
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
                      optional_field<bool>(record, "has_penalty_factors").value_or(false)};
}

}  // namespace dscovr::detail
