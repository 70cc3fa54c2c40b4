#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdlib>
#include <initializer_list>
#include <limits>
#include <optional>
#include <span>

namespace dscovr::detail {

/// What is known of the ranks on one machine.
struct Neighbourhood {
  static constexpr unsigned no_limit = std::numeric_limits<unsigned>::max();

  std::size_t seen = 1;                 ///< The ranks of the communicator that are there.
  std::size_t launched = 1;             ///< Those of the whole job, if the launcher says.
  std::size_t quota = no_limit;         ///< The CPUs that a control group allows, taken to be for all.
  std::size_t cpus_of_task = no_limit;  ///< What the scheduler has granted each.
};

/// The first of some environment variables that holds a positive number.
inline std::optional<std::size_t> count_in_environment(std::initializer_list<const char*> names) {
  for (const char* const name : names) {
    const char* const value = std::getenv(name);  // NOLINT(*-mt-unsafe): the library sets none
    if (const std::size_t count = value != nullptr ? std::strtoul(value, nullptr, 10) : 0; count > 0)
      return count;
  }
  return std::nullopt;
}

/// The cores that one rank may keep busy. Each of its `cpus` is divided among that CPU's `users`.
inline std::size_t share_of_cores(std::span<const unsigned> cpus, std::span<const int> users,
                                  const Neighbourhood& ranks) {
  constexpr double rounding = 1e-6;  // Three thirds must make one.
  const auto all = static_cast<double>(std::max(ranks.seen, ranks.launched));
  double share = 0;
  for (const unsigned cpu : cpus) share += 1.0 / users[cpu];
  // The ranks outside the communicator may run anywhere.
  share *= static_cast<double>(ranks.seen) / all;
  share = std::min({share, static_cast<double>(ranks.quota) / all, static_cast<double>(ranks.cpus_of_task)});
  return static_cast<std::size_t>(std::max(share + rounding, 1.0));
}

}  // namespace dscovr::detail
