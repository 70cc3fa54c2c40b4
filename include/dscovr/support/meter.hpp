#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <mutex>
#include <string_view>
#include <utility>

namespace dscovr {

/// Is told what share of a stage is done. The stages are "reading", "surveying", "encoding", "caching", and
/// each "pass" over rows on disk. The share is NaN where the whole is unknown, as for a pipe. Any thread may
/// call it.
using StageCallback = std::function<void(std::string_view stage, double share)>;

namespace detail {

/// Counts the work of a stage, for a callback that may be empty. Threads may use it at once.
class Meter {
 public:
  /// A stage that `repeats` begins anew when it is done.
  Meter(StageCallback show, std::string_view stage, double whole, bool repeats = false)
      : show_(std::move(show)), stage_(stage), whole_(whole), repeats_(repeats) {}

  void add(double work) {
    if (!show_) return;
    const std::scoped_lock lock(mutex_);
    done_ = repeats_ ? std::fmod(done_ + work, whole_) : done_ + work;
    show_(stage_, std::min(done_ / whole_, 1.0));
  }

 private:
  StageCallback show_;
  std::string_view stage_;
  double whole_;
  bool repeats_;
  std::mutex mutex_;  // It guards what follows.
  double done_ = 0;
};

}  // namespace detail
}  // namespace dscovr
