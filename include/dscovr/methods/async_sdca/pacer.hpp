#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <utility>
#include <vector>

#include "dscovr/methods/async_sdca/message.hpp"

namespace dscovr::detail {

/// How long a stage is, in a worker's syncs.
struct Pace {
  double mean = 0;         ///< It ends when the workers have made so many on average.
  std::uint64_t most = 0;  ///< No worker makes more.
  std::uint64_t lead = 0;  ///< Nor does any get further ahead of the slowest.
  std::function<bool()> stop_requested{};
};

/// The scheduler of asynchronous SDCA. It ends a stage by the work of all workers together, so a slow one
/// holds nobody up, and it bounds the lead of the fast ones.
///
/// Each worker has one token, which goes to it as a grant, with the sync up to which it may work, and
/// comes back as a report of the syncs that it has made. A worker goes on while its token travels.
class Pacer {
 public:
  /// `shares` has each worker's part of the rows. The directory must outlive the pacer.
  Pacer(const SyncDirectory& directory, const std::vector<double>& shares) : directory_(directory) {
    for (std::uint32_t worker = 0; worker < shares.size(); ++worker) {
      numbers_.push_back(workers_.size());
      if (shares[worker] > 0) workers_.push_back({worker, shares[worker]});
    }
  }

  void open(Pace pace, std::vector<Message>& out) {
    pace_ = std::move(pace);
    left_ = pace_.mean;
    for (Worker& worker : workers_) worker.began = worker.done;
    wake_idle(out);
  }

  void receive(const SyncHeader& report, std::vector<Message>& out) {
    Worker& worker = workers_[numbers_[report.worker]];
    const bool was_slowest = worker.done == slowest_;
    left_ -= worker.share * static_cast<double>(report.syncs - worker.done);
    worker.done = report.syncs;
    if (was_slowest) slowest_ = std::ranges::min(workers_, {}, &Worker::done).done;
    if (pace_.stop_requested && pace_.stop_requested()) left_ = 0;
    const bool works_on = report.kind == SyncHeader::Kind::progress;
    if (works_on) {
      grant(worker, out);
    } else {
      worker.is_idle = true;
      --working_;
    }
    if (was_slowest || !works_on) wake_idle(out);
  }

 private:
  struct Worker {
    std::uint32_t number;
    double share;
    std::uint64_t done = 0;
    std::uint64_t began = 0;
    bool is_idle = true;  ///< Its token is here, and none of its messages is under way.
  };

  [[nodiscard]] std::uint64_t limit(const Worker& worker) const {
    return std::min({worker.done + static_cast<std::uint64_t>(std::max(left_, 0.0)),
                     worker.began + pace_.most, slowest_ + pace_.lead});
  }

  void grant(const Worker& worker, std::vector<Message>& out) const {
    out.push_back(directory_.message(
        {.kind = SyncHeader::Kind::grant, .worker = worker.number, .syncs = limit(worker)}));
  }

  void wake_idle(std::vector<Message>& out) {
    for (Worker& worker : workers_) {
      if (!worker.is_idle || limit(worker) <= worker.done) continue;
      worker.is_idle = false;
      ++working_;
      grant(worker, out);
    }
    if (working_ == 0) out.push_back(last_message(directory_.scheduler));
  }

  const SyncDirectory& directory_;
  std::vector<Worker> workers_;
  std::vector<std::size_t> numbers_;  // of all workers, among those with rows
  Pace pace_;
  double left_ = 0;
  std::uint64_t slowest_ = 0;
  std::size_t working_ = 0;
};

}  // namespace dscovr::detail
