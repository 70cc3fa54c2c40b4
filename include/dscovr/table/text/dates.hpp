#pragma once

#include <algorithm>
#include <array>
#include <charconv>
#include <chrono>
#include <cmath>
#include <cstddef>
#include <optional>
#include <string_view>

#include "dscovr/table/text/cell.hpp"
#include "dscovr/table/text/numbers.hpp"
#include "dscovr/table/text/printed_values.hpp"

// Dates and times as people and spreadsheets write them. Each function takes what it reads from the text.
namespace dscovr::detail::tables {

/// One of a date's three fields.
struct DateField {
  int value = 0;
  std::size_t digits = 0;  ///< It is 0 for a month's name.
};

inline std::optional<DateField> take_date_field(std::string_view& text) {
  constexpr auto months =
      std::to_array<std::string_view>({"january", "february", "march", "april", "may", "june", "july",
                                       "august", "september", "october", "november", "december"});
  if (const std::string_view digits = take_while(text, is_digit); !digits.empty()) {
    DateField field{.digits = digits.size()};
    std::from_chars(digits.data(), digits.data() + digits.size(), field.value);
    return digits.size() <= 2 || digits.size() == 4 ? std::optional(field) : std::nullopt;
  }
  const std::string_view name = take_while(text, is_letter);
  for (std::size_t month = 0; month < months.size() && name.size() >= 3; ++month) {
    if (spells(name, months.at(month).substr(0, name.size()))) return DateField{static_cast<int>(month) + 1};
  }
  return std::nullopt;
}

/// The seconds from 1970 to that day, if the calendar has it.
inline std::optional<double> start_of_day(DateField year, DateField month, DateField day) {
  constexpr int pivot = 69;  // POSIX puts earlier two-digit years in this century.
  if ((year.digits != 2 && year.digits != 4) || month.digits > 2 || day.digits == 0 || day.digits > 2)
    return std::nullopt;
  if (year.digits == 2) year.value += year.value < pivot ? 2000 : 1900;
  const auto date = std::chrono::year(year.value) / month.value / day.value;
  if (!date.ok()) return std::nullopt;
  return static_cast<double>(std::chrono::sys_days(date).time_since_epoch().count()) * seconds_per_day;
}

/// The readings are with the month first, and with the day first.
inline Readings take_date(std::string_view& text) {
  const auto is_separator = [](char c) { return c == '-' || c == '/' || c == '.' || c == ' ' || c == ','; };
  const std::optional<DateField> first = take_date_field(text);
  if (!first) return {};
  const std::string_view separator = take_while(text, is_separator);
  const std::optional<DateField> second = take_date_field(text);
  const std::string_view next_separator = take_while(text, is_separator);
  const std::optional<DateField> third = take_date_field(text);
  if (!second || !third) return {};
  const auto settled = [](std::optional<double> seconds) { return Readings{seconds, seconds}; };
  const bool names_month = first->digits == 0 || second->digits == 0;
  if (!names_month &&
      (separator != next_separator || (separator != "-" && separator != "/" && separator != ".")))
    return {};
  if (first->digits == 4) return settled(start_of_day(*first, *second, *third));
  const Readings both{start_of_day(*third, *first, *second), start_of_day(*third, *second, *first)};
  if (names_month) return settled(both[first->digits == 0 ? 0 : 1]);
  // With a short year, 1.2.10 is more likely a version, and 26-03-04 may begin with the year.
  if (third->digits == 2 && (separator == "-" || (separator == "." && first->digits + second->digits < 4)))
    return {};
  return separator == "." ? settled(both[1]) : both;
}

/// The seconds in H:MM, H:MM:SS or H:MM:SS.F, which may be followed by AM or PM.
inline std::optional<double> take_time(std::string_view& text) {
  std::optional<double> hours = plain_number(take_while(text, is_digit));
  const std::string_view minutes = take_prefix(text, ":") ? take_while(text, is_digit) : "";
  const auto is_of_seconds = [](char c) { return is_digit(c) || c == '.'; };
  const std::string_view seconds = take_prefix(text, ":") ? take_while(text, is_of_seconds) : "00";
  const std::optional<double> rest = plain_number(seconds);
  if (!hours || minutes.size() != 2 || minutes[0] > '5' || seconds.size() < 2 || !rest || *rest >= 61)
    return std::nullopt;
  if (const std::string_view half = trimmed(text).substr(0, 2); spells(half, "am") || spells(half, "pm")) {
    if (*hours < 1 || *hours > 12) return std::nullopt;
    hours = std::fmod(*hours, 12) + (spells(half, "pm") ? 12 : 0);
    text = trimmed(text).substr(2);
  }
  return (*hours * 60 + plain_number(minutes).value_or(0)) * 60 + *rest;
}

/// The seconds by which a time zone is ahead of UTC. All of the text must be the zone, and none is UTC.
inline std::optional<double> zone_offset(std::string_view text) {
  if (text.empty() || text == "Z" || text == "UTC" || text == "GMT") return 0;
  const double sign = take_prefix(text, "-") ? -1 : take_prefix(text, "+") ? 1 : 0;
  const std::string_view hours = text.substr(0, 2);
  text.remove_prefix(hours.size());
  take_prefix(text, ":");
  if (sign == 0 || !is_digits(hours) || !(text.empty() || (text.size() == 2 && is_digits(text))))
    return std::nullopt;
  return sign * (plain_number(hours).value_or(0) * 60 + plain_number(text).value_or(0)) * 60;
}

/// The seconds since 1970 of a date with or without a time, or those since midnight of a time alone. The text
/// is trimmed. The readings are with the month first, and with the day first.
inline Readings read_date(std::string_view text) {
  if (std::string_view rest = text; const std::optional<double> time = take_time(rest))
    return rest.empty() ? Readings{time, time} : Readings{};
  Readings seconds = take_date(text);
  if (text.empty() || (!seconds[0] && !seconds[1])) return seconds;
  if (!take_prefix(text, "T")) take_prefix(text, ",");
  text = trimmed(text);
  const std::optional<double> time = take_time(text);
  const std::optional<double> zone = zone_offset(trimmed(text));
  if (!time || !zone) return {};
  for (std::optional<double>& reading : seconds) {
    if (reading) *reading += *time - *zone;
  }
  return seconds;
}

}  // namespace dscovr::detail::tables
