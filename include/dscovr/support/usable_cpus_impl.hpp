#pragma once

#include <algorithm>
#include <numeric>
#include <optional>
#include <thread>
#include <vector>
#include "dscovr/support/cpu_quota.hpp"
#include "dscovr/support/usable_cpus.hpp"

#ifdef __linux__
#include <sched.h>
#endif

namespace dscovr::detail {

DSCOVR_INLINE std::vector<unsigned> allowed_cpus() {
  std::vector<unsigned> cpus;
#ifdef __linux__
  if (cpu_set_t allowed; sched_getaffinity(0, sizeof allowed, &allowed) == 0) {
    for (unsigned cpu = 0; cpu < CPU_SETSIZE; ++cpu) {
      if (CPU_ISSET(cpu, &allowed)) cpus.push_back(cpu);
    }
    return cpus;
  }
#endif
  cpus.resize(std::max(1U, std::thread::hardware_concurrency()));
  std::iota(cpus.begin(), cpus.end(), 0U);
  return cpus;
}

DSCOVR_INLINE unsigned usable_cpus() {
  static const std::optional<unsigned> quota = cgroup::cpu_quota();
  const auto allowed = static_cast<unsigned>(allowed_cpus().size());
  return std::min(allowed, quota.value_or(allowed));
}

}  // namespace dscovr::detail
