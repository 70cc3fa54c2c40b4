#pragma once

#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdlib>
#include <iomanip>
#include <iostream>
#include <limits>
#include <mutex>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "clock.hpp"
#include "dscovr/problem/options.hpp"
#include "text.hpp"

namespace dscovr::cli {

/// Asked for each line, as the window may be resized. Serial consoles and some containers give no width.
inline std::size_t terminal_width() {
  constexpr std::size_t customary = 80;
  if (winsize size{}; ::ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 0) return size.ws_col;
  const char* const columns = std::getenv("COLUMNS");
  const std::size_t given = columns == nullptr ? 0 : std::strtoull(columns, nullptr, 10);
  return given > 0 ? given : customary;
}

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
    const std::scoped_lock lock(mutex_);
    if (!history_.empty() && now.passes <= history_.back().passes) history_.clear();
    if (tasks == 1) history_.push_back(now);
    checked_ = Check{now, task, tasks};
    if (is_due()) draw(describe(now, task, tasks, width()));
  }

  /// A pass is shown after the last check, if both fit.
  void show_stage(std::string_view stage, double share) {
    const std::scoped_lock lock(mutex_);
    if (stage != stage_ || share < share_) {
      stage_ = stage;
      stage_began_ = Clock::now();
    }
    share_ = share;
    if (!is_due() || seconds_since(began_) < interval) return;
    const std::string line = describe_stage();
    const std::string before =
        checked_ && line.size() + 2 < width()
            ? describe(checked_->record, checked_->task, checked_->tasks, width() - line.size() - 2)
            : "";
    if (line.size() <= width()) draw(before.empty() ? line : before + "; " + line);
  }

  [[nodiscard]] bool is_shown() const { return shown_; }

  void clear() {
    const std::scoped_lock lock(mutex_);
    if (drawn_) std::cerr << "\r\033[K";
    drawn_.reset();
  }

 private:
  static constexpr double infinity = std::numeric_limits<double>::infinity();
  static constexpr double interval = 0.1;  // So many seconds pass between two lines.

  struct Check {
    Record record;
    std::size_t task;
    std::size_t tasks;
  };

  /// A line that wraps cannot be rewritten, and some terminals wrap at the last column.
  static std::size_t width() { return terminal_width() - 1; }
  [[nodiscard]] bool is_due() const { return !drawn_ || seconds_since(*drawn_) >= interval; }

  void draw(const std::string& line) {
    std::cerr << "\r" + line + "\033[K";
    drawn_ = Clock::now();
  }

  [[nodiscard]] std::string describe_stage() const {
    const double elapsed = seconds_since(stage_began_);
    const std::string name = stage_ == "pass" ? "this pass" : stage_;
    if (std::isnan(share_)) return text(name, " for ", std::llround(elapsed), " s");
    const bool can_tell = share_ > 0 && elapsed >= interval;
    return text(name, " ", std::floor(100 * share_), "%",
                can_tell
                    ? text(", about ", std::llround(std::ceil(elapsed * (1 - share_) / share_)), " s left")
                    : "");
  }

  /// The fullest line that fits. Whole fields go, since half a number would mislead.
  [[nodiscard]] std::string describe(const Record& now, std::size_t task, std::size_t tasks,
                                     std::size_t width) const {
    const std::string solve = tasks > 1 ? text("solve ", task + 1, "/", tasks, "  ") : "";
    const std::string pass = text("pass ", std::llround(now.passes), "  ");
    const std::string objective = text("objective ", std::setprecision(7), now.primal, "  ");
    const std::string gap = text("gap ", std::setprecision(2), now.gap);
    const double seconds = tasks == 1 ? seconds_left() : infinity;
    const std::string left = seconds < 1e9 ? text("  about ", std::llround(std::ceil(seconds)),
                                                  simulated_ ? " simulated" : "", " s left")
                                           : "";
    for (const std::string& line : {text(solve, pass, objective, gap, left), text(solve, pass, gap, left),
                                    text(solve, pass, gap), solve + gap, gap}) {
      if (line.size() <= width) return line;
    }
    return {};
  }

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
    const double to_tolerance = elapsed * std::log(now.gap / now.target) / std::log(then.gap / now.gap);
    return std::max(std::min(to_limit, to_tolerance), 0.0);
  }

  bool shown_;
  const Options& options_;
  bool simulated_;
  Clock::time_point began_ = Clock::now();
  std::mutex mutex_;  // It guards what follows.
  std::vector<Record> history_;
  std::optional<Check> checked_;
  std::string stage_;
  double share_ = 0;
  Clock::time_point stage_began_;
  std::optional<Clock::time_point> drawn_;
};

}  // namespace dscovr::cli
