#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <exception>
#include <functional>
#include <vector>

#include "dscovr/support/thread_pool.hpp"

namespace dscovr::detail {

/// Calls `body(item, thread)` for each item below `count`, on at most so many threads. If items throw, the
/// lowest one's exception is passed on, so the message does not depend on timing.
inline void parallel_for(std::size_t count, std::size_t threads,
                         const std::function<void(std::size_t item, std::size_t thread)>& body) {
  struct Failure {
    std::size_t item;
    std::exception_ptr error{};
  };
  ThreadPool pool(std::max<std::size_t>(std::min(threads, count), 1));
  std::vector<Failure> failures(pool.size(), {count});
  std::atomic<std::size_t> next = 0;
  pool.run([&](std::size_t thread) {
    for (std::size_t item = next++; item < count; item = next++) {
      try {
        body(item, thread);
      } catch (...) {
        failures[thread] = {item, std::current_exception()};
        next = count;
      }
    }
  });
  const Failure& first = *std::ranges::min_element(failures, {}, &Failure::item);
  if (first.error) std::rethrow_exception(first.error);
}

}  // namespace dscovr::detail
