#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <string>
#include <string_view>

#include "dscovr/support/printable.hpp"
#include "dscovr/table/text/cell.hpp"

namespace dscovr::detail::tables {

/// The code point of one character of UTF-8, of at most three bytes.
constexpr char32_t code_point(std::string_view character) {
  char32_t code = static_cast<unsigned char>(character[0]) & (0x7FU >> character.size());
  for (const char byte : character.substr(1)) code = code << 6U | (byte & 0x3F);
  return code;
}

/// These are the punctuation of Latin-1, the general punctuation, and that of Chinese and Japanese.
constexpr bool is_punctuation(char32_t code) {
  return code < 0xC0 || (code >= 0x2000 && code <= 0x206F) || (code >= 0x3000 && code <= 0x3002);
}

/// The capitals of Latin-1, Greek and Cyrillic lie at a fixed distance from their small letters.
constexpr char32_t small_letter(char32_t code) {
  const bool is_capital = (code >= 0xC0 && code <= 0xDE && code != 0xD7) ||
                          (code >= 0x391 && code <= 0x3A9) || (code >= 0x410 && code <= 0x42F);
  return is_capital ? code + 0x20 : code >= 0x400 && code <= 0x40F ? code + 0x50 : code;
}

/// Appends a character to a word in lower case. It returns false if the character ends the word instead.
inline bool extend_word(std::string& word, std::string_view character) {
  if (character.size() == 1) {
    if (!is_letter(character[0]) && !is_digit(character[0])) return false;
    word += to_lower(character[0]);
  } else if (character.size() <= 3 && is_punctuation(code_point(character))) {
    return false;
  } else if (character.size() == 2) {
    const char32_t code = small_letter(code_point(character));
    word += {static_cast<char>(0xC0 | code >> 6U), static_cast<char>(0x80 | (code & 0x3FU))};
  } else {
    word += character;
  }
  return true;
}

/// Shows each run of letters and digits, in lower case.
template <std::invocable<std::string_view> Body>
void for_each_word(std::string_view text, const Body& body) {
  for (std::string word; !text.empty();) {
    const std::string_view character =
        text.substr(0, std::max<std::size_t>(printable_character_length(text), 1));
    text.remove_prefix(character.size());
    if ((extend_word(word, character) && !text.empty()) || word.empty()) continue;
    body(word);
    word.clear();
  }
}

}  // namespace dscovr::detail::tables
