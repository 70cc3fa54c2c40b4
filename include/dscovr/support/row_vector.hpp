#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <memory>
#include <type_traits>
#include <vector>

#include "dscovr/support/spill.hpp"

namespace dscovr {
namespace detail {

/// Puts arrays on disk when a `Spill` calls for that. Any of them can free what another has allocated.
template <std::destructible T>
struct RowAllocator {
  using value_type = T;
  using is_always_equal = std::true_type;
  using propagate_on_container_move_assignment = std::true_type;
  using propagate_on_container_swap = std::true_type;

  bool may_spill = true;

  RowAllocator() = default;
  explicit RowAllocator(bool spills) : may_spill(spills) {}
  template <std::destructible Other>
  explicit RowAllocator(const RowAllocator<Other>& other) : may_spill(other.may_spill) {}

  T* allocate(std::size_t count) {
    void* const on_disk = may_spill && is_large(count) ? allocate_on_disk(count * sizeof(T)) : nullptr;
    return on_disk != nullptr ? static_cast<T*>(on_disk) : std::allocator<T>().allocate(count);
  }

  void deallocate(T* array, std::size_t count) noexcept {
    if (!is_large(count) || !free_on_disk(array)) std::allocator<T>().deallocate(array, count);
  }

  bool operator==(const RowAllocator& /*other*/) const { return true; }

 private:
  static bool is_large(std::size_t count) { return count * sizeof(T) >= least_spilled_bytes; }
};

}  // namespace detail

/// A `std::vector` for what grows with the rows, such as labels and duals. When the rows lie on disk, it may
/// lie there too. It converts to and from a plain `std::vector`, by a copy.
template <std::copyable T = double>
class RowVector : public std::vector<T, detail::RowAllocator<T>> {
  using Base = std::vector<T, detail::RowAllocator<T>>;

 public:
  using Base::Base;

  RowVector() = default;
  // NOLINTBEGIN(*-explicit-*): it stands in for a plain vector
  RowVector(const std::vector<T>& items) : Base(items.begin(), items.end()) {}
  operator std::vector<T>() const { return {this->begin(), this->end()}; }
  // NOLINTEND(*-explicit-*)

  friend bool operator==(const RowVector& a, const RowVector& b) { return std::ranges::equal(a, b); }
  friend bool operator==(const RowVector& a, const std::vector<T>& b) { return std::ranges::equal(a, b); }
};

}  // namespace dscovr
