#pragma once

#include <array>
#include <charconv>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <ranges>
#include <string>
#include <string_view>

#include "dscovr/io/atomic_file.hpp"

namespace dscovr::detail {

template <std::integral Integer>
void append_number(std::string& out, Integer value) {
  std::array<char, 24> digits;
  out.append(digits.data(),
             std::to_chars(digits.data(), digits.data() + digits.size(), value).ptr - digits.data());
}

/// Appends the shortest text that reads back as exactly `value`. Whole numbers, as labels are, get no
/// exponent.
inline void append_number(std::string& out, double value) {
  if (value == 0 && std::signbit(value)) {
    out += "-0.0";  // JSON readers take "-0" for an integer, and drop its sign.
  } else if (std::abs(value) < 1e18 && static_cast<double>(static_cast<std::int64_t>(value)) == value) {
    append_number(out, static_cast<std::int64_t>(value));
  } else {
    std::array<char, 32> digits;
    out.append(digits.data(),
               std::to_chars(digits.data(), digits.data() + digits.size(), value).ptr - digits.data());
  }
}

template <class T>
concept WritableNumber = std::same_as<T, double> || (std::integral<T> && !std::same_as<T, char>);

/// Buffered text and exact numbers, whatever the locale, into an `AtomicFile`.
class TextWriter {
 public:
  explicit TextWriter(const std::filesystem::path& path) : file_(path) {}

  TextWriter& operator<<(std::string_view characters) {
    buffer_ += characters;
    return flush_if_full();
  }

  template <WritableNumber Number>
  TextWriter& operator<<(Number value) {
    append_number(buffer_, value);
    return flush_if_full();
  }

  template <std::ranges::input_range Numbers>
  TextWriter& join(const Numbers& numbers, char separator) {
    bool first = true;
    for (const auto number : numbers) {
      if (!first) buffer_ += separator;
      first = false;
      *this << number;
    }
    return *this;
  }

  void commit() {
    file_.write(buffer_);
    file_.commit();
  }

 private:
  static constexpr std::size_t flush_bytes = std::size_t{1} << 18;

  TextWriter& flush_if_full() {
    if (buffer_.size() >= flush_bytes) {
      file_.write(buffer_);
      buffer_.clear();
    }
    return *this;
  }

  AtomicFile file_;
  std::string buffer_;
};

}  // namespace dscovr::detail
