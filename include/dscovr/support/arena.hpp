#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdlib>
#include <memory>
#include <new>
#include <span>
#include <vector>

#include "dscovr/support/available_memory.hpp"
#include "dscovr/support/plain.hpp"

#ifdef __linux__
#include <sys/mman.h>
#include <unistd.h>
#endif

namespace dscovr::detail {

/// Hands out uninitialised arrays that never move, and frees them together.
///
/// Blocks grow with use, so small data takes little memory and large data gets huge pages. Without
/// those, page faults would cost about as much as parsing, and a sweep would stall at every page.
class Arena {
 public:
  template <Plain T>
  std::span<T> allocate(std::size_t count) {
    const std::size_t bytes = round_up(count * sizeof(T), cache_line);
    if (bytes > unused_.size()) add_block(std::max(bytes, next_block()));
    T* const array = static_cast<T*>(static_cast<void*>(unused_.data()));
    unused_ = unused_.subspan(bytes);
    return {array, count};
  }

  template <Plain T>
  std::span<const T> copy(const std::vector<T>& items) {
    const std::span<T> copied = allocate<T>(items.size());
    std::ranges::copy(items, copied.begin());
    return copied;
  }

  template <Plain T>
  std::span<T> zeros(std::size_t count) {
    const std::span<T> array = allocate<T>(count);
    std::ranges::fill(array, T{});
    return array;
  }

  /// Frees all arrays, and keeps the last block for those to come.
  void reset() {
    if (blocks_.empty()) return;
    blocks_.erase(blocks_.begin(), blocks_.end() - 1);
    unused_ = {blocks_.back().get(), unused_.data() + unused_.size()};
    reserved_ = unused_.size();
  }

  /// Gives back to the system the part of the last huge page that nothing uses yet.
  void trim() { give_back(unused_); }

  /// Gives back the whole pages of an array that will not be read again.
  static void give_back([[maybe_unused]] std::span<std::byte> array) {
#ifdef __linux__
    const auto page = static_cast<std::size_t>(::sysconf(_SC_PAGESIZE));
    void* first_page = array.data();
    std::size_t bytes = array.size();
    if (bytes >= page && std::align(page, page, first_page, bytes) != nullptr) {
      ::madvise(first_page, bytes / page * page, MADV_DONTNEED);
    }
#endif
  }

 private:
  static constexpr std::size_t cache_line = 64;
  static constexpr std::size_t huge_page = std::size_t{1} << 21U;
  static constexpr std::size_t largest_block = 32 * huge_page;

  struct Free {
    void operator()(std::byte* block) const { std::free(block); }
  };

  static std::size_t round_up(std::size_t size, std::size_t unit) { return (size + unit - 1) / unit * unit; }

  /// A limit such as `ulimit -d` counts the untouched part of a block too, and the huge page that aligning it
  /// skips. So near one the blocks stay small.
  [[nodiscard]] std::size_t next_block() const {
    constexpr double share_of_room = 1.0 / 16;
    constexpr double worth_aligning = 8 * huge_page;
    const std::size_t wanted = std::min(4 * reserved_, largest_block);
    if (wanted < huge_page) return wanted;
    const double room = share_of_room * available_memory();
    return room < worth_aligning ? huge_page / 2
                                 : static_cast<std::size_t>(std::min(room, static_cast<double>(wanted)));
  }

  void add_block(std::size_t bytes) {
    trim();
    const std::size_t alignment = bytes >= huge_page ? huge_page : cache_line;
    bytes = round_up(bytes, alignment);
    std::unique_ptr<std::byte, Free> block(static_cast<std::byte*>(std::aligned_alloc(alignment, bytes)));
    if (!block) throw std::bad_alloc();
#if defined(MADV_HUGEPAGE)
    if (alignment == huge_page) ::madvise(block.get(), bytes, MADV_HUGEPAGE);
#endif
    unused_ = {blocks_.emplace_back(std::move(block)).get(), bytes};
    reserved_ += bytes;
  }

  std::vector<std::unique_ptr<std::byte, Free>> blocks_;
  std::span<std::byte> unused_;
  std::size_t reserved_ = 0;
};

}  // namespace dscovr::detail
