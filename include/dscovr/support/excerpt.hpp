#pragma once

#include <algorithm>
#include <cstddef>
#include <string>
#include <string_view>
#include "dscovr/support/printable.hpp"

namespace dscovr::detail {

/// The start of faulty text. All but ASCII is escaped, since a character that only looks right may be the
/// fault.
inline std::string printable_excerpt(std::string_view source, std::size_t longest = 48) {
  std::string shown;
  for (const char c : source.substr(0, longest))
    shown += c >= ' ' && c <= '~' ? std::string{c} : escaped_byte(c);
  return source.size() > longest ? shown + "..." : shown;
}

/// The same, in quotes.
inline std::string excerpt(std::string_view source) { return "'" + printable_excerpt(source) + "'"; }

/// A name or a cell in quotes, cut short if it is long. Letters of any script stay.
inline std::string quoted_text(std::string_view source) {
  constexpr std::size_t longest = 80;
  std::size_t end = std::min(source.size(), longest);
  while (end > 0 && end < source.size() && (source[end] & 0xC0) == 0x80) --end;  // A character stays whole.
  return "'" + printable(source.substr(0, end)) + (end < source.size() ? "...'" : "'");
}

}  // namespace dscovr::detail
