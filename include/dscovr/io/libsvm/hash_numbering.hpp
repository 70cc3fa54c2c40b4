#pragma once

#include <algorithm>
#include <atomic>
#include <boost/sort/pdqsort/pdqsort.hpp>
#include <cstddef>
#include <cstdint>
#include <iterator>
#include <limits>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/io/libsvm/stored_rows.hpp"
#include "dscovr/io/libsvm/workers.hpp"
#include "dscovr/support/parallel_for.hpp"
#include "dscovr/support/random.hpp"
#include "dscovr/support/shared_words.hpp"

namespace dscovr::detail::reading {

/// Numbers indices of any size, with memory only for those that occur. Most of them are rare, so every step
/// is arranged for its misses of the cache to overlap.
class HashNumbering {
 public:
  explicit HashNumbering(std::size_t workers) : workers_(workers) {}

  /// A small cache of recent indices keeps the common ones out of the list, which is sorted whenever it has
  /// doubled.
  void note(const StoredRows& rows, std::size_t worker) {
    constexpr std::size_t cached = 1 << 16;  // They fill half of the second cache.
    Worker& own = workers_[worker];
    rows.copy_indices(own.chunk);
    if (own.recent.empty() && !own.chunk.empty())
      own.recent.assign(cached, own.found.emplace_back(own.chunk.front()));
    std::size_t count = 0;
    for (const std::uint64_t index : own.chunk) {
      own.chunk[count] = index;
      count += std::exchange(own.recent[mix(index) % cached], index) != index ? 1 : 0;
    }
    own.found.insert(own.found.end(), own.chunk.begin(),
                     own.chunk.begin() + static_cast<std::ptrdiff_t>(count));
    if (own.found.size() > 2 * own.sorted + cached) own.sort();
  }

  /// Frees the workers' lists as it goes.
  [[nodiscard]] Indices noted() {
    const auto idle = std::ranges::count_if(workers_, [](const Worker& own) { return own.found.empty(); });
    parallel_for(workers_.size(), workers_.size() - static_cast<std::size_t>(idle),
                 [&](std::size_t worker, std::size_t /*thread*/) { workers_[worker].sort(); });
    for (std::size_t stride = 1; stride < workers_.size(); stride *= 2) {
      for (std::size_t first = 0; first + stride < workers_.size(); first += 2 * stride) {
        const Indices left = std::exchange(workers_[first].found, {});
        const Indices right = std::exchange(workers_[first + stride].found, {});
        workers_[first].found.reserve(left.size() + right.size());
        std::ranges::set_union(left, right, std::back_inserter(workers_[first].found));
      }
    }
    return std::exchange(workers_.front().found, {});
  }

  /// Fills an open-addressing table with the positions of the `indices`, which must outlive the renumbering.
  void number(const Indices& indices) {
    constexpr std::size_t batch = 1 << 12;
    indices_ = indices;
    slots_ = arena_.allocate<std::uint32_t>(std::min<std::size_t>(2 * indices.size(), vacant) + 1);
    std::ranges::fill(slots_, vacant);
    share_out(
        (indices.size() + batch - 1) / batch, workers_.size(), [&](std::size_t part, std::size_t /*worker*/) {
          for (std::size_t position = part * batch; position < std::min((part + 1) * batch, indices.size());
               ++position) {
            __builtin_prefetch(&slots_[home_of(indices[std::min(position + ahead, indices.size() - 1)])]);
            std::size_t slot = home_of(indices[position]);
            while (!claim(slot, static_cast<std::uint32_t>(position))) slot = after(slot);
          }
        });
  }

  void renumber(StoredRows& rows, std::size_t worker) {
    Indices& chunk = workers_[worker].chunk;
    rows.copy_indices(chunk);
    rows.high_bytes = std::vector<std::uint8_t>();
    const std::size_t count = chunk.size();
    for (std::size_t entry = 0; entry < count; ++entry)
      rows.columns[entry] = static_cast<std::uint32_t>(home_of(chunk[entry]));
    for (std::size_t entry = 0; entry < count; ++entry) {
      if (entry + 2 * ahead < count) {
        __builtin_prefetch(&slots_[rows.columns[entry + 2 * ahead]]);
        __builtin_prefetch(&indices_[slots_[rows.columns[entry + ahead]]]);
      }
      std::size_t slot = rows.columns[entry];
      while (indices_[slots_[slot]] != chunk[entry]) slot = after(slot);
      rows.columns[entry] = slots_[slot];
    }
  }

 private:
  static constexpr std::uint32_t vacant = std::numeric_limits<std::uint32_t>::max();
  static constexpr std::size_t ahead = 24;  // So many entries take about as long as a miss of the cache.

  struct alignas(64) Worker {
    Indices chunk;
    Indices recent;
    Indices found;
    std::size_t sorted = 0;  ///< So many of those ascend.

    void sort() {
      const auto middle = found.begin() + static_cast<std::ptrdiff_t>(sorted);
      boost::sort::pdqsort(middle, found.end());
      std::inplace_merge(found.begin(), middle, found.end());
      found.erase(std::unique(found.begin(), found.end()), found.end());
      sorted = found.size();
    }
  };

  [[nodiscard]] std::size_t home_of(std::uint64_t index) const { return bucket_of(index, slots_.size()); }
  [[nodiscard]] std::size_t after(std::size_t slot) const { return slot + 1 == slots_.size() ? 0 : slot + 1; }

  bool claim(std::size_t slot, std::uint32_t position) {
    return replace_shared(slots_[slot], vacant, position);
  }

  std::vector<Worker> workers_;
  std::span<const std::uint64_t> indices_;
  Arena arena_;
  std::span<std::uint32_t> slots_;
};

}  // namespace dscovr::detail::reading
