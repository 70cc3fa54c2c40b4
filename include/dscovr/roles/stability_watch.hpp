#pragma once

#include <algorithm>
#include <cstddef>

#include "dscovr/support/math.hpp"

namespace dscovr::detail {

/// Notices, without a check, that the steps are too long. A SAGA update measures how far the duals have moved
/// since the block's last visit, so while a run is stable their size over a pass does not grow.
class StabilityWatch {
 public:
  explicit StabilityWatch(std::size_t blocks) : window_(std::max<std::size_t>(blocks, 200)) {}

  bool is_alarmed_by(double stir) {
    sum_ += stir;
    if (++visits_ % window_ != 0) return false;
    // After a snapshot the references are fresh, and the updates take a while to reach their size.
    level_ = visits_ <= 3 * window_ ? std::max(level_, sum_) : std::sqrt(level_ * (level_ + sum_) / 2);
    const bool alarmed = !(level_ <= 5 * calmest_);
    if (visits_ >= 3 * window_ && level_ > 0) calmest_ = std::min(calmest_, level_);
    sum_ = 0;
    return alarmed;
  }

 private:
  std::size_t window_;
  std::size_t visits_ = 0;
  double sum_ = 0;
  double level_ = 0;  // smoothed
  double calmest_ = infinity;
};

}  // namespace dscovr::detail
