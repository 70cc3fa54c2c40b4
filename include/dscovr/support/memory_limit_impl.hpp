#pragma once

#include <sys/resource.h>

#include <algorithm>
#include <cmath>
#include <mutex>
#include <vector>

#include "dscovr/support/available_memory.hpp"
#include "dscovr/support/error.hpp"
#include "dscovr/support/mapped_arrays.hpp"
#include "dscovr/support/memory_limit.hpp"

namespace dscovr {
namespace detail {

/// Adds a limit or takes it away, and puts the tightest of those that are left in force.
inline void change_limits(const MemoryLimit* limit, bool adds) {
  static std::mutex mutex;
  static std::vector<const MemoryLimit*> alive;
  const std::scoped_lock lock(mutex);
  adds ? alive.push_back(limit) : static_cast<void>(std::erase(alive, limit));
  const auto tightest = std::ranges::min_element(alive, {}, &MemoryLimit::private_bytes);
  limit_private_memory(alive.empty() ? unlimited_bytes : (*tightest)->private_bytes());
  MappedArrays::of_process().bound(alive.empty() ? unlimited_bytes : (*tightest)->mapped_bytes());
}

}  // namespace detail

DSCOVR_INLINE MemoryLimit::MemoryLimit(double bytes) {
  using detail::own_bytes;
  // Code may all become resident, but training runs little of large libraries such as Arrow.
  constexpr double most_new_code = 16e6;
  // The files' resident part stands for their constants.
  const double others = std::min(own_bytes("VmExe:") + own_bytes("VmLib:"), most_new_code) +
                        own_bytes("RssFile:") + own_bytes("RssShmem:") + own_bytes("VmStk:");
  const double taken = others + own_bytes("RssAnon:");
  detail::require(bytes > taken, "the limit on memory is too low: the program itself takes ",
                  std::ceil(taken / 0x1p20), "M");
  mapped_bytes_ = detail::MappedArrays::share_of_limit * (bytes - taken);
  private_bytes_ = std::isfinite(bytes) ? bytes - others - mapped_bytes_ : bytes;
  detail::change_limits(this, true);
}

DSCOVR_INLINE MemoryLimit::~MemoryLimit() { detail::change_limits(this, false); }

DSCOVR_INLINE void MemoryLimit::enforce() const {
  // Libraries have reserved addresses for stacks and pools, and leave most of them untouched.
  const double reserved = detail::own_bytes("VmData:");
  const double most = private_bytes_ + (reserved - detail::own_bytes("RssAnon:")) / 2;
  detail::require(most > reserved, "the limit on memory is too low: the program itself takes ",
                  std::ceil((reserved - most) / 0x1p20), "M more");
  rlimit limit{};
  ::getrlimit(RLIMIT_DATA, &limit);
  if (most < static_cast<double>(limit.rlim_cur)) limit.rlim_cur = static_cast<rlim_t>(most);
  detail::require(::setrlimit(RLIMIT_DATA, &limit) == 0, "the system refuses to limit the memory");
}

}  // namespace dscovr
