#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <exception>
#include <functional>
#include <thread>
#include <utility>
#include <vector>

#include "dscovr/support/stopwatch.hpp"
#include "dscovr/support/usable_cpus.hpp"

namespace dscovr::detail {

/// Waits until `counter` differs from `old`. Parallel steps follow each other faster than a sleeping thread
/// wakes, so it first stays awake for a while, though yielding to whoever needs the core.
inline void await_change(const std::atomic<std::uint32_t>& counter, std::uint32_t old) {
  for (const Stopwatch waited; counter.load() == old; std::this_thread::yield()) {
    if (waited.seconds() > 2e-3) counter.wait(old);
  }
}

/// Runs one job in as many parts as there are threads. The caller runs part 0, and then each part whose
/// thread has not begun it: on a busy machine, that thread's next turn may be milliseconds away.
class ThreadPool {
 public:
  explicit ThreadPool(std::size_t threads) : parts_(threads) {
    try {
      for (std::size_t thread = 1; thread < threads; ++thread)
        helpers_.emplace_back([this, thread] { serve(thread); });
    } catch (...) {
      dismiss();
      throw;
    }
  }
  ThreadPool(const ThreadPool&) = delete;
  ThreadPool& operator=(const ThreadPool&) = delete;
  ~ThreadPool() { dismiss(); }

  [[nodiscard]] std::size_t size() const { return parts_.size(); }

  /// Returns when every part has finished, and then rethrows what the lowest of them threw.
  void run(const std::function<void(std::size_t part)>& job) {
    if (helpers_.empty()) return job(0);
    job_ = &job;
    busy_ = static_cast<std::uint32_t>(helpers_.size());
    const std::uint32_t generation = ++generation_;
    generation_.notify_all();
    attempt(0);
    for (std::size_t part = 1; part < size(); ++part) {
      if (!claim(part, generation)) continue;
      attempt(part);
      --busy_;
    }
    for (std::uint32_t left = busy_; left > 0; left = busy_) await_change(busy_, left);
    for (const Part& part : parts_) {
      if (part.error) std::rethrow_exception(part.error);
    }
  }

 private:
  struct alignas(64) Part {                  // A cache line for each thread.
    std::atomic<std::uint32_t> claimed = 0;  ///< The last generation in which someone has taken it on.
    std::exception_ptr error;
  };

  /// Succeeds for one thread in each generation.
  bool claim(std::size_t part, std::uint32_t generation) {
    std::uint32_t previous = generation - 1;
    return parts_[part].claimed.compare_exchange_strong(previous, generation);
  }

  void attempt(std::size_t part) {
    parts_[part].error = nullptr;
    try {
      (*job_)(part);
    } catch (...) {
      parts_[part].error = std::current_exception();
    }
  }

  void serve(std::size_t part) {
    for (std::uint32_t seen = 0;;) {
      await_change(generation_, seen);
      seen = generation_;
      if (!claim(part, seen)) continue;
      if (job_ == nullptr) return;
      attempt(part);
      --busy_;
      busy_.notify_all();
    }
  }

  void dismiss() {
    job_ = nullptr;
    ++generation_;
    generation_.notify_all();
    for (std::thread& helper : helpers_) helper.join();
  }

  const std::function<void(std::size_t)>* job_ = nullptr;
  std::atomic<std::uint32_t> generation_ = 0;
  std::atomic<std::uint32_t> busy_ = 0;
  std::vector<Part> parts_;
  std::vector<std::thread> helpers_;
};

}  // namespace dscovr::detail
