#pragma once

#include <cstddef>
#include <span>

#include "dscovr/support/stopwatch.hpp"
#include "dscovr/transport/team.hpp"

namespace dscovr::detail {

/// The calling thread as a team of its own, for work that involves no other thread or rank.
class SoloTeam final : public Team {
 public:
  [[nodiscard]] std::size_t rank() const override { return 0; }
  [[nodiscard]] std::size_t ranks() const override { return 1; }
  [[nodiscard]] std::size_t workers() const override { return 1; }
  [[nodiscard]] std::size_t threads() const override { return 1; }
  [[nodiscard]] double seconds() const override { return clock_.seconds(); }

  void each_worker(const Job& job) override { job(0); }
  void sum(std::span<double> /*values*/) override {}
  void broadcast(std::span<std::byte> /*bytes*/, std::size_t /*root*/) override {}

 private:
  Stopwatch clock_;
};

}  // namespace dscovr::detail
