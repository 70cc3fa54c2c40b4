#pragma once

#include <algorithm>
#include <concepts>
#include <nlohmann/json.hpp>
#include <optional>
#include <string>
#include <vector>

#include "dscovr/io/streams/text_writer.hpp"
#include "dscovr/support/error.hpp"
#include "dscovr/support/excerpt.hpp"

// These read the fields of a JSON object, and name any that has the wrong type.
namespace dscovr::detail {

/// It gives nothing if the field is absent.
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

inline std::vector<std::string> optional_names(const nlohmann::json& object, const char* key) {
  if (!object.contains(key)) return {};
  const nlohmann::json& names = object.at(key);
  require(names.is_array() && std::all_of(names.begin(), names.end(),
                                          [](const nlohmann::json& name) { return name.is_string(); }),
          "'", key, "' must be an array of strings");
  return names.get<std::vector<std::string>>();
}

inline const nlohmann::json& required_json_field(const nlohmann::json& object, const char* key) {
  require(object.contains(key), "'", key, "' is missing");
  return object.at(key);
}

template <WritableNumber Number>
std::vector<Number> read_json_numbers(const nlohmann::json& array, const char* key) {
  constexpr bool whole = std::integral<Number>;
  require(array.is_array(), "'", key, "' has ", array.type_name(), " in place of an array");
  std::vector<Number> numbers;
  numbers.reserve(array.size());
  for (const nlohmann::json& entry : array) {
    if (whole ? !entry.is_number_unsigned() : !entry.is_number()) {
      fail("'", key, "' holds ", printable_excerpt(entry.dump()), " in place of a ",
           whole ? "whole number from 0 to 2^64 - 1" : "number");
    }
    numbers.push_back(entry.get<Number>());
  }
  return numbers;
}

template <WritableNumber Number>
std::vector<Number> read_optional_json_numbers(const nlohmann::json& object, const char* key) {
  return object.contains(key) ? read_json_numbers<Number>(object.at(key), key) : std::vector<Number>{};
}

}  // namespace dscovr::detail
