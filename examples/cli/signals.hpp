#pragma once

#include <atomic>
#include <csignal>
#include <ctime>

namespace dscovr::cli {

/// Turns SIGINT and SIGTERM into a request to stop at the next check.
class StopSignals {
 public:
  static void listen() {
    for (const int signal : {SIGINT, SIGTERM}) std::signal(signal, hear);
  }

  [[nodiscard]] static bool heard() { return heard_at_ != 0; }

 private:
  /// A later signal ends the process at once. Launchers often send two together, which count as one.
  static void hear(int signal) {
    const std::time_t now = std::time(nullptr);
    if (!heard()) heard_at_ = now;
    if (now - heard_at_ < 2) return;
    std::signal(signal, SIG_DFL);
    std::raise(signal);
  }

  static inline std::atomic<std::time_t> heard_at_ = 0;
};

}  // namespace dscovr::cli
