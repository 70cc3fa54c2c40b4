#pragma once

#include <algorithm>
#include <cstddef>
#include <deque>
#include <utility>
#include <vector>

namespace dscovr::detail {

/// The workers that could take another block, each as often as it could.
///
/// Workers run as fast as they can, which would give all the same number of visits. So one whose rows the
/// sampling policy wants less often than another's is *paced*: it waits while it is ahead of its share.
class WorkerQueue {
 public:
  /// Each worker's part of all visits. The counts start anew.
  void set_shares(std::vector<double> shares) {
    constexpr double nearly_equal = 0.9;  // A smaller difference is not worth an idle machine.
    shares_ = std::move(shares);
    least_unpaced_ = nearly_equal * std::ranges::max(shares_);
    visits_.assign(shares_.size(), 0);
    all_visits_ = 0;
    for (const std::size_t worker : std::exchange(waiting_, {})) add(worker);
  }

  [[nodiscard]] bool paces_any() const { return std::ranges::min(shares_) < least_unpaced_; }

  void add(std::size_t worker) {
    shares_[worker] < least_unpaced_ ? waiting_.push_back(worker) : ready_.push_back(worker);
  }

  /// Readies the paced workers whose turn has come, and returns how many are ready.
  [[nodiscard]] std::size_t ready() {
    std::erase_if(waiting_, [&](std::size_t worker) {
      if (visits_[worker] > shares_[worker] * all_visits_) return false;
      ready_.push_back(worker);
      ++visits_[worker];
      return true;
    });
    return ready_.size();
  }

  [[nodiscard]] std::size_t operator[](std::size_t place) const { return ready_[place]; }

  /// The first so many have got their blocks.
  void take(std::size_t count) {
    all_visits_ += static_cast<double>(count);
    ready_.erase(ready_.begin(), ready_.begin() + static_cast<std::ptrdiff_t>(count));
  }

 private:
  std::vector<double> shares_;
  double least_unpaced_ = 0;
  std::vector<double> visits_;  // of the paced workers
  double all_visits_ = 0;
  std::deque<std::size_t> ready_;
  std::vector<std::size_t> waiting_;
};

}  // namespace dscovr::detail
