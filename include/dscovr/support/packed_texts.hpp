#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "dscovr/support/error.hpp"

// Texts travel between ranks, and into binary files, as one run of bytes: each has a 32-bit length before it.
namespace dscovr::detail {

inline void pack_text(std::vector<char>& packed, std::string_view text) {
  const auto length = static_cast<std::uint32_t>(text.size());
  packed.resize(packed.size() + sizeof length);
  std::memcpy(&packed[packed.size() - sizeof length], &length, sizeof length);
  packed.insert(packed.end(), text.begin(), text.end());
}

inline std::vector<char> pack_texts(std::span<const std::string> texts) {
  std::vector<char> packed;
  for (const std::string& text : texts) pack_text(packed, text);
  return packed;
}

inline std::vector<std::string> unpack_texts(std::span<const char> packed) {
  std::vector<std::string> texts;
  while (!packed.empty()) {
    std::uint32_t length = 0;
    require(packed.size() >= sizeof length, "a text is cut short");
    std::memcpy(&length, packed.data(), sizeof length);
    packed = packed.subspan(sizeof length);
    require(packed.size() >= length, "a text is cut short");
    texts.emplace_back(packed.data(), length);
    packed = packed.subspan(length);
  }
  return texts;
}

}  // namespace dscovr::detail
