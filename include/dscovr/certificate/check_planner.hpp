#pragma once

#include <algorithm>
#include <cmath>

#include "dscovr/certificate/monitor.hpp"

namespace dscovr::detail {

/// Spaces checks for a method that cannot see its gap between them: further apart as the run goes on, so that
/// they cost a falling part of it, but with one just after the gap is expected to meet its target.
class CheckPlanner {
 public:
  CheckPlanner(const Monitor& monitor, double shortest)
      : monitor_(monitor), shortest_(shortest), first_pass_(monitor.latest().passes) {}

  [[nodiscard]] double next_interval() const {
    const Record& now = monitor_.latest();
    const double spent = now.passes - first_pass_;
    double interval =
        std::max(shortest_, std::min(spent * most_growth, root_factor * std::sqrt(spent * shortest_)));
    const auto& history = monitor_.history();
    const auto then = std::ranges::find_if(history.rbegin(), history.rend(), [&](const Record& past) {
      return past.passes <= now.passes - spent * rate_window;
    });
    if (now.target > 0 && then != history.rend() && now.gap < then->gap) {
      const double rate = std::log(then->gap / now.gap) / (now.passes - then->passes);
      interval =
          std::min(interval, std::max(shortest_ / 2, (std::log(now.gap / now.target) + safety) / rate));
    }
    return interval;
  }

 private:
  /// Checks at intervals t cost spent / t passes, and overshoot by t / 2, so the best t grows as the root.
  static constexpr double root_factor = 2.5;
  static constexpr double most_growth = 0.6;      // of the passes so far, in one interval
  static constexpr double rate_window = 1.0 / 3;  // the latest part of the run, over which the rate is taken
  static constexpr double safety = 0.3;  // in the logarithm of the gap, since a check too early is wasted

  const Monitor& monitor_;
  double shortest_;
  double first_pass_;
};

}  // namespace dscovr::detail
