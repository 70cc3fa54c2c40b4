#pragma once

#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <limits>

#include "dscovr/support/random.hpp"

namespace dscovr::detail {

/// A hash of the values that no float holds, with all their digits and their places. It is a polynomial in
/// the rows' hashes, modulo 2^64, so the digests of consecutive runs of rows can be joined. Checkpoints store
/// it, so it must be the same in every build.
class ValueDigest {
 public:
  /// The value is in the present row.
  void add(std::uint64_t index, double value) {
    if (std::abs(value) <= std::numeric_limits<float>::max() && static_cast<float>(value) == value) return;
    sum_ += power_ * mix(std::bit_cast<std::uint64_t>(value) + base * index);
  }
  void end_row() { power_ *= base; }

  /// A digest's part in that of a longer run, in which so many rows come before its own.
  static std::uint64_t after(std::size_t rows, std::uint64_t digest) {
    for (std::uint64_t square = base; rows > 0; rows /= 2, square *= square)
      digest *= rows % 2 == 1 ? square : 1;
    return digest;
  }

  /// It is 0 if floats hold every value.
  [[nodiscard]] std::uint64_t value() const { return sum_; }

 private:
  static constexpr std::uint64_t base = 0x9E3779B97F4A7C15;  // It is 2^64 over the golden ratio, and odd.

  std::uint64_t sum_ = 0;
  std::uint64_t power_ = 1;
};

}  // namespace dscovr::detail
