#pragma once

#include <cstddef>
#include <mutex>
#include <string>
#include <utility>
#include <vector>

#include "dscovr/support/available_memory.hpp"
#include "dscovr/support/mapped_arrays.hpp"
#include "dscovr/support/spill.hpp"

namespace dscovr::detail {

/// The spills that are alive, of which the latest decides.
struct Spills {
  std::mutex mutex;
  std::vector<const Spill*> alive;
  static inline thread_local int bans = 0;

  /// It is never destroyed, since static objects may hold data.
  static Spills& of_process() {
    static auto* const spills = new Spills;
    return *spills;
  }
};

DSCOVR_INLINE Spill::Spill(double reserved, std::string folder)
    : reserved_(reserved), folder_(std::move(folder)) {
  const std::scoped_lock lock(Spills::of_process().mutex);
  Spills::of_process().alive.push_back(this);
}

DSCOVR_INLINE Spill::~Spill() {
  const std::scoped_lock lock(Spills::of_process().mutex);
  std::erase(Spills::of_process().alive, this);
}

DSCOVR_INLINE NoSpill::NoSpill() { ++Spills::bans; }
DSCOVR_INLINE NoSpill::~NoSpill() { --Spills::bans; }

DSCOVR_INLINE void* allocate_on_disk(std::size_t bytes) {
  Spills& spills = Spills::of_process();
  std::unique_lock lock(spills.mutex);
  if (spills.alive.empty() || Spills::bans > 0) return nullptr;
  const double reserved = spills.alive.back()->reserved();
  const std::string folder = spills.alive.back()->folder();
  lock.unlock();
  if (available_memory() - static_cast<double>(bytes) >= reserved) return nullptr;
  return MappedArrays::of_process().map(bytes, folder);
}

DSCOVR_INLINE bool free_on_disk(void* array) noexcept { return MappedArrays::of_process().unmap(array); }

}  // namespace dscovr::detail
