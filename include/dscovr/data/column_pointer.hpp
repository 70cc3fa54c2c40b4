#pragma once

#include <bit>
#include <compare>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <iterator>

namespace dscovr {

#ifndef DSCOVR_WIDE_INDICES

/// Points to a row's columns. If `DSCOVR_WIDE_INDICES` is defined, which must then be so in the whole program
/// and in `dscovr::precompiled`, it is an iterator that also reads a `const std::int64_t*` in place.
using ColumnPointer = const std::uint32_t*;

namespace detail {
template <std::invocable<const std::uint32_t*> Body>
[[gnu::always_inline]] inline decltype(auto) with_indices(ColumnPointer columns, const Body& body) {
  return body(columns);
}
}  // namespace detail

#else

/// Steps over 32-bit indices, or over the low halves of 64-bit ones. The stride is a run-time value, so that
/// the solvers are compiled once for both.
class ColumnPointer {
 public:
  using value_type = std::uint32_t;
  using difference_type = std::ptrdiff_t;
  using iterator_category = std::random_access_iterator_tag;

  ColumnPointer() = default;
  ColumnPointer(const std::uint32_t* indices) : word_(indices) {}  // NOLINT(*-explicit-*): as a pointer is
  explicit ColumnPointer(const std::int64_t* indices)
      : word_(static_cast<const Word*>(static_cast<const void*>(indices)) + low_half), stride_(2) {}

  std::uint32_t operator*() const { return *word_; }
  std::uint32_t operator[](std::size_t at) const { return word_[static_cast<difference_type>(at) * stride_]; }
  const std::uint32_t* operator->() const { return word_; }

  ColumnPointer& operator+=(difference_type steps) {
    word_ += steps * stride_;
    return *this;
  }
  ColumnPointer& operator-=(difference_type steps) { return *this += -steps; }
  ColumnPointer& operator++() { return *this += 1; }
  ColumnPointer& operator--() { return *this -= 1; }
  ColumnPointer operator++(int) { return ++*this - 1; }
  ColumnPointer operator--(int) { return --*this + 1; }
  friend ColumnPointer operator+(ColumnPointer from, difference_type steps) { return from += steps; }
  friend ColumnPointer operator+(difference_type steps, ColumnPointer from) { return from += steps; }
  friend ColumnPointer operator-(ColumnPointer from, difference_type steps) { return from -= steps; }
  friend difference_type operator-(ColumnPointer to, ColumnPointer from) {
    return (to.word_ - from.word_) / to.stride_;
  }
  bool operator==(const ColumnPointer& other) const { return word_ == other.word_; }
  std::strong_ordering operator<=>(const ColumnPointer& other) const { return word_ <=> other.word_; }

  /// Calls `body` with a plain pointer to the whole indices, for a check of their range or for an inner loop.
  template <std::invocable<const std::uint32_t*> Body>
  [[gnu::always_inline]] friend decltype(auto) with_indices(ColumnPointer columns, const Body& body) {
    if (columns.stride_ == 1) return body(columns.word_);
    const void* const wide = columns.word_ - low_half;
    return body(static_cast<const std::uint64_t*>(wide));
  }

 private:
  using Word [[gnu::may_alias]] = std::uint32_t;
  static constexpr int low_half = std::endian::native == std::endian::little ? 0 : 1;

  const Word* word_ = nullptr;
  difference_type stride_ = 1;
};

static_assert(std::random_access_iterator<ColumnPointer>);

#endif

}  // namespace dscovr
