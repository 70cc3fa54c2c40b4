#pragma once

#include <pthread.h>
#include <sys/resource.h>
#include <cstdint>

#include <algorithm>
#include <atomic>
#include <cmath>
#include <cstddef>
#include <fstream>
#include <initializer_list>
#include <limits>
#include <optional>
#include <sstream>
#include <string>
#include <string_view>
#include "dscovr/support/available_memory.hpp"
#include "dscovr/support/cgroup.hpp"
#include "dscovr/support/error.hpp"

#ifdef __GLIBC__
#include <malloc.h>
#endif
#ifdef __APPLE__
#include <mach/mach.h>
#include <sys/sysctl.h>
#endif

namespace dscovr::detail {

inline std::atomic<double> most_private_bytes = unlimited_bytes;

/// The number that follows `key` at the start of a line; without a key, the file's first number.
inline std::optional<double> number_in_file(const std::string& file, std::string_view key = {}) {
  std::ifstream in(file);
  for (std::string line; std::getline(in, line);) {
    double number = 0;
    if (line.starts_with(key) && std::istringstream(line.substr(key.size())) >> number) return number;
  }
  return std::nullopt;
}

/// The bytes that may still be taken: in memory, in swap, and in both together.
struct MemoryRoom {
  double resident = unlimited_bytes;
  double swap = unlimited_bytes;
  double both = unlimited_bytes;

  [[nodiscard]] double total() const { return std::min(resident + std::max(swap, 0.0), both); }
};

/// What one control group still allows. Its cache of files counts as free, since the kernel gives that up.
/// Shared memory is listed as part of that cache, but has no file to go back to.
inline MemoryRoom room_in_cgroup(const cgroup::Folder& group) {
  const auto number = [&](const char* file, double absent) {
    return number_in_file(group.path + "/memory." + file).value_or(absent);
  };
  const auto used = [&](std::initializer_list<std::string_view> keys) {
    double sum = 0;
    for (const std::string_view key : keys)
      sum += number_in_file(group.path + "/memory.stat", key).value_or(0);
    return sum;
  };
  if (group.version == 2) {
    return {.resident = number("max", unlimited_bytes) - used({"anon ", "shmem "}),
            .swap = number("swap.max", unlimited_bytes) - number("swap.current", 0)};
  }
  // Version 1 limits memory and swap as a sum. A group at its limit does not swap if its swappiness is 0.
  const double held = used({"total_rss ", "total_shmem "});
  const double resident = number("limit_in_bytes", unlimited_bytes) - held;
  const double both = number("memsw.limit_in_bytes", unlimited_bytes) - held - used({"total_swap "});
  return {.resident = resident, .both = number("swappiness", 1) == 0 ? std::min(resident, both) : both};
}

#ifdef __APPLE__
/// macOS has no /proc. Its footprint stands for Linux's anonymous memory, and the other counts are 0.
DSCOVR_INLINE double own_bytes(const char* key) {
  task_vm_info_data_t info{};
  mach_msg_type_number_t count = TASK_VM_INFO_COUNT;
  ::task_info(mach_task_self(), TASK_VM_INFO, reinterpret_cast<task_info_t>(&info), &count);
  return std::string_view(key) == "RssAnon:" ? static_cast<double>(info.phys_footprint) : 0;
}

inline MemoryRoom room_in_machine(const std::string& /*root*/) {
  std::uint64_t bytes = 0;
  std::size_t size = sizeof bytes;
  if (::sysctlbyname("hw.memsize", &bytes, &size, nullptr, 0) != 0) return {};
  return {static_cast<double>(bytes) - own_bytes("RssAnon:"), 0};
}
#else
DSCOVR_INLINE double own_bytes(const char* key) {
  return 1024 * number_in_file("/proc/self/status", key).value_or(0);
}

inline MemoryRoom room_in_machine(const std::string& root) {
  return {1024 * number_in_file(root + "/proc/meminfo", "MemAvailable:").value_or(unlimited_bytes),
          1024 * number_in_file(root + "/proc/meminfo", "SwapFree:").value_or(0)};
}
#endif

DSCOVR_INLINE void limit_private_memory(double bytes) { most_private_bytes = bytes; }

DSCOVR_INLINE double available_memory(const std::string& root, double sharers) {
  const auto room_under = [&](double limit, const char* usage) {
    return limit == unlimited_bytes ? limit : limit - own_bytes(usage);
  };
  MemoryRoom room = room_in_machine(root);
  for (const cgroup::Folder& group : cgroup::governing_folders("memory", root)) {
    const MemoryRoom own = room_in_cgroup(group);
    room = {std::min(room.resident, own.resident), std::min(room.swap, own.swap),
            std::min(room.both, own.both)};
  }
  return std::max(0.0, std::min({room.total() / sharers, room_under(resource_limit(RLIMIT_AS), "VmSize:"),
                                 room_under(resource_limit(RLIMIT_DATA), "VmData:"),
                                 room_under(most_private_bytes, "RssAnon:")}));
}

/// A limit on addresses counts each thread's whole stack, of which the usual 8 MiB stay almost untouched. It
/// also counts the holes in the heap, so arrays that matter get mappings of their own.
DSCOVR_INLINE void waste_no_address_space() {
#ifdef __GLIBC__
  const double bytes = std::min(resource_limit(RLIMIT_AS), resource_limit(RLIMIT_DATA));
  if (bytes == unlimited_bytes) return;

  constexpr std::size_t stack_bytes = 1 << 20;  // Eigen puts up to 128 KiB at a time on a stack.
  pthread_attr_t attributes;
  ::pthread_attr_init(&attributes);
  ::pthread_attr_setstacksize(&attributes, stack_bytes);
  ::pthread_setattr_default_np(&attributes);
  ::pthread_attr_destroy(&attributes);

  // A page of rows stays in the heap, where it costs no page faults. The upper end is glibc's own.
  const auto mapped_from = static_cast<int>(std::clamp(bytes / 128, 0x1p19, 0x1p25));
  ::mallopt(M_MMAP_THRESHOLD, mapped_from);
  ::mallopt(M_TRIM_THRESHOLD, 4 * mapped_from);

  // A thread's own heap keeps up to 64 MiB of addresses after it has shrunk, and no other thread can use
  // them. So threads share heaps, and a sixteenth of the limit is lost at most.
  constexpr double limit_for_heap = 16 * 0x1p26;
  constexpr double ample_heaps = 1024;
  ::mallopt(M_ARENA_MAX, static_cast<int>(std::clamp(bytes / limit_for_heap, 1.0, ample_heaps)));
#endif
}

}  // namespace dscovr::detail
