#pragma once

#include <algorithm>
#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include "internal/text_output.hpp"

namespace dscovr::cli {

/// The number of characters in UTF-8 text.
inline std::size_t width_of(std::string_view text) {
  return static_cast<std::size_t>(
      std::ranges::count_if(text, [](char byte) { return (byte & 0xC0) != 0x80; }));
}

/// The names, fit for a terminal and padded to one width. One that is very long does not widen the others.
inline std::vector<std::string> aligned(std::vector<std::string> names) {
  constexpr std::size_t widest = 60;
  std::size_t width = 0;
  for (std::string& name : names) width = std::max(width, std::min(width_of(name = printable(name)), widest));
  for (std::string& name : names) name.append(width - std::min(width, width_of(name)), ' ');
  return names;
}

}  // namespace dscovr::cli
