#pragma once

#include <cstdint>

// Relaxed atomic access to plain words. Apple's standard library lacks `std::atomic_ref`, but its compiler
// has what that is made of. NOLINTBEGIN(cppcoreguidelines-pro-type-vararg)
namespace dscovr::detail {

inline std::uint32_t load_shared(const std::uint32_t& word) {
  return __atomic_load_n(&word, __ATOMIC_RELAXED);
}

inline void store_shared(std::uint32_t& word, std::uint32_t value) {
  __atomic_store_n(&word, value, __ATOMIC_RELAXED);
}

inline void set_shared_bits(std::uint32_t& word, std::uint32_t bits) {
  __atomic_fetch_or(&word, bits, __ATOMIC_RELAXED);
}

/// Returns whether the word was as expected, and so has been replaced.
inline bool replace_shared(std::uint32_t& word, std::uint32_t expected, std::uint32_t value) {
  return __atomic_compare_exchange_n(&word, &expected, value, false, __ATOMIC_RELAXED, __ATOMIC_RELAXED);
}

}  // namespace dscovr::detail
// NOLINTEND(cppcoreguidelines-pro-type-vararg)
