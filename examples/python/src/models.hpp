#pragma once

#include <nanobind/stl/array.h>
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
  visit("multilabel", model.multilabel);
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
  visit("has_bounds", made.has_bounds);
}

template <std::convertible_to<const EncodedColumn&> C>
void for_each_field(C& column, const std::invocable<const char*, bool&> auto& visit) {
  visit("name", column.name);
  visit("mean", column.mean);
  visit("edges", column.edges);
  visit("length", column.length);
  visit("holds_codes", column.holds_codes);
  visit("is_ignored", column.is_ignored);
  visit("decimal_comma", column.notation.decimal_comma);
  visit("day_first", column.notation.day_first);
}

template <std::convertible_to<const Encoding&> E>
void for_each_field(E& encoding, const std::invocable<const char*, bool&> auto& visit) {
  visit("crosses", encoding.crosses);
  visit("label", encoding.label);
  visit("offset_column", encoding.offset_column);
  visit("exposure_column", encoding.exposure_column);
  visit("unnamed_columns", encoding.unnamed_columns);
  visit("weight_column", encoding.weight_column);
}

template <std::convertible_to<const Inference&> I>
void for_each_field(I& inference, const std::invocable<const char*, bool&> auto& visit) {
  visit("robust", inference.robust);
  visit("dispersion", inference.dispersion);
  visit("degrees_of_freedom", inference.degrees_of_freedom);
}

template <std::convertible_to<const Estimate&> E>
void for_each_field(E& estimate, const std::invocable<const char*, bool&> auto& visit) {
  visit("index", estimate.index);
  visit("output", estimate.output);
  visit("weight", estimate.weight);
  visit("standard_error", estimate.standard_error);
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

template <std::copyable Record>
nb::dict pack(const Record& record) {
  nb::dict fields;
  for_each_field(record, copying_into(fields));
  return fields;
}

/// A level of binary data need not be UTF-8.
inline nb::object to_text(const std::string& term) {
  return nb::steal(PyUnicode_DecodeUTF8(term.data(), std::ssize(term), "replace"));
}

/// It is an array, or if it is sparse, its size, its positions and its values.
inline nb::object pack_weights(const WeightVector& weights) {
  if (!weights.is_sparse()) return to_array(weights.part({0, weights.size()}));
  std::vector<std::uint64_t> positions;
  std::vector<double> values;
  weights.for_each_nonzero([&](std::size_t at, double weight) {
    positions.push_back(at);
    values.push_back(weight);
  });
  return nb::make_tuple(weights.size(), to_array(positions), to_array(values));
}

inline WeightVector unpack_weights(nb::handle packed) {
  if (!nb::isinstance<nb::tuple>(packed)) return to_vector(nb::cast<Input<double>>(packed));
  return WeightVector::sparse(nb::cast<std::size_t>(packed[0]),
                              to_vector(nb::cast<Input<std::uint64_t>>(packed[1])),
                              to_vector(nb::cast<Input<double>>(packed[2])));
}

inline nb::dict pack_inference(const Inference& inference) {
  nb::list estimates;
  for (const Estimate& estimate : inference.estimates) {
    nb::dict packed = pack(estimate);
    packed["term"] = to_text(estimate.term);
    packed["kind"] = static_cast<int>(estimate.kind);
    estimates.append(packed);
  }
  nb::dict fields = pack(inference);
  fields["estimates"] = estimates;
  return fields;
}

inline Inference unpack_inference(const nb::dict& fields) {
  Inference inference;
  for_each_field(inference, filling_from(fields));
  for (const nb::handle entry : nb::object(fields["estimates"])) {
    Estimate estimate{.term = nb::cast<std::string>(entry["term"]),
                      .kind = static_cast<Estimate::Kind>(nb::cast<int>(entry["kind"]))};
    for_each_field(estimate, filling_from(nb::cast<nb::dict>(entry)));
    inference.estimates.push_back(std::move(estimate));
  }
  return inference;
}

/// Only a model of a table has these fields.
inline void pack_table_fields(const Model& model, const Encoding& encoding, nb::dict& fields) {
  nb::list columns;
  for (const EncodedColumn& column : encoding.columns) {
    nb::dict packed = pack(column);
    packed["kind"] = static_cast<int>(column.kind);
    columns.append(packed);
  }
  nb::list terms;
  for (const std::string& term : model.terms) terms.append(to_text(term));
  fields["encoding"] = pack(encoding);
  fields["encoding"]["columns"] = columns;
  fields["terms"] = terms;
  fields["spreads"] = to_array(model.spreads);
  fields["class_names"] = nb::cast(model.class_names);
}

inline void unpack_table_fields(const nb::dict& fields, Model& model) {
  const auto packed = nb::cast<nb::dict>(fields["encoding"]);
  Encoding& encoding = model.encoding.emplace();
  for_each_field(encoding, filling_from(packed));
  for (const nb::handle entry : nb::object(packed["columns"])) {
    EncodedColumn& column = encoding.columns.emplace_back();
    for_each_field(column, filling_from(nb::cast<nb::dict>(entry)));
    column.kind = static_cast<ColumnKind>(nb::cast<int>(entry["kind"]));
  }
  model.terms = nb::cast<std::vector<std::string>>(fields["terms"]);
  model.spreads = to_vector(nb::cast<Input<double>>(fields["spreads"]));
  model.class_names = nb::cast<std::vector<std::string>>(fields["class_names"]);
}

inline nb::dict to_dict(const Model& model) {
  nb::dict fields = pack(model);
  fields["link"] = static_cast<int>(model.link);
  fields["indices"] = to_array(model.indices);
  nb::list weights;
  for (const WeightVector& output : model.weights) weights.append(pack_weights(output));
  fields["weights"] = weights;
  fields["provenance"] = model.provenance ? nb::object(pack(*model.provenance)) : nb::none();
  if (model.inference) fields["inference"] = pack_inference(*model.inference);
  if (model.encoding) pack_table_fields(model, *model.encoding, fields);
  return fields;
}

inline Model to_model(const nb::dict& fields) {
  Model model;
  for_each_field(model, filling_from(fields));
  model.link = static_cast<Link>(nb::cast<int>(fields["link"]));
  model.indices = to_vector(nb::cast<Input<std::uint64_t>>(fields["indices"]));
  for (const nb::handle output : nb::object(fields["weights"]))
    model.weights.push_back(unpack_weights(output));
  if (const nb::object made = fields["provenance"]; !made.is_none())
    for_each_field(model.provenance.emplace(), filling_from(nb::cast<nb::dict>(made)));
  if (fields.contains("inference"))
    model.inference = unpack_inference(nb::cast<nb::dict>(fields["inference"]));
  if (fields.contains("encoding")) unpack_table_fields(fields, model);
  return model;
}

}  // namespace dscovr::python
