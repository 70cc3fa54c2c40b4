#pragma once

#include <atomic>
#include <chrono>
#include <concepts>
#include <cstddef>
#include <future>
#include <mutex>
#include <utility>
#include <vector>

#include "arrays.hpp"
#include "dscovr/problem/result.hpp"
#include "gil.hpp"

namespace dscovr::python {

/// Runs a training on a thread of its own. The caller's thread meanwhile lets go of the GIL, and takes it now
/// and then to hear of Ctrl-C and to show the progress.
class Background {
 public:
  /// `show` is None, or is given the passes, the objective, the gap and the number of the solve at each
  /// check.
  explicit Background(nb::object show) : show_(std::move(show)) {}

  /// These two are for the training's threads.
  [[nodiscard]] bool is_stopped() const { return stopped_; }
  void note(const Record& record, std::size_t solve) {
    const std::scoped_lock lock(mutex_);
    checks_.emplace_back(record, solve);
  }

  /// An exception in Python stops the work, and is raised once that has ended.
  template <std::invocable Work>
  auto run(const Work& work) {
    auto result = std::async(std::launch::async, work);
    try {
      for (bool done = false; !done; show_checks()) {
        done = is_done_soon(result);
        if (PyErr_CheckSignals() != 0) throw nb::python_error();
      }
    } catch (const nb::python_error&) {
      stopped_ = true;
      const ReleasedGil released;
      result.wait();
      throw;
    }
    return result.get();
  }

 private:
  template <std::movable Value>
  static bool is_done_soon(const std::future<Value>& result) {
    constexpr std::chrono::milliseconds pause(50);  // which feels like an answer at once
    const ReleasedGil released;
    return result.wait_for(pause) == std::future_status::ready;
  }

  void show_checks() {
    std::unique_lock lock(mutex_);
    const auto checks = std::exchange(checks_, {});
    lock.unlock();
    if (show_.is_none()) return;
    outlasting_exit([&] {
      for (const auto& [record, solve] : checks) show_(record.passes, record.primal, record.gap, solve);
    });
  }

  nb::object show_;
  std::atomic<bool> stopped_ = false;
  std::mutex mutex_;
  std::vector<std::pair<Record, std::size_t>> checks_;
};

}  // namespace dscovr::python
