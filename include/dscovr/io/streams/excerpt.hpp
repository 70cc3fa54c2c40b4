#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include "dscovr/io/streams/printable.hpp"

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

}  // namespace dscovr::detail
