#pragma once

#include <cstddef>
#include <string>
#include <string_view>

namespace dscovr::detail {

/// Text from a file, made short and safe for a terminal.
inline std::string printable_excerpt(std::string_view source, std::size_t longest = 48) {
  constexpr std::string_view hex = "0123456789abcdef";
  std::string shown;
  for (const char c : source.substr(0, longest)) {
    const auto byte = static_cast<unsigned char>(c);
    if (byte >= ' ' && byte <= '~') {
      shown += c;
    } else {
      shown += {'\\', 'x', hex[byte / 16U], hex[byte % 16U]};
    }
  }
  return source.size() > longest ? shown + "..." : shown;
}

/// The same, in quotes.
inline std::string excerpt(std::string_view source) { return "'" + printable_excerpt(source) + "'"; }

}  // namespace dscovr::detail
