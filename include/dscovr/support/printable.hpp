#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <string>
#include <string_view>

// Text from outside, made safe to show.
namespace dscovr::detail {

inline std::string escaped_byte(char c) {
  constexpr std::string_view hex = "0123456789abcdef";
  const auto byte = static_cast<unsigned char>(c);
  return {'\\', 'x', hex[byte / 16U], hex[byte % 16U]};
}

/// The length in bytes of the printable UTF-8 character that `bytes` start with, or 0 if there is none.
inline std::size_t printable_character_length(std::string_view bytes) {
  if (bytes.empty()) return 0;
  const auto lead = static_cast<unsigned char>(bytes[0]);
  if (lead < 0x80) return lead >= 0x20 && lead != 0x7F ? 1 : 0;
  const std::size_t length = lead >= 0xF0 ? 4 : lead >= 0xE0 ? 3 : 2;
  if (lead < 0xC2 || lead > 0xF4 || bytes.size() < length) return 0;

  char32_t code = lead & (0x7FU >> length);
  for (const char byte : bytes.substr(1, length - 1)) {
    if ((byte & 0xC0) != 0x80) return 0;
    code = code << 6U | (byte & 0x3F);
  }
  constexpr std::array<char32_t, 5> smallest{0, 0, 0xA0, 0x800, 0x10000};  // Else overlong, or a control.
  const bool reserved =
      (code >= 0xD800 && code <= 0xDFFF) || code == 0xFFFE || code == 0xFFFF || code > 0x10FFFF;
  // Separators of lines, and the marks that make a terminal show text in another order.
  const bool rearranges = (code >= 0x2028 && code <= 0x202E) || (code >= 0x2066 && code <= 0x2069);
  return code < smallest[length] || reserved || rearranges ? 0 : length;
}

/// Writes control characters and invalid UTF-8 as \xNN, apart from those in `kept`. Letters of any script
/// stay. It is for names and lines from a file, which could otherwise steer a terminal.
inline std::string printable(std::string_view bytes, std::string_view kept = {}) {
  std::string shown;
  while (!bytes.empty()) {
    const std::size_t length =
        kept.find(bytes[0]) == std::string_view::npos ? printable_character_length(bytes) : 1;
    shown += length == 0 ? escaped_byte(bytes[0]) : std::string(bytes.substr(0, length));
    bytes.remove_prefix(std::max<std::size_t>(length, 1));
  }
  return shown;
}

}  // namespace dscovr::detail
