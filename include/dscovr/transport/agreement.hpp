#pragma once

#include <array>
#include <bit>
#include <charconv>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <ranges>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>
#include <vector>

#include "dscovr/support/error.hpp"
#include "dscovr/support/linkage.hpp"
#include "dscovr/support/random.hpp"
#include "dscovr/transport/team.hpp"

namespace dscovr {
namespace detail {

template <class T>
concept Number = std::is_arithmetic_v<T>;

template <class T>
concept Numbers = std::ranges::sized_range<T> && Number<std::ranges::range_value_t<T>> &&
                  !std::convertible_to<T, std::string_view>;

template <std::ranges::input_range Items>
std::uint64_t checksum_of(const Items& items) {
  std::uint64_t sum = 0;
  for (const auto item : items) {
    if constexpr (std::floating_point<decltype(item)>) {
      sum = mix(sum + 1) + std::bit_cast<std::uint64_t>(item + 0.0);  // The sum turns -0 into 0.
    } else {
      sum = mix(sum + 1) + static_cast<std::uint64_t>(item);
    }
  }
  return mix(sum);
}

// These give a setting as text that tells any two of its values apart, in any locale.

inline std::string setting_text(std::string_view words) { return std::string(words); }

template <Number T>
std::string setting_text(T number) {
  if constexpr (std::same_as<T, bool>) {
    return number ? "on" : "off";
  } else {
    std::array<char, 32> digits{};
    return {digits.data(), std::to_chars(digits.data(), digits.data() + digits.size(), number + T{0}).ptr};
  }
}

template <Numbers List>
std::string setting_text(const List& list) {
  constexpr std::size_t most_shown = 6;  // so that the message stays one line
  if (std::ranges::size(list) > most_shown)
    return setting_text(std::ranges::size(list)) + " numbers with the checksum " +
           setting_text(checksum_of(list));
  std::string shown;
  for (const auto item : list) shown.append(shown.empty() ? "" : ", ").append(setting_text(item));
  return "(" + shown + ")";
}

}  // namespace detail

/// Named settings that must be the same on every rank of a team. The library compares its own before each
/// solve, and a program can do so with those that it has beside them.
///
///     Agreement().add("the number of rounds", rounds).add("the input", path.string()).require(team);
class Agreement {
 public:
  /// The value is text, a number, or a range of numbers.
  template <class Value>
    requires requires(const Value& value) { detail::setting_text(value); }
  Agreement& add(std::string_view name, const Value& value) {
    settings_.emplace_back(name, detail::setting_text(value));
    return *this;
  }

  /// An absent value is the same as one that was never added.
  template <std::copy_constructible Value>
  Agreement& add(std::string_view name, const std::optional<Value>& value) {
    return value ? add(name, *value) : *this;
  }

  /// It is collective. Unless all ranks have added the same, in any order, each throws an `Error` that names
  /// the differences between rank 0 and the first rank that is unlike it.
  DSCOVR_INLINE void require(Team& team) const;

 private:
  using Setting = std::pair<std::string, std::string>;

  /// It has as many bits as a double holds exactly.
  [[nodiscard]] DSCOVR_INLINE double checksum() const;
  [[nodiscard]] DSCOVR_INLINE Agreement of_rank(Team& team, std::size_t rank) const;
  [[nodiscard]] DSCOVR_INLINE std::string value_of(const std::string& name) const;
  [[nodiscard]] DSCOVR_INLINE std::string differences(const Agreement& other, std::size_t rank) const;

  std::vector<Setting> settings_;
};

}  // namespace dscovr

#ifndef DSCOVR_PRECOMPILED
#include "dscovr/transport/agreement_impl.hpp"
#endif
