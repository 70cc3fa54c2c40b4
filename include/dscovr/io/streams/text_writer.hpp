#pragma once

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <filesystem>
#include <future>
#include <ranges>
#include <span>
#include <string>
#include <string_view>
#include <utility>

#include "dscovr/io/streams/atomic_file.hpp"

namespace dscovr::detail {

/// A number that a `TextWriter` takes.
template <class T>
concept WritableNumber = std::same_as<T, float> || std::same_as<T, double> ||
                         (std::integral<T> && !std::same_as<T, char> && !std::same_as<T, bool>);

inline constexpr std::size_t max_number_length = 24;  // As in -2.2250738585072014e-308.

/// Prints the shortest text that reads back as exactly `value`, and returns its end. Whole numbers, as labels
/// are, get no exponent.
template <WritableNumber Number>
char* print_number(char* out, Number value) {
  if constexpr (std::floating_point<Number>) {
    // JSON readers take "-0" for an integer, and drop its sign.
    if (value == 0 && std::signbit(value)) return std::copy_n("-0.0", 4, out);
    if (std::abs(value) < 1e18 && static_cast<double>(static_cast<std::int64_t>(value)) == value) {
      return print_number(out, static_cast<std::int64_t>(value));
    }
  }
  return std::to_chars(out, out + max_number_length, value).ptr;
}

template <WritableNumber Number>
void append_number(std::string& out, Number value) {
  std::array<char, max_number_length> digits;
  out.append(digits.data(), print_number(digits.data(), value) - digits.data());
}

template <WritableNumber Number>
std::string each_after_separator(std::span<const Number> numbers, char separator) {
  std::string printed(numbers.size() * (max_number_length + 1), separator);
  char* end = printed.data();
  for (const Number number : numbers) end = print_number(end + 1, number);
  printed.resize(static_cast<std::size_t>(end - printed.data()));
  return printed;
}

/// Writes text to a file, so that the path holds either its old contents or all of the new ones. Nothing is
/// replaced before `commit`. Pipes and devices are written directly. A failure throws `Error`.
///
///     TextWriter out("scores.txt");
///     out.join(scores.values, '\n') << "\n";
///     out.commit();
class TextWriter {
 public:
  explicit TextWriter(const std::filesystem::path& path) : file_(path) {}

  TextWriter& operator<<(std::string_view characters) {
    buffer_ += characters;
    return flush_if_full();
  }

  /// Writes the shortest text that reads back as exactly this value, whatever the locale.
  template <WritableNumber Number>
  TextWriter& operator<<(Number value) {
    append_number(buffer_, value);
    return flush_if_full();
  }

  /// Writes numbers with a separator between them. Long lists are printed on several threads.
  template <std::ranges::contiguous_range Numbers>
  TextWriter& join(const Numbers& list, char separator) {
    const std::span<const std::ranges::range_value_t<Numbers>> numbers(list);
    if (numbers.empty()) return *this;
    *this << numbers.front();
    if (numbers.size() > piece_size) return write_in_pieces(numbers.subspan(1), separator);
    for (const auto number : numbers.subspan(1)) *this << std::string_view(&separator, 1) << number;
    return *this;
  }

  /// Whether the old file holds exactly what has been written, so that replacing it loses nothing.
  [[nodiscard]] bool repeats_old_contents() {
    file_.write(std::exchange(buffer_, {}));
    return file_.repeats_old_contents();
  }

  /// Puts what was written in place of the old file.
  void commit() {
    file_.write(buffer_);
    file_.commit();
  }

 private:
  static constexpr std::size_t flush_bytes = std::size_t{1} << 18;
  static constexpr std::size_t piece_size = std::size_t{1} << 14;
  static constexpr std::size_t pieces_ahead = 4;

  // Printing takes longer than writing, so other threads print the next pieces while this one writes.
  template <WritableNumber Number>
  TextWriter& write_in_pieces(std::span<const Number> rest, char separator) {
    std::deque<std::future<std::string>> pieces;
    while (!rest.empty() || !pieces.empty()) {
      while (!rest.empty() && pieces.size() < pieces_ahead) {
        const auto piece = rest.first(std::min(rest.size(), piece_size));
        rest = rest.subspan(piece.size());
        pieces.push_back(std::async([=] { return each_after_separator(piece, separator); }));
      }
      *this << pieces.front().get();
      pieces.pop_front();
    }
    return *this;
  }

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

/// Writes a whole file, as a `TextWriter` does.
inline void write_file_atomically(const std::filesystem::path& path, std::string_view contents) {
  AtomicFile file(path);
  file.write(contents);
  file.commit();
}

}  // namespace dscovr::detail
