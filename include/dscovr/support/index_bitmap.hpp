#pragma once

#include <bit>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <ranges>
#include <span>
#include <vector>

#include "dscovr/support/shared_words.hpp"

namespace dscovr::detail {

/// A set of indices that finds a member's position among the others at once. It takes two bits for each
/// possible index.
class IndexBitmap {
 public:
  explicit IndexBitmap(std::uint64_t largest_index) : groups_(largest_index / 32 + 1) {}

  /// Several threads may add at once.
  template <std::ranges::input_range Indices>
  void add(const Indices& indices) {
    Group* const groups = groups_.data();
    for (const std::uint32_t index : indices) {
      std::uint32_t& present = groups[index / 32].present;
      if ((load_shared(present) & bit_of(index)) != 0) continue;
      set_shared_bits(present, bit_of(index));
    }
  }

  /// Ascending.
  template <std::unsigned_integral Index>
  [[nodiscard]] std::vector<Index> members() const {
    std::size_t count = 0;
    for (const Group& group : groups_) count += count_ones(group.present);
    std::vector<Index> indices;
    indices.reserve(count);
    for (Index g = 0; g < groups_.size(); ++g) {
      for (std::uint32_t bits = groups_[g].present; bits != 0; bits &= bits - 1) {
        indices.push_back(32 * g + static_cast<unsigned>(std::countr_zero(bits)));
      }
    }
    return indices;
  }

  /// Positions will be those in this ascending list, which must hold all members.
  template <std::unsigned_integral Index>
  void number(std::span<const Index> indices) {
    for (std::size_t position = indices.size(); position-- > 0;) {
      if (indices[position] / 32 >= groups_.size()) continue;
      Group& group = groups_[indices[position] / 32];
      group.present |= bit_of(indices[position]);
      group.first_position = static_cast<std::uint32_t>(position);
    }
  }

  [[nodiscard]] bool contains(std::uint32_t index) const {
    return (groups_[index / 32].present & bit_of(index)) != 0;
  }

  [[nodiscard]] std::uint32_t position_of(std::uint32_t index) const {
    const Group group = groups_[index / 32];
    return group.first_position + count_ones(group.present & (bit_of(index) - 1));
  }

 private:
  /// 32 consecutive indices.
  struct Group {
    std::uint32_t present = 0;
    std::uint32_t first_position = 0;
  };

  static std::uint32_t bit_of(std::uint64_t index) { return 1U << (index % 32); }

  /// For baseline x86-64, `std::popcount` is a call into the runtime library.
  static std::uint32_t count_ones(std::uint32_t bits) {
    bits -= (bits >> 1U) & 0x55555555U;
    bits = (bits & 0x33333333U) + ((bits >> 2U) & 0x33333333U);
    return ((bits + (bits >> 4U)) & 0x0f0f0f0fU) * 0x01010101U >> 24U;
  }

  std::vector<Group> groups_;
};

}  // namespace dscovr::detail
