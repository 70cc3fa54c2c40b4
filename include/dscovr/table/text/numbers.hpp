#pragma once

#include <fast_float/fast_float.h>

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <system_error>

#include "dscovr/table/text/cell.hpp"

// Numbers as people and spreadsheets write them.
namespace dscovr::detail::tables {

inline constexpr auto currency_signs = std::to_array<std::string_view>({"$", "€", "£", "¥", "₹"});
/// A double holds every integer of so many digits.
inline constexpr std::size_t exact_digits = 15;

struct NumberText {
  Readings values{};        ///< They are for a decimal point, and for a decimal comma.
  bool is_integer = false;  ///< Whether it has only digits, and perhaps a sign.
  bool is_code =
      false;  ///< Whether a number would lose some of it: leading zeros, or the last of many digits.
  std::optional<std::size_t> currency{};
};

inline std::optional<double> plain_number(std::string_view text) {
  if (!text.starts_with("+-")) take_prefix(text, "+");
  double number = 0;
  const auto [end, error] = fast_float::from_chars(text.data(), text.data() + text.size(), number);
  return error != std::errc::invalid_argument && end == text.data() + text.size() ? std::optional(number)
                                                                                  : std::nullopt;
}

/// The value of a number without a sign, whose digits may be in groups, as in 1,234.5, 1 234,5 or 12,34,567.
inline std::optional<double> grouped_number(std::string_view text, bool decimal_comma) {
  const auto separators =
      std::to_array<std::string_view>({decimal_comma ? "." : ",", " ", "'", "\xc2\xa0", "\xe2\x80\xaf", "’"});
  std::string plain(take_while(text, is_digit));
  const bool may_be_grouped = !plain.empty() && plain.size() <= 3 && plain.front() != '0';
  const auto* const separator =
      std::ranges::find_if(separators, [&](std::string_view mark) { return text.starts_with(mark); });
  while (may_be_grouped && separator != separators.end() && take_prefix(text, *separator)) {
    const std::string_view group = take_while(text, is_digit);
    const bool is_lakh = group.size() == 2 && *separator == "," && text.starts_with(',');
    if (group.size() != 3 && !is_lakh) return std::nullopt;
    plain += group;
  }
  if (take_prefix(text, decimal_comma ? "," : ".")) plain.append(".").append(take_while(text, is_digit));
  if (plain.empty() || !(text.empty() || to_lower(text.front()) == 'e')) return std::nullopt;
  return plain_number(plain.append(text));
}

/// A number may have a currency sign, a percent sign, or the parentheses of a debt.
inline NumberText formatted_number(std::string_view text) {
  NumberText number;
  bool is_negative = text.starts_with('(') && text.ends_with(')');
  if (is_negative) text = text.substr(1, text.size() - 2);
  const auto take_sign = [&] {
    if (!is_negative && !take_prefix(text, "+"))
      is_negative = take_prefix(text, "-") || take_prefix(text, "−");
  };
  take_sign();
  for (std::size_t sign = 0; sign < currency_signs.size() && !number.currency; ++sign) {
    if (take_prefix(text, currency_signs.at(sign)) || take_suffix(text, currency_signs.at(sign)))
      number.currency = sign;
  }
  text = trimmed(text);
  if (number.currency) take_sign();
  const double divisor = take_suffix(text, "%") ? 100 : 1;
  for (const bool decimal_comma : {false, true}) {
    if (const auto size = grouped_number(trimmed(text), decimal_comma))
      number.values.at(decimal_comma ? 1 : 0) = (is_negative ? -*size : *size) / divisor;
  }
  return number;
}

/// The text is trimmed, and is no missing word. Neither value is set unless it is a number.
inline NumberText read_number(std::string_view text) {
  const std::optional<double> plain = plain_number(text);
  if (!plain) return formatted_number(text);
  std::string_view rest = text.substr(text.front() == '-' || text.front() == '+' ? 1 : 0);
  const std::string_view whole = take_while(rest, is_digit);
  if (rest.empty())
    return {{plain, plain}, true, whole.size() > exact_digits || (whole.size() > 1 && whole.front() == '0')};
  if (rest.front() != '.') return {{plain, plain}};
  return rest.size() == sizeof "000" && whole.size() <= 3 ? formatted_number(text)
                                                          : NumberText{{plain, std::nullopt}};
}

}  // namespace dscovr::detail::tables
