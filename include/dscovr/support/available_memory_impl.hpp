#pragma once

#include <sys/resource.h>

#include <algorithm>
#include <fstream>
#include <initializer_list>
#include <limits>
#include <optional>
#include <sstream>
#include <string>
#include <string_view>
#include "dscovr/support/available_memory.hpp"
#include "dscovr/support/cgroup.hpp"

namespace dscovr::detail {

inline constexpr double unlimited_bytes = std::numeric_limits<double>::infinity();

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

DSCOVR_INLINE double available_memory(const std::string& root) {
  const auto kibibytes = [&](const char* file, const char* key, double absent) {
    return 1024 * number_in_file(root + file, key).value_or(absent);
  };
  const auto room_under = [&](auto resource, const char* usage) {
    rlimit limit{};
    if (::getrlimit(resource, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY) return unlimited_bytes;
    return static_cast<double>(limit.rlim_cur) - kibibytes("/proc/self/status", usage, 0);
  };
  MemoryRoom room{kibibytes("/proc/meminfo", "MemAvailable:", unlimited_bytes),
                  kibibytes("/proc/meminfo", "SwapFree:", 0)};
  for (const cgroup::Folder& group : cgroup::governing_folders("memory", root)) {
    const MemoryRoom own = room_in_cgroup(group);
    room = {std::min(room.resident, own.resident), std::min(room.swap, own.swap),
            std::min(room.both, own.both)};
  }
  return std::max(
      0.0, std::min({room.total(), room_under(RLIMIT_AS, "VmSize:"), room_under(RLIMIT_DATA, "VmData:")}));
}

}  // namespace dscovr::detail
