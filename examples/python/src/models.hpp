#pragma once

#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <cstdint>
#include <string>

#include "arrays.hpp"
#include "dscovr/model/model.hpp"

// In Python a model is a dictionary with the fields of `Model`, so it can be pickled.

namespace dscovr::python {

/// Shows `visit` the name and the member of each field that is no long array.
template <std::convertible_to<const Model&> M>
void for_each_field(M& model, const std::invocable<const char*, bool&> auto& visit) {
  visit("loss", model.loss);
  visit("labels", model.labels);
  visit("intercepts", model.intercepts);
  visit("normalize_rows", model.normalize_rows);
  visit("joint_outputs", model.joint_outputs);
  visit("loss_parameter", model.loss_parameter);
  visit("has_offsets", model.has_offsets);
  visit("tie_order", model.tie_order);
}

template <std::convertible_to<const Provenance&> P>
void for_each_field(P& made, const std::invocable<const char*, bool&> auto& visit) {
  visit("status", made.status);
  visit("primal", made.primal);
  visit("dual", made.dual);
  visit("gap", made.gap);
  visit("tolerance", made.tolerance);
  visit("rows", made.rows);
  visit("l2", made.l2);
  visit("l1", made.l1);
  visit("grouped", made.grouped);
  visit("has_penalty_factors", made.has_penalty_factors);
  visit("has_intercept", made.has_intercept);
}

/// A visitor that copies each field into a dictionary.
inline auto copying_into(nb::dict& fields) {
  return [&fields]<std::regular T>(const char* name, const T& value) { fields[name] = nb::cast(value); };
}

/// A visitor that fills each field from a dictionary. One that is absent keeps its default.
inline auto filling_from(const nb::dict& fields) {
  return [&fields]<std::regular T>(const char* name, T& value) {
    if (fields.contains(name)) value = nb::cast<T>(fields[name]);
  };
}

inline nb::dict to_dict(const Model& model) {
  const auto pack = [](const auto& record) {
    nb::dict fields;
    for_each_field(record, copying_into(fields));
    return fields;
  };
  nb::dict fields = pack(model);
  fields["link"] = static_cast<int>(model.link);
  fields["indices"] = to_array(model.indices);
  nb::list weights;
  for (const std::vector<double>& output : model.weights) weights.append(to_array(output));
  fields["weights"] = weights;
  fields["provenance"] = model.provenance ? nb::object(pack(*model.provenance)) : nb::none();
  return fields;
}

inline Model to_model(const nb::dict& fields) {
  Model model;
  for_each_field(model, filling_from(fields));
  model.link = static_cast<Link>(nb::cast<int>(fields["link"]));
  model.indices = to_vector(nb::cast<Input<std::uint64_t>>(fields["indices"]));
  for (const nb::handle output : nb::object(fields["weights"]))
    model.weights.push_back(to_vector(nb::cast<Input<double>>(output)));
  if (const nb::object made = fields["provenance"]; !made.is_none())
    for_each_field(model.provenance.emplace(), filling_from(nb::cast<nb::dict>(made)));
  return model;
}

}  // namespace dscovr::python
