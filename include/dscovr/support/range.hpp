#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

namespace dscovr::detail {

/// The indices from `begin` up to but excluding `end`.
struct Range {
  std::size_t begin = 0;
  std::size_t end = 0;

  [[nodiscard]] std::size_t size() const { return end - begin; }
  [[nodiscard]] bool contains(std::size_t index) const { return begin <= index && index < end; }

  /// The same stretch of an array that has `width` entries for each index.
  [[nodiscard]] Range times(std::size_t width) const { return {begin * width, end * width}; }

  /// One of `parts` consecutive pieces whose sizes differ by at most one.
  [[nodiscard]] Range part(std::size_t index, std::size_t parts) const {
    return {begin + size() * index / parts, begin + size() * (index + 1) / parts};
  }

  template <std::invocable<Range> Body>
  void in_chunks(std::size_t length, const Body& body) const {
    for (std::size_t first = begin; first < end; first += length)
      body({first, std::min(end, first + length)});
  }
};

template <class T>
concept Contiguous = requires(T& items) {
  { *items.data() };
  { items.size() } -> std::integral;
};

/// A span over a standard or an Eigen vector.
template <Contiguous Items>
auto view(Items& items) {
  return std::span{items.data(), static_cast<std::size_t>(items.size())};
}

template <Contiguous Items>
auto view(Items& items, Range range) {
  return view(items).subspan(range.begin, range.size());
}

template <Contiguous Vector>
void sort_unique(Vector& items) {
  std::sort(items.begin(), items.end());
  items.erase(std::unique(items.begin(), items.end()), items.end());
}

/// Where each of `some` lies among `all`, which has them. Both are ascending. The search gallops, so it is
/// quick whether they are few or many.
inline std::vector<std::uint32_t> places_among(std::span<const std::uint64_t> all,
                                               std::span<const std::uint64_t> some) {
  std::vector<std::uint32_t> places;
  places.reserve(some.size());
  std::size_t at = 0;
  for (const std::uint64_t wanted : some) {
    while (all[at] < wanted) {
      ++at;
      for (std::size_t leap = 2; at + leap < all.size() && all[at + leap] <= wanted; leap *= 2) at += leap;
    }
    places.push_back(static_cast<std::uint32_t>(at));
  }
  return places;
}

}  // namespace dscovr::detail
