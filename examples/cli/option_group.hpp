#pragma once

#include <fast_float/fast_float.h>
#include <CLI/CLI.hpp>
#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "text.hpp"

namespace dscovr::cli {

template <class T>
concept Number = std::integral<T> || std::floating_point<T>;

/// Stricter than CLI11, which wraps a negative count around and reads 010 as octal.
template <Number T>
std::optional<T> to_number(std::string_view word) {
  if (word.starts_with('+')) word.remove_prefix(1);
  T value{};
  const auto [end, error] = [&] {
    if constexpr (std::integral<T>) {
      return std::from_chars(word.data(), word.data() + word.size(), value);
    } else {
      return fast_float::from_chars(word.data(), word.data() + word.size(), value);
    }
  }();
  if (error != std::errc{} || end != word.data() + word.size() || std::isnan(value)) return std::nullopt;
  // Some releases of fast_float take a number that is too large for infinity.
  if (std::isinf(value) && word.find_first_of("0123456789") != std::string_view::npos) return std::nullopt;
  return value;
}

template <Number T>
std::optional<std::array<T, 2>> to_pair(std::string_view word, char separator) {
  const std::size_t at = word.find(separator);
  if (at == std::string_view::npos) return std::nullopt;
  const std::optional<T> first = to_number<T>(word.substr(0, at));
  const std::optional<T> second = to_number<T>(word.substr(at + 1));
  if (!first || !second) return std::nullopt;
  return std::array{*first, *second};
}

/// Adds options under one heading of the help.
class OptionGroup {
 public:
  /// Takes in one word, or returns false if it is malformed.
  using Reader = std::function<bool(const std::string&)>;

  OptionGroup(CLI::App& parser, std::string heading) : parser_(parser), heading_(std::move(heading)) {}

  CLI::Option* add(const char* name, const std::string& form, const char* help, const Reader& read) {
    const auto read_all = [=](const CLI::results_t& words) {
      for (const std::string& word : words) {
        if (!read(word)) throw CLI::ValidationError(name, text("expected ", form, ", not '", word, "'"));
      }
      return true;
    };
    return parser_.add_option(name, read_all, help)->type_name(form)->group(heading_);
  }

  /// Takes words between commas, and may be repeated.
  CLI::Option* list(const char* name, const std::string& form, const char* help, const Reader& read) {
    return add(name, form, help, read)->delimiter(',')->take_all();
  }

  template <Number T>
  CLI::Option* number(const char* name, T& value, const char* help) {
    return add_number<T>(name, help, [&value](T given) { value = given; });
  }

  template <Number T>
  CLI::Option* number(const char* name, std::optional<T>& value, const char* help) {
    return add_number<T>(name, help, [&value](T given) { value = given; });
  }

  CLI::Option* numbers(const char* name, std::vector<double>& values, const char* help) {
    return list(name, "NUMBER,...", help, [&values](const std::string& word) {
      const std::optional<double> value = to_number<double>(word);
      if (value) values.push_back(*value);
      return value.has_value();
    });
  }

  /// Takes bytes, or a number with a unit such as M, MB or MiB. The units are powers of 1024.
  CLI::Option* size(const char* name, std::optional<double>& bytes, const char* help) {
    return add(name, "SIZE", help, [&bytes](const std::string& word) {
      const std::size_t digits = std::min(word.find_first_not_of("0123456789."), word.size());
      const std::string unit = lower_case(word.substr(digits));
      const std::optional<double> count = to_number<double>(word.substr(0, digits));
      double factor = 1;
      for (const std::string prefix : {"", "k", "m", "g", "t"}) {
        if (count && (unit == prefix || unit == prefix + "b" || unit == prefix + "ib"))
          bytes = *count * factor;
        factor *= 1024;
      }
      return bytes.has_value();
    });
  }

  CLI::Option* choice(const char* name, std::string& value, const std::vector<std::string>& known,
                      const char* help) {
    return add(name, joined(known, "|"), help, [&value, known](const std::string& word) {
      value = word;
      return std::ranges::find(known, word) != known.end();
    });
  }

  CLI::Option* path(const char* name, std::string& value, const char* help) {
    return add(name, "PATH", help, [&value](const std::string& word) { return !(value = word).empty(); });
  }

  CLI::Option* flag(const char* name, bool& value, const char* help) {
    return parser_.add_flag(name, value, std::string(help))->group(heading_);
  }

  CLI::Option* flag(const char* name, const std::function<void()>& set, const char* help) {
    return parser_.add_flag_callback(name, set, help)->group(heading_);
  }

  /// Two flags for the two sides of one setting. The later one on the command line wins.
  void flag_pair(const char* on, const char* off, bool& value, const char* on_help, const char* off_help) {
    flag(
        on, [&value] { value = true; }, on_help)
        ->trigger_on_parse();
    negative_flag(off, value, off_help)->trigger_on_parse();
  }

  CLI::Option* force(bool& value) {
    return flag("--force", value, "Let an output replace a file that holds data, or a finished model");
  }

  CLI::Option* encoding(std::string& value) {
    return add("--encoding", "NAME",
               "Of text files without a byte-order mark, such as UTF-16LE or CP1252 (UTF-8)",
               [&value](const std::string& word) { return !(value = word).empty(); });
  }

  CLI::Option* index_base(std::optional<std::uint64_t>& value, const char* help) {
    return add("--index-base", "0|1", help, [&value](const std::string& word) {
      value = word == "1" ? 1 : 0;
      return word == "0" || word == "1";
    });
  }

  CLI::Option* negative_flag(const char* name, bool& value, const char* help) {
    return flag(
        name, [&value] { value = false; }, help);
  }

 private:
  template <Number T>
  CLI::Option* add_number(const char* name, const char* help, const std::function<void(T)>& store) {
    return add(name, std::integral<T> ? "COUNT" : "NUMBER", help, [store](const std::string& word) {
      const std::optional<T> value = to_number<T>(word);
      if (value) store(*value);
      return value.has_value();
    });
  }

  CLI::App& parser_;
  std::string heading_;
};

}  // namespace dscovr::cli
