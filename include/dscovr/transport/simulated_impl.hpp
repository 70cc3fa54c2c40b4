#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/support/error.hpp"
#include "dscovr/support/random.hpp"
#include "dscovr/transport/simulated.hpp"
#include "dscovr/transport/sum.hpp"

namespace dscovr {

DSCOVR_INLINE void validate(const Simulated& cluster) {
  using detail::require;
  const auto positive = [](double value) { return value > 0 && std::isfinite(value); };
  require(
      cluster.workers >= 1 && cluster.servers >= 1 && std::max(cluster.workers, cluster.servers) <= 100'000,
      "a simulated cluster has between 1 and 100000 workers, and as many servers");
  require(positive(cluster.bandwidth) && positive(cluster.work_per_second) && positive(cluster.slow_seconds),
          "the simulated bandwidth, speed and length of a slow spell must be positive and finite");
  for (const double value : {cluster.latency, cluster.message_seconds, cluster.jitter}) {
    require(value == 0 || positive(value),
            "the simulated latency, message cost and jitter must be finite and not negative");
  }
  require(cluster.speeds.size() <= cluster.workers && std::ranges::all_of(cluster.speeds, positive),
          "there can be one positive speed for each simulated worker");
  require(cluster.slow_fraction >= 0 && cluster.slow_fraction <= 1 && positive(cluster.slowdown) &&
              cluster.slowdown >= 1,
          "the slow fraction must lie between 0 and 1, and the slowdown be at least 1");
}

namespace detail {

class SimulatedNetwork final : public Network {
 public:
  explicit SimulatedNetwork(const Simulated& cluster)
      : SimulatedNetwork(cluster, std::make_shared<std::vector<double>>(cluster.workers)) {}

  /// Its workers have the first of these clocks.
  SimulatedNetwork(Simulated cluster, std::shared_ptr<std::vector<double>> clocks)
      : cluster_(std::move(cluster)), random_(cluster_.seed), all_clocks_(std::move(clocks)) {}

  [[nodiscard]] std::size_t rank() const override { return 0; }
  [[nodiscard]] std::size_t ranks() const override { return 1; }
  [[nodiscard]] std::size_t workers() const override { return cluster_.workers; }
  [[nodiscard]] std::size_t threads() const override { return 1; }
  [[nodiscard]] bool simulated() const override { return true; }
  [[nodiscard]] std::size_t lookahead() const override { return 4; }
  [[nodiscard]] std::optional<std::size_t> servers() const override { return cluster_.servers; }

  [[nodiscard]] double seconds() const override { return *std::ranges::max_element(clocks_); }

  [[nodiscard]] NetworkCosts costs() const override {
    return {cluster_.latency, cluster_.bandwidth, cluster_.message_seconds, cluster_.work_per_second};
  }

  [[nodiscard]] std::unique_ptr<Network> alone() override {
    Simulated first = cluster_;
    first.workers = 1;
    return std::make_unique<SimulatedNetwork>(std::move(first), all_clocks_);
  }

  /// Each worker keeps its own time until a collective makes all wait for the last.
  void each_worker(const Job& job) override {
    for (std::size_t worker = 0; worker < workers(); ++worker)
      clocks_[worker] = finish(worker, clocks_[worker], job(worker));
  }

  void charge(double work) override {
    each_worker([work](std::size_t /*worker*/) { return work; });
  }

  void sum(std::span<double> values) override { charge_sum(values.size()); }

  /// MPI broadcasts down a binomial tree.
  void broadcast(std::span<std::byte> bytes, std::size_t /*root*/) override {
    for (std::size_t reached = 1; reached < ranks_played(); reached *= 2)
      charge_round(1, static_cast<double>(bytes.size()));
  }

  void charge_trade(double bytes) override { charge_round(workers() - 1, bytes); }

  void exchange(Roles& roles) override {
    std::vector<Machine> machines(workers() + cluster_.servers + 1);
    for (std::size_t worker = 0; worker < workers(); ++worker) machines[worker].computing = clocks_[worker];
    const auto machine_of = [&](const Message& message) {
      const Address to = message.header.to;
      if (to.role == Role::worker) return to.index;
      if (to.role == Role::scheduler) return cluster_.shared_machines ? 0 : machines.size() - 1;
      const std::size_t server = to.index % cluster_.servers;
      return cluster_.shared_machines ? server % workers() : workers() + server;
    };

    std::multimap<double, Travelling> travelling;
    std::vector<Message> answers = roles.open();
    const double start = *std::ranges::min_element(clocks_);
    for (Message& message : answers) {
      const double arrival = start + on_wire(message.bytes()) + stretched(cluster_.latency);
      travelling.emplace(arrival, Travelling{std::move(message)});
    }
    while (true) {
      require(!travelling.empty(), "the roles are deadlocked");
      auto next = travelling.extract(travelling.begin());
      auto& [message, is_local] = next.mapped();
      if (message.is_last()) {
        wait_until(std::max(seconds(), std::ranges::max(machines, {}, &Machine::computing).computing));
        // The scheduler tells every rank, and all then wait for each other.
        charge_round(ranks_played() - 1, static_cast<double>((ranks_played() - 1) * message.bytes()));
        return charge_sum(1);
      }

      // The ends of a transfer overlap, so it takes the sender's time on the wire, or longer if others queue
      // here.
      const std::size_t at = machine_of(message);
      Machine& machine = machines[at];
      if (!is_local) machine.receiving = std::max(next.key(), machine.receiving + on_wire(message.bytes()));
      const double begun = is_local
                               ? std::max(machine.computing, next.key())
                               : std::max(machine.computing, machine.receiving) + cluster_.message_seconds;
      answers.clear();
      machine.computing = finish(at, begun, roles.deliver(std::move(message), answers));
      for (Message& answer : answers) {
        if (machine_of(answer) == at) {
          travelling.emplace(machine.computing, Travelling{std::move(answer), true});
          continue;
        }
        machine.sending = std::max(machine.sending, machine.computing) + on_wire(answer.bytes());
        travelling.emplace(machine.sending + stretched(cluster_.latency), Travelling{std::move(answer)});
      }
    }
  }

 private:
  struct Travelling {
    Message message;
    bool is_local = false;  ///< It stays on its machine, which costs nothing.
  };

  /// When each part of a machine is next free.
  struct Machine {
    double receiving = 0;
    double computing = 0;
    double sending = 0;
  };

  double stretched(double duration) { return duration * (1 + cluster_.jitter * random_.uniform()); }
  [[nodiscard]] double on_wire(std::size_t bytes) const {
    return static_cast<double>(bytes) / cluster_.bandwidth;
  }
  void wait_until(double time) { std::ranges::fill(clocks_, time); }

  /// A single worker stands for one machine, which has nobody to sum with.
  [[nodiscard]] std::size_t ranks_played() const {
    return cluster_.shared_machines || workers() == 1 ? workers() : workers() + cluster_.servers + 1;
  }

  /// A trade in which the busiest machine has so many partners, and so many bytes for all of them together.
  void charge_round(std::size_t partners, double bytes) {
    if (partners == 0) return;
    wait_until(seconds() + stretched(cluster_.latency) +
               static_cast<double>(partners) * cluster_.message_seconds + bytes / cluster_.bandwidth);
  }

  /// Follows `sum_by_trades`.
  void charge_sum(std::size_t values) {
    const auto round = [&](std::size_t group, double values_each, bool adds) {
      const double moved = static_cast<double>(group - 1) * values_each;
      charge_round(group - 1, moved * sizeof(double));
      if (adds) wait_until(seconds() + moved / cluster_.work_per_second);
    };
    const std::size_t ranks = ranks_played();
    const auto length = static_cast<double>(values);
    if (SumPlan::is_long(values, ranks)) {
      for (const bool adds : {true, false}) round(ranks, length / static_cast<double>(ranks), adds);
      return;
    }
    const SumPlan plan(ranks);
    for (const std::size_t group : plan.groups) {
      for (const bool adds : {true, false}) round(group, length, adds);
    }
    round(plan.leaders, length, true);
  }

  /// When a machine ends the given work. A worker's slow spells depend only on the seed and the time.
  double finish(std::size_t machine, double time, double work) {
    const double speed = machine < cluster_.speeds.size() ? cluster_.speeds[machine] : 1;
    double left = stretched(work / (cluster_.work_per_second * speed));
    if (machine >= workers() || cluster_.slow_fraction == 0) return time + left;
    for (auto spell = static_cast<std::uint64_t>(time / cluster_.slow_seconds);; ++spell) {
      const bool slow = Random(mix(cluster_.seed) + machine, spell).uniform() < cluster_.slow_fraction;
      const double stretch = slow ? cluster_.slowdown : 1;
      const double end = static_cast<double>(spell + 1) * cluster_.slow_seconds;
      if (time + left * stretch <= end) return time + left * stretch;
      left -= (end - time) / stretch;
      time = end;
    }
  }

  Simulated cluster_;
  Random random_;
  std::shared_ptr<std::vector<double>> all_clocks_;
  std::span<double> clocks_{all_clocks_->data(), cluster_.workers};
};

}  // namespace detail

DSCOVR_INLINE std::unique_ptr<Network> Simulated::connect(const Workload& /*workload*/) const {
  validate(*this);
  return std::make_unique<detail::SimulatedNetwork>(*this);
}

}  // namespace dscovr
