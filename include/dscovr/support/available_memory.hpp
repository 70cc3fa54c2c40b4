#pragma once

#include <sys/resource.h>

#include <limits>
#include <string>

#include "dscovr/support/linkage.hpp"

namespace dscovr::detail {

inline constexpr double unlimited_bytes = std::numeric_limits<double>::infinity();

/// What `ulimit` allows, in bytes.
inline double resource_limit(decltype(RLIMIT_DATA) resource) {
  rlimit limit{};
  if (::getrlimit(resource, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY) return unlimited_bytes;
  return static_cast<double>(limit.rlim_cur);
}

/// The bytes that this process can still take, by the machine's free memory and swap, its control groups and
/// its own limits. It is infinite where the system tells nothing. `root` stands for "/". So many `sharers`
/// are about to divide the machine's memory among them.
DSCOVR_INLINE double available_memory(const std::string& root = "", double sharers = 1);

/// A figure of this process's memory, such as "RssAnon:", in bytes. It is 0 where the system tells nothing.
DSCOVR_INLINE double own_bytes(const char* key);

/// From now on, `available_memory` also keeps the private resident memory within so many bytes.
DSCOVR_INLINE void limit_private_memory(double bytes);

/// Makes threads and the heap thrifty under a limit on addresses, as from `ulimit`. It changes the whole
/// process, so a program calls it once, before its threads start.
DSCOVR_INLINE void waste_no_address_space();

}  // namespace dscovr::detail

#ifndef DSCOVR_PRECOMPILED
#include "dscovr/support/available_memory_impl.hpp"
#endif
