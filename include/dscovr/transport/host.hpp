#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstddef>
#include <deque>
#include <memory>
#include <mutex>
#include <optional>
#include <span>
#include <thread>
#include <utility>
#include <vector>

#include "dscovr/support/thread_pool.hpp"
#include "dscovr/transport/transport.hpp"

namespace dscovr::detail {

/// Waits ever longer, so that a thread with nothing to do leaves its core to one that has work.
class Backoff {
 public:
  void pause() const {
    const double waited = watch_.seconds();
    if (waited < 1e-3) return std::this_thread::yield();
    std::this_thread::sleep_for(std::chrono::duration<double>(std::min(waited / 20, 2e-3)));
  }
  [[nodiscard]] double seconds() const { return watch_.seconds(); }

 private:
  Stopwatch watch_;
};

/// The threads for a workload, of a process that may use so many `cores`.
inline std::size_t threads_for(const Workload& workload, std::size_t cores) {
  constexpr std::size_t nonzeros_per_thread = 200'000;  // Fewer would not repay waking the thread.
  return workload.threads.value_or(std::clamp<std::size_t>(workload.nonzeros / nonzeros_per_thread, 1,
                                                           std::min(cores, workload.most_threads)));
}

class Mailbox {
 public:
  void post(Message message) {
    const std::scoped_lock lock(mutex_);
    messages_.push_back(std::move(message));
  }

  std::optional<Message> take() {
    const std::scoped_lock lock(mutex_);
    if (messages_.empty()) return std::nullopt;
    Message first = std::move(messages_.front());
    messages_.pop_front();
    return first;
  }

 private:
  std::mutex mutex_;
  std::deque<Message> messages_;
};

/// One process with a thread for each worker. Servers and the scheduler have no thread of their own: whoever
/// has a message for them runs them. Alone, a host is a whole network; MPI adds the links between hosts.
class Host : public Network {
 public:
  explicit Host(std::size_t threads) : pool_(threads) {}

  [[nodiscard]] std::size_t rank() const override { return 0; }
  [[nodiscard]] std::size_t ranks() const override { return 1; }
  [[nodiscard]] std::size_t workers() const final { return pool_.size(); }
  [[nodiscard]] std::size_t threads() const final { return pool_.size(); }
  [[nodiscard]] double seconds() const final { return watch_.seconds(); }

  [[nodiscard]] NetworkCosts costs() const override { return {.latency = 0, .message_seconds = 0}; }
  [[nodiscard]] std::unique_ptr<Network> alone() final { return std::make_unique<Host>(threads()); }

  void each_worker(const Job& job) final {
    pool_.run([&](std::size_t worker) { job(worker); });
  }
  void sum(std::span<double> /*values*/) override {}
  void broadcast(std::span<std::byte> /*bytes*/, std::size_t /*root*/) override {}

  void exchange(Roles& roles) override {
    inboxes_ = std::vector<Mailbox>(workers());
    finished_ = false;
    std::vector<Message> opening = roles.open();
    route(roles, opening);
    pool_.run([&](std::size_t worker) {
      try {
        serve(roles, worker);
      } catch (...) {
        finished_ = true;
        throw;
      }
    });
  }

 protected:
  /// Takes a message for another rank. Any thread may call it.
  virtual void forward(Message&& /*message*/) {}
  /// Appends what has come from other ranks. Only the calling thread does, with how long it has been idle.
  virtual void poll(std::vector<Message>& /*arrivals*/, const Backoff& /*idle*/) {}

 private:
  void serve(Roles& roles, std::size_t worker) {
    std::vector<Message> pending;
    for (Backoff idle; !finished_;) {
      if (std::optional<Message> message = inboxes_[worker].take()) {
        roles.deliver(std::move(*message), pending);
        route(roles, pending);
        idle = {};
      }
      while (worker == 0) {
        poll(pending, idle);
        if (pending.empty()) break;
        route(roles, pending);
        idle = {};
      }
      if (idle.seconds() > 1e-5) idle.pause();
    }
  }

  void route(Roles& roles, std::vector<Message>& pending) {
    for (std::size_t next = 0; next < pending.size(); ++next) {
      Message message = std::move(pending[next]);
      const Address to = message.header.to;
      if (message.is_last()) {
        // The scheduler's rank tells a worker on every other.
        for (std::size_t other = 0; other < ranks() && to.role == Role::scheduler; ++other) {
          if (other != rank()) forward(last_message({Role::worker, other}));
        }
        finished_ = true;
      } else if (to.rank != rank()) {
        forward(std::move(message));
      } else if (to.role == Role::worker) {
        inboxes_[to.index].post(std::move(message));
      } else {
        roles.deliver(std::move(message), pending);
      }
    }
    pending.clear();
  }

  ThreadPool pool_;
  Stopwatch watch_;
  std::vector<Mailbox> inboxes_;
  std::atomic<bool> finished_ = false;
};

}  // namespace dscovr::detail
