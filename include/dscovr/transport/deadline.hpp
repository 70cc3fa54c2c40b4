#pragma once

#include <atomic>
#include <cmath>
#include <concepts>
#include <functional>

#include "dscovr/support/math.hpp"
#include "dscovr/transport/team.hpp"

namespace dscovr::detail {

/// Thrown out of a long computation when the deadline has passed. It never reaches the library's caller.
struct Interrupted {};

/// Tells when a run must stop, because its time is up or its caller has asked.
class Deadline {
 public:
  /// It passes when the team's clock reads `seconds`, or once `stop_requested` is true. That may be empty,
  /// and must outlive it.
  Deadline(Team& team, double seconds, const std::function<bool()>& stop_requested)
      : team_(&team), seconds_(seconds), stop_requested_(stop_requested ? &stop_requested : nullptr) {}

  static const Deadline& never() {
    static const Deadline none;
    return none;
  }

  /// As this rank sees it. Any thread may ask.
  [[nodiscard]] bool has_passed() const {
    if (!has_passed_ && ((stop_requested_ != nullptr && (*stop_requested_)()) ||
                         (std::isfinite(seconds_) && team_->seconds() >= seconds_)))
      has_passed_ = true;
    return has_passed_;
  }

  /// It is collective.
  [[nodiscard]] bool has_passed_on_any_rank() const {
    if (stop_requested_ == nullptr && std::isinf(seconds_)) return false;
    return team_->ranks() == 1 ? has_passed() : total(*team_, has_passed() ? 1 : 0) > 0;
  }

  /// Throws `Interrupted` on every rank if it has passed on any. It is collective, and follows each loop that
  /// a rank may have left early.
  void enforce() const {
    if (has_passed_on_any_rank()) throw Interrupted{};
  }

  /// Throws `Interrupted` on this rank alone. With several ranks, that must be within `guard`.
  void poll() const {
    if (has_passed()) throw Interrupted{};
  }

  /// Runs work that polls and makes no collective call. If it is interrupted on any rank, all of them throw.
  template <std::invocable Work>
  void guard(const Work& work) const {
    static_cast<void>(completes(work));
    enforce();
  }

  /// Runs the work, and tells whether it came to its end.
  template <std::invocable Work>
  [[nodiscard]] static bool completes(const Work& work) {
    try {
      work();
      return true;
    } catch (const Interrupted&) {
      return false;
    }
  }

 private:
  Deadline() = default;

  Team* team_ = nullptr;
  double seconds_ = infinity;
  const std::function<bool()>* stop_requested_ = nullptr;
  mutable std::atomic<bool> has_passed_ = false;
};

}  // namespace dscovr::detail
