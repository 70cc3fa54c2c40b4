#pragma once

#include <algorithm>
#include <cstddef>

#include "dscovr/support/math.hpp"

namespace dscovr::detail {

/// Notices, without a check, that the steps are too long. A SAGA update measures how far the duals have moved
/// since the block's last visit, so while a run is stable their size over a pass does not grow.
class StabilityWatch {
 public:
  explicit StabilityWatch(std::size_t blocks) : window_(std::max<std::size_t>(blocks, least_window)) {}

  bool is_alarmed_by(double squared_updates, std::size_t visits) {
    sum_ += squared_updates;
    visits_ += visits;
    if (visits_ < (windows_ + 1) * window_) return false;
    ++windows_;

    level_ = windows_ <= warm_up ? std::max(level_, sum_) : std::sqrt(level_ * (level_ + sum_) / 2);
    const bool alarmed = !(level_ <= alarming_growth * calmest_);
    if (windows_ >= warm_up && level_ > 0) calmest_ = std::min(calmest_, level_);
    sum_ = 0;
    return alarmed;
  }

 private:
  static constexpr std::size_t least_window = 200;  // visits, over which the sum varies by only a tenth
  static constexpr std::size_t warm_up = 3;  // windows after a check, in which the updates reach their size
  static constexpr double alarming_growth = 5;  // Stable runs swing by a factor of two or three.

  std::size_t window_;
  std::size_t visits_ = 0;
  std::size_t windows_ = 0;
  double sum_ = 0;
  double level_ = 0;  // smoothed
  double calmest_ = infinity;
};

}  // namespace dscovr::detail
