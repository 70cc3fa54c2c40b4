#pragma once

#ifndef XXH_INLINE_ALL
#define XXH_INLINE_ALL  // xxHash then needs no library.
#endif
#include <xxhash.h>

#include <array>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <string>
#include <string_view>
#include <vector>

#include "dscovr/support/error.hpp"
#include "dscovr/support/random.hpp"

// A term's index is a hash of its column and its level. Models store it, so it must never change.
namespace dscovr::detail::tables {

/// The index of a column's own value.
inline std::uint64_t index_of_column(std::string_view name) { return XXH3_64bits(name.data(), name.size()); }

inline std::uint64_t index_of_level(std::uint64_t column, std::string_view level) {
  return XXH3_64bits_withSeed(level.data(), level.size(), column);
}

inline std::uint64_t index_of_pair(std::uint64_t first, std::uint64_t second) {
  const std::array both{first, second};
  return XXH3_64bits(both.data(), sizeof both);
}

/// Gives 64-bit keys the codes 0, 1, 2 and so on, in the order in which they first come.
class KeyCodes {
 public:
  /// Returns the key's code, which is the old `size()` if the key is new.
  [[gnu::always_inline]] std::uint32_t add(std::uint64_t key) {
    Slot& slot = slots_[place_of(key)];
    return slot.code != vacant ? slot.code : occupy(slot, key);
  }

  /// The key must have been added.
  [[nodiscard]] std::uint32_t code_of(std::uint64_t key) const { return slots_[place_of(key)].code; }
  [[nodiscard]] bool contains(std::uint64_t key) const { return code_of(key) != vacant; }
  [[nodiscard]] std::uint32_t size() const { return static_cast<std::uint32_t>(keys_.size()); }
  [[nodiscard]] const std::vector<std::uint64_t>& keys() const { return keys_; }

  /// Frees most of the memory. Only `keys` and `size` work afterwards.
  void close() { slots_ = std::vector<Slot>(); }

 private:
  static constexpr std::uint32_t vacant = std::numeric_limits<std::uint32_t>::max();

  struct Slot {
    std::uint64_t key = 0;
    std::uint32_t code = vacant;
  };

  /// It probes linearly, in a table that is at most half full.
  [[nodiscard]] std::size_t place_of(std::uint64_t key) const {
    const std::size_t mask = slots_.size() - 1;
    std::size_t place = mix(key) & mask;
    while (slots_[place].code != vacant && slots_[place].key != key) place = (place + 1) & mask;
    return place;
  }

  std::uint32_t occupy(Slot& slot, std::uint64_t key) {
    require(keys_.size() < vacant, "a column has more than ", vacant, " levels");
    slot = {key, size()};
    keys_.push_back(key);
    if (2 * keys_.size() > slots_.size()) grow();
    return size() - 1;
  }

  void grow() {
    slots_.assign(2 * slots_.size(), {});
    for (std::uint32_t code = 0; code < size(); ++code) slots_[place_of(keys_[code])] = {keys_[code], code};
  }

  std::vector<Slot> slots_ = std::vector<Slot>(4);
  std::vector<std::uint64_t> keys_;
};

/// The distinct levels of one column, each with a code, its text and its index. The empty level is the gap.
class Levels {
 public:
  explicit Levels(std::string_view column = {}) : column_(index_of_column(column)) {}

  std::uint32_t add(std::string_view level) { return add(index_of_level(column_, level), level); }
  /// Adds the term for the column's own value.
  void add_value() { add(column_, {}); }

  [[nodiscard]] bool contains(std::string_view level) const {
    return codes_.contains(index_of_level(column_, level));
  }
  [[nodiscard]] std::uint32_t size() const { return codes_.size(); }
  [[nodiscard]] std::uint64_t index(std::uint32_t code) const { return codes_.keys()[code]; }
  [[nodiscard]] std::string_view operator[](std::uint32_t code) const {
    return std::string_view(texts_).substr(starts_[code], starts_[code + 1] - starts_[code]);
  }

  /// Frees what only `add` and `contains` need.
  void close() { codes_.close(); }

 private:
  std::uint32_t add(std::uint64_t index, std::string_view level) {
    const std::uint32_t known = size();
    const std::uint32_t code = codes_.add(index);
    if (code == known) starts_.push_back(texts_.append(level).size());
    return code;
  }

  std::uint64_t column_;
  KeyCodes codes_;
  std::string texts_;
  std::vector<std::size_t> starts_{0};
};

}  // namespace dscovr::detail::tables
