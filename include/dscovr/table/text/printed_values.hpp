#pragma once

#include <algorithm>
#include <array>
#include <charconv>
#include <chrono>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

// Typed values as the text that a CSV file has for them, so that a level is the same in either kind of file.
namespace dscovr::detail::tables {

inline constexpr double seconds_per_day = 86'400;

__extension__ using WideInteger = __int128;

/// It has the fewest digits that read back as the value, and an exponent only if that is far from 1. NaN is
/// empty.
template <std::floating_point Real>
std::string printed_real(Real value) {
  if (std::isnan(value)) return {};
  if (value == 0) return "0";
  const bool is_moderate = std::abs(value) >= Real(1e-4) && std::abs(value) < Real(1e21);
  std::array<char, 48> digits{};
  return {digits.data(), std::to_chars(digits.data(), &digits.back(), value,
                                       is_moderate ? std::chars_format::fixed : std::chars_format::scientific)
                             .ptr};
}

/// The value is `unscaled` over 10 to the power of `scale`.
inline std::string printed_decimal(WideInteger unscaled, int scale) {
  std::string reversed(static_cast<std::size_t>(unscaled == 0 ? 0 : std::max(-scale, 0)), '0');
  const bool is_negative = unscaled < 0;
  for (int place = 0; unscaled != 0 || place <= std::max(scale, 0); ++place, unscaled /= 10) {
    if (place == scale && !reversed.empty()) reversed += '.';
    const int digit = std::abs(static_cast<int>(unscaled % 10));
    if (digit != 0 || !reversed.empty() || place >= scale) reversed += static_cast<char>('0' + digit);
  }
  if (is_negative) reversed += '-';
  return {reversed.rbegin(), reversed.rend()};
}

inline std::string two_digits(double value) { return (value < 10 ? "0" : "") + printed_real(value); }

/// The form is 13:45:07.5, to the microsecond.
inline std::string printed_duration(double seconds) {
  const double microseconds = std::round(std::abs(seconds) * 1e6);
  const double minutes = std::floor(microseconds / 60e6);
  return (seconds < 0 ? "-" : "") + two_digits(std::floor(minutes / 60)) + ":" +
         two_digits(std::fmod(minutes, 60)) + ":" + two_digits(std::fmod(microseconds, 60e6) / 1e6);
}

/// The form is 2026-03-04, followed by the time unless that is midnight.
inline std::string printed_instant(double seconds) {
  constexpr double most_days = 1e7;  // The calendar of <chrono> ends a little later.
  const double days = std::floor(seconds / seconds_per_day);
  if (std::abs(days) > most_days) return printed_real(seconds);
  const std::chrono::year_month_day date{std::chrono::sys_days(std::chrono::days(static_cast<int>(days)))};
  const double time = seconds - days * seconds_per_day;
  return std::to_string(static_cast<int>(date.year())) + "-" +
         two_digits(static_cast<unsigned>(date.month())) + "-" +
         two_digits(static_cast<unsigned>(date.day())) + (time == 0 ? "" : " " + printed_duration(time));
}

inline std::string printed_uuid(std::string_view bytes) {
  constexpr std::string_view hex = "0123456789abcdef";
  std::string printed;
  for (std::size_t at = 0; at < bytes.size(); ++at) {
    if (at == 4 || at == 6 || at == 8 || at == 10) printed += '-';
    const auto byte = static_cast<unsigned char>(bytes[at]);
    printed += {hex[byte / 16U], hex[byte % 16U]};
  }
  return printed;
}

}  // namespace dscovr::detail::tables
