#pragma once

#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <iomanip>
#include <iostream>
#include <limits>
#include <optional>
#include <sstream>
#include <vector>

#include "dscovr/problem/options.hpp"
#include "dscovr/support/thread_pool.hpp"

namespace dscovr::cli {

/// One line on a terminal, rewritten as the run goes on.
class ProgressLine {
 public:
  ProgressLine(bool wanted, const Options& options, bool simulated)
      : shown_(wanted && ::isatty(STDERR_FILENO) == 1), options_(options), simulated_(simulated) {}
  ProgressLine(const ProgressLine&) = delete;
  ProgressLine& operator=(const ProgressLine&) = delete;
  ~ProgressLine() { clear(); }

  void show(const Record& now, std::size_t task, std::size_t tasks) {
    if (!shown_) return;
    if (!history_.empty() && now.passes <= history_.back().passes) history_.clear();
    if (tasks == 1) history_.push_back(now);
    if (drawn_ && drawn_->seconds() < 0.1) return;
    std::ostringstream line;
    if (tasks > 1) line << "solve " << task + 1 << "/" << tasks << "  ";
    line << "pass " << std::llround(now.passes) << "  objective " << std::setprecision(7) << now.primal
         << "  gap " << std::setprecision(2) << now.gap;
    if (const double left = tasks == 1 ? seconds_left() : infinity; left < 1e9)
      line << "  about " << std::llround(std::ceil(left)) << (simulated_ ? " simulated" : "") << " s left";
    std::cerr << "\r" + line.str() + "\033[K";
    drawn_.emplace();
  }

  void clear() {
    if (drawn_) std::cerr << "\r\033[K";
    drawn_.reset();
  }

 private:
  static constexpr double infinity = std::numeric_limits<double>::infinity();

  /// The gap is taken to go on falling as it has over the later half of the checks.
  [[nodiscard]] double seconds_left() const {
    if (history_.size() < 2) return infinity;
    const Record& now = history_.back();
    const Record& then = history_[history_.size() / 2 - 1];
    const double elapsed = now.seconds - then.seconds;
    const double to_limit =
        std::min(options_.max_seconds - now.seconds,
                 elapsed * (options_.max_passes - now.passes) / (now.passes - then.passes));
    if (options_.tolerance == 0) return std::max(to_limit, 0.0);
    if (now.gap >= then.gap) return infinity;
    const double to_tolerance =
        elapsed * std::log(now.gap / options_.tolerance) / std::log(then.gap / now.gap);
    return std::max(std::min(to_limit, to_tolerance), 0.0);
  }

  bool shown_;
  const Options& options_;
  bool simulated_;
  std::vector<Record> history_;
  std::optional<detail::Stopwatch> drawn_;
};

}  // namespace dscovr::cli
