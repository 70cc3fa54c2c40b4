#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <functional>
#include <utility>

#include "dscovr/model/fitting/run_time_types.hpp"
#include "dscovr/transport/local.hpp"

namespace dscovr::detail {

/// A task's place in a batch of solves.
struct TaskSlot {
  std::size_t task;
  std::size_t tasks;
  std::size_t threads;  ///< So many tasks run at once.

  /// This task's even part of the seconds that the batch has left. A limit must be positive.
  [[nodiscard]] double part_of(double seconds) const {
    const std::size_t rounds_left = (tasks - task + threads - 1) / threads;
    return std::max(seconds / static_cast<double>(rounds_left), 1e-9);
  }
};

/// Gives the tasks of a batch their workers: all of them to one task after another, or one thread to each.
class TaskScheduler {
 public:
  using Job = std::function<void(const TaskSlot&, Network&)>;

  /// `network` comes from `connect`, and must outlive the scheduler.
  TaskScheduler(AnyTransport connect, Network& network) : connect_(std::move(connect)), network_(network) {}

  [[nodiscard]] bool can_run_concurrently() const { return network_.ranks() == 1 && !network_.simulated(); }

  /// Runs the tasks from `first` on, in order, each on the whole network.
  void run_serially(std::size_t tasks, const Job& job, std::size_t first = 0) const {
    for (std::size_t task = first; task < tasks; ++task) job({task, tasks, 1}, network_);
  }

  /// Gives each task one thread, which costs no merging of weights. If the last tasks would leave most
  /// threads idle, and `may_split_tasks`, they run serially.
  void run_concurrently(std::size_t tasks, const Job& job, const Workload& workload,
                        bool may_split_tasks) const {
    const auto pool = connect_(workload);
    const std::size_t remainder = tasks % pool->workers();
    const std::size_t end =
        may_split_tasks && 2 * remainder <= network_.workers() ? tasks - remainder : tasks;
    std::atomic<std::size_t> next = 0;
    pool->each_worker([&](std::size_t /*worker*/) {
      try {
        const auto alone = Sequential::connect({});
        for (std::size_t task = next++; task < end; task = next++)
          job({task, tasks, pool->workers()}, *alone);
      } catch (...) {
        next = tasks;
        throw;
      }
      return 0.0;
    });
    run_serially(tasks, job, end);
  }

 private:
  AnyTransport connect_;
  Network& network_;
};

}  // namespace dscovr::detail
