#pragma once

#include <algorithm>
#include <cstdint>
#include <nlohmann/json.hpp>
#include <string>

#include "dscovr/io/formats/json_fields.hpp"
#include "dscovr/model/inference.hpp"

// A model's `Inference` as JSON.
namespace dscovr::detail {

inline nlohmann::ordered_json describe_estimate(const Estimate& estimate) {
  nlohmann::ordered_json fields;
  if (estimate.index) fields["index"] = *estimate.index;
  if (!estimate.index) fields["term"] = estimate.term;
  if (estimate.output > 0) fields["output"] = estimate.output;
  if (estimate.kind == Estimate::Kind::estimated) {
    fields["weight"] = estimate.weight;
    fields["standard_error"] = estimate.standard_error;
  } else {
    fields["kind"] = Estimate::kind_names.at(static_cast<std::size_t>(estimate.kind));
  }
  return fields;
}

inline nlohmann::ordered_json describe_inference(const Inference& inference) {
  nlohmann::ordered_json fields{{"robust", inference.robust}};
  if (inference.dispersion) fields["dispersion"] = *inference.dispersion;
  if (inference.degrees_of_freedom) fields["degrees_of_freedom"] = *inference.degrees_of_freedom;
  nlohmann::ordered_json& estimates = fields["estimates"] = nlohmann::ordered_json::array();
  for (const Estimate& estimate : inference.estimates) estimates.push_back(describe_estimate(estimate));
  return fields;
}

inline Estimate read_estimate(const nlohmann::json& fields) {
  const std::string kind = optional_field<std::string>(fields, "kind").value_or("estimated");
  const auto* const named = std::ranges::find(Estimate::kind_names, kind);
  require(named != Estimate::kind_names.end(), "an estimate's kind ", excerpt(kind),
          " is unknown; use a newer dscovr");
  require(kind != "estimated" || (fields.contains("weight") && fields.contains("standard_error")),
          "an estimate lacks its 'weight' or its 'standard_error'");
  return {.term = optional_field<std::string>(fields, "term").value_or(""),
          .index = optional_field<std::uint64_t>(fields, "index"),
          .output = optional_field<std::uint64_t>(fields, "output").value_or(0),
          .kind = static_cast<Estimate::Kind>(named - Estimate::kind_names.begin()),
          .weight = optional_field<double>(fields, "weight").value_or(0),
          .standard_error = optional_field<double>(fields, "standard_error").value_or(0)};
}

inline Inference read_inference(const nlohmann::json& fields) {
  const nlohmann::json& estimates = required_json_field(fields, "estimates");
  require(estimates.is_array(), "'estimates' must be an array");
  Inference inference{.robust = optional_field<bool>(fields, "robust").value_or(false),
                      .dispersion = optional_field<double>(fields, "dispersion"),
                      .degrees_of_freedom = optional_field<double>(fields, "degrees_of_freedom")};
  for (const nlohmann::json& estimate : estimates) inference.estimates.push_back(read_estimate(estimate));
  return inference;
}

}  // namespace dscovr::detail
