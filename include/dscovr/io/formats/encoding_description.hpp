#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <nlohmann/json.hpp>
#include <string>
#include <vector>

#include "dscovr/io/formats/json_fields.hpp"
#include "dscovr/model/encoding.hpp"

// A model's `Encoding` as JSON.
namespace dscovr::detail {

inline nlohmann::ordered_json describe_column(const EncodedColumn& column) {
  nlohmann::ordered_json fields{{"name", column.name}, {"kind", to_string(column.kind)}};
  if (column.is_continuous()) fields["mean"] = column.mean;
  if (column.edges) fields["edges"] = *column.edges;
  if (column.length > 0) fields["length"] = column.length;
  if (column.holds_codes) fields["holds_codes"] = true;
  if (column.is_ignored) fields["is_ignored"] = true;
  if (column.notation.decimal_comma) fields["decimal_comma"] = *column.notation.decimal_comma;
  if (column.notation.day_first) fields["day_first"] = *column.notation.day_first;
  return fields;
}

inline nlohmann::ordered_json describe_encoding(const Encoding& encoding) {
  nlohmann::ordered_json fields{{"label", encoding.label}};
  if (!encoding.offset_column.empty()) fields["offset_column"] = encoding.offset_column;
  if (!encoding.exposure_column.empty()) fields["exposure_column"] = encoding.exposure_column;
  if (!encoding.weight_column.empty()) fields["weight_column"] = encoding.weight_column;
  if (encoding.unnamed_columns > 0) fields["unnamed_columns"] = encoding.unnamed_columns;
  nlohmann::ordered_json columns = nlohmann::ordered_json::array();
  for (const EncodedColumn& column : encoding.columns) columns.push_back(describe_column(column));
  fields["columns"] = std::move(columns);
  fields["crosses"] = encoding.crosses;
  return fields;
}

inline EncodedColumn read_column(const nlohmann::json& fields) {
  const std::string kind = optional_field<std::string>(fields, "kind").value_or("");
  const auto* const named = std::ranges::find(column_kind_names, kind);
  require(named != column_kind_names.end(), "a column's kind ", excerpt(kind),
          " is unknown; use a newer dscovr");
  require(fields.contains("name"), "a column's 'name' is missing");
  EncodedColumn column{
      .name = optional_field<std::string>(fields, "name").value_or(""),
      .kind = static_cast<ColumnKind>(named - column_kind_names.begin()),
      .mean = optional_field<double>(fields, "mean").value_or(0),
      .length = optional_field<std::uint64_t>(fields, "length").value_or(0),
      .holds_codes = optional_field<bool>(fields, "holds_codes").value_or(false),
      .is_ignored = optional_field<bool>(fields, "is_ignored").value_or(false),
      .notation = {optional_field<bool>(fields, "decimal_comma"), optional_field<bool>(fields, "day_first")}};
  if (fields.contains("edges")) column.edges = read_json_numbers<double>(fields.at("edges"), "edges");
  require(!column.is_continuous() || fields.contains("mean"), "a column's 'mean' is missing");
  return column;
}

inline Encoding read_encoding(const nlohmann::json& fields) {
  const nlohmann::json& columns = required_json_field(fields, "columns");
  const nlohmann::json& crosses = required_json_field(fields, "crosses");
  require(columns.is_array() && crosses.is_array(), "'columns' and 'crosses' must be arrays");
  const auto name = [&](const char* key) { return optional_field<std::string>(fields, key).value_or(""); };
  Encoding encoding{.label = name("label"),
                    .offset_column = name("offset_column"),
                    .exposure_column = name("exposure_column"),
                    .unnamed_columns = optional_field<std::uint64_t>(fields, "unnamed_columns").value_or(0),
                    .weight_column = name("weight_column")};
  for (const nlohmann::json& column : columns) encoding.columns.push_back(read_column(column));
  for (const nlohmann::json& cross : crosses) {
    const std::vector<std::size_t> sides = read_json_numbers<std::size_t>(cross, "crosses");
    require(sides.size() == 2, "each of 'crosses' must have two columns");
    encoding.crosses.push_back({sides[0], sides[1]});
  }
  return encoding;
}

}  // namespace dscovr::detail
