#pragma once

#include <algorithm>
#include <array>
#include <charconv>
#include <cstddef>
#include <cstdint>
#include <string_view>

#include "dscovr/table/arrow/abi.hpp"
#include "dscovr/table/text/printed_values.hpp"

// The format strings of Arrow's C data interface.
namespace dscovr::detail::tables {

/// What an array's cells mean. Those before `list` hold one value each.
enum class CellType {
  none,
  boolean,
  integer,
  real,
  decimal,
  instant,
  duration,
  text,
  uuid,
  dictionary,
  list,
  spark_vector,
  unsupported
};

/// How the cells are stored. For texts and lists, an integer's layout is that of their offsets.
enum class Layout { int8, uint8, int16, uint16, int32, uint32, int64, uint64, fixed, view, constant };

struct ArrowFormat {
  CellType type = CellType::unsupported;
  Layout layout = Layout::fixed;
  std::size_t width = 0;   ///< A cell of a fixed layout has so many bytes, or items.
  std::int64_t ticks = 1;  ///< So many of a temporal cell's ticks make a `unit` of seconds.
  double unit = 1;
  int scale = 0;  ///< A decimal has so many digits after the point.
};

/// The integer that follows so many of a format's colons and commas.
inline int format_parameter(std::string_view format, int position, int absent = 0) {
  for (; position > 0; --position) {
    const std::size_t mark = format.find_first_of(":,");
    if (mark == std::string_view::npos) return absent;
    format.remove_prefix(mark + 1);
  }
  std::from_chars(format.data(), format.data() + format.size(), absent);
  return absent;
}

inline ArrowFormat temporal_format(std::string_view format) {
  constexpr std::array<std::int64_t, 4> ticks{1, 1'000, 1'000'000, 1'000'000'000};
  if (format == "tdD") return {.type = CellType::instant, .layout = Layout::int32, .unit = seconds_per_day};
  const std::size_t unit = std::string_view("smun").find(format[2]);
  if (unit == std::string_view::npos || format[1] == 'i') return {};
  return {.type = format[1] == 'd' || format[1] == 's' ? CellType::instant : CellType::duration,
          .layout = format == "tts" || format == "ttm" ? Layout::int32 : Layout::int64,
          .ticks = ticks.at(unit)};
}

inline ArrowFormat decimal_format(std::string_view format) {
  constexpr int most_digits = 38;
  const int scale = format_parameter(format, 2);
  const int bits = format_parameter(format, 3, 128);
  if (bits > 128 || scale > most_digits || scale < -most_digits) return {};
  return {.type = CellType::decimal,
          .layout = bits == 32   ? Layout::int32
                    : bits == 64 ? Layout::int64
                                 : Layout::fixed,
          .scale = scale};
}

inline ArrowFormat plain_format(std::string_view format) {
  struct Named {
    std::string_view name;
    ArrowFormat format;
  };
  static constexpr auto known = std::to_array<Named>({
      {"u", {CellType::text, Layout::int32}},
      {"U", {CellType::text, Layout::int64}},
      {"z", {CellType::text, Layout::int32}},
      {"Z", {CellType::text, Layout::int64}},
      {"vu", {CellType::text, Layout::view}},
      {"vz", {CellType::text, Layout::view}},
      {"n", {CellType::none}},
      {"b", {CellType::boolean}},
      {"c", {CellType::integer, Layout::int8}},
      {"C", {CellType::integer, Layout::uint8}},
      {"s", {CellType::integer, Layout::int16}},
      {"S", {CellType::integer, Layout::uint16}},
      {"i", {CellType::integer, Layout::int32}},
      {"I", {CellType::integer, Layout::uint32}},
      {"l", {CellType::integer, Layout::int64}},
      {"L", {CellType::integer, Layout::uint64}},
      {"e", {CellType::real, Layout::fixed, 2}},
      {"f", {CellType::real, Layout::fixed, 4}},
      {"g", {CellType::real, Layout::fixed, 8}},
      {"w:16", {CellType::uuid, Layout::fixed, 16}},
      {"+l", {CellType::list, Layout::int32}},
      {"+L", {CellType::list, Layout::int64}},
  });
  if (const auto* found = std::ranges::find(known, format, &Named::name); found != known.end())
    return found->format;
  if (format.starts_with("d:")) return decimal_format(format);
  if (format.starts_with('t') && format.size() >= 3) return temporal_format(format);
  const auto width = static_cast<std::size_t>(format_parameter(format, 1));
  if (format.starts_with("w:")) return {CellType::text, Layout::fixed, width};
  return format.starts_with("+w:") ? ArrowFormat{CellType::list, Layout::fixed, width} : ArrowFormat{};
}

/// Spark stores a vector as a structure of these fields. Its type is 0 if it is sparse, and 1 if it is dense.
inline constexpr std::array<std::string_view, 4> spark_vector_fields{"type", "size", "indices", "values"};

inline bool is_spark_vector(const ArrowSchema& schema) {
  if (std::string_view(schema.format) != "+s" || schema.n_children != std::ssize(spark_vector_fields))
    return false;
  for (std::size_t field = 0; field < spark_vector_fields.size(); ++field) {
    const ArrowSchema& child = *schema.children[field];
    const bool is_list = plain_format(child.format).type == CellType::list;
    const CellType held = plain_format(is_list ? child.children[0]->format : child.format).type;
    if (child.name == nullptr || child.name != spark_vector_fields.at(field) || is_list != (field >= 2) ||
        held != (field == 3 ? CellType::real : CellType::integer))
      return false;
  }
  return true;
}

inline ArrowFormat format_of(const ArrowSchema& schema) {
  if (is_spark_vector(schema)) return {CellType::spark_vector};
  ArrowFormat format = plain_format(schema.format);
  if (schema.dictionary != nullptr) format.type = CellType::dictionary;
  return format;
}

}  // namespace dscovr::detail::tables
