#pragma once

#include <algorithm>
#include <array>
#include <boost/mpi/communicator.hpp>
#include <cstddef>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "dscovr/transport/host.hpp"
#include "dscovr/transport/measure_network.hpp"
#include "dscovr/transport/mpi_link.hpp"
#include "dscovr/transport/mpi_machine.hpp"
#include "dscovr/transport/sum.hpp"

namespace dscovr {
namespace detail {

/// Only the thread that called the solver touches MPI; the others leave their messages for it.
class MpiNetwork final : public Host {
 public:
  MpiNetwork(std::shared_ptr<MpiLink> link, std::size_t threads, NetworkCosts measured = {})
      : Host(threads),
        link_(std::move(link)),
        measured_(measured),
        rank_(link_->rank()),
        ranks_(link_->ranks()) {}

  [[nodiscard]] std::size_t rank() const override { return rank_; }
  [[nodiscard]] std::size_t ranks() const override { return ranks_; }
  [[nodiscard]] std::size_t lookahead() const override { return ranks_ > 1 ? 6 : 1; }
  [[nodiscard]] NetworkCosts costs() const override { return measured_; }

  void sum(std::span<double> values) override {
    link_->collective([&] { sum_by_trades(*link_, values); });
  }
  void trade(std::vector<Parcel> outgoing, std::vector<Parcel>& incoming) override {
    link_->collective([&] { link_->trade(std::move(outgoing), incoming); });
  }
  void broadcast(std::span<std::byte> bytes, std::size_t root) override {
    link_->collective([&] { link_->broadcast(bytes, root); });
  }
  void abandon(const std::string& cause) override { link_->abandon(cause); }

  void exchange(Roles& roles) override {
    forwarded_.clear();  // A failed exchange may have left some.
    link_->collective([&] {
      Host::exchange(roles);
      send_forwarded();
      link_->flush();
    });
    // No rank opens the next exchange before all have left this one.
    total(*this, 0);
  }

 private:
  void forward(Message&& message) override {
    const std::scoped_lock lock(mutex_);
    forwarded_.push_back(std::move(message));
  }

  void poll(std::vector<Message>& arrivals, const Backoff& idle) override {
    send_forwarded();
    link_->receive(arrivals);
    link_->watch(idle.seconds());
  }

  void send_forwarded() {
    const std::scoped_lock lock(mutex_);
    for (Message& message : forwarded_) link_->send(std::move(message));
    forwarded_.clear();
  }

  std::shared_ptr<MpiLink> link_;
  NetworkCosts measured_;
  std::size_t rank_;
  std::size_t ranks_;
  std::mutex mutex_;
  std::vector<Message> forwarded_;
};

}  // namespace detail

/// Settings of the MPI transport.
struct MpiOptions {
  /// A rank that keeps others waiting this long without a sign of life is reported. It must exceed the
  /// longest stretch of local work, such as one pass over a rank's rows.
  double timeout_seconds = 600;
  /// Longer messages and collectives are sent in pieces; 8 bytes to 1 GiB.
  std::size_t chunk_bytes = std::size_t{1} << 26;
};

/// Runs on the ranks of a communicator. Each rank passes its own rows, with the same columns, and gets the
/// whole result. Ranks with rows are workers, with `Options::threads` threads each, or by default as many of
/// their `cores` as the rows repay. Ranks without rows are the servers and the scheduler.
///
/// Making one is collective, and measures the network. If a solve throws on any rank, it throws on all, and
/// they may go on to another.
class Mpi {
 public:
  explicit Mpi(const boost::mpi::communicator& communicator = {}, const MpiOptions& options = {}) {
    // A link cannot carry this comparison, since it needs the same chunks at both ends.
    std::vector<double> all(2 * static_cast<std::size_t>(communicator.size()));
    const std::array own{options.timeout_seconds, static_cast<double>(options.chunk_bytes)};
    BOOST_MPI_CHECK_RESULT(MPI_Allgather,
                           (own.data(), 2, MPI_DOUBLE, all.data(), 2, MPI_DOUBLE, communicator));
    for (std::size_t at = 0; at < all.size(); at += 2) {
      const double chunk = all[at + 1];
      detail::require(all[at] > 0, "the time-out must be positive, but is ", all[at]);
      detail::require(chunk >= sizeof(double) && chunk <= (1U << 30),
                      "the chunk size must lie between 8 bytes and 1 GiB");
      detail::require(chunk == all[1], "the ranks disagree on the chunk size: rank ", at / 2,
                      " has another than rank 0");
    }
    link_ = std::make_shared<detail::MpiLink>(communicator, options.timeout_seconds, options.chunk_bytes);
    machine_ = detail::MachineShare::among(communicator);
    // They take two latencies on the wire, at the default costs, and still come from the heap.
    constexpr std::size_t probe_bytes = 120'000;
    constexpr std::size_t most_probe_chunks = 8;
    detail::MpiNetwork probe(link_, 1);
    measured_ =
        detail::measure_network(probe, std::min(probe_bytes, most_probe_chunks * options.chunk_bytes));
  }

  [[nodiscard]] std::unique_ptr<Network> connect(const Workload& workload) const {
    return std::make_unique<detail::MpiNetwork>(link_, detail::threads_for(workload, cores()), measured_);
  }

  /// This rank's share of the cores that the launcher lets it run on. It is 1 unless MPI was started with
  /// `boost::mpi::threading::funneled` or more.
  [[nodiscard]] std::size_t cores() const { return machine_.cores; }
  /// How many of the ranks are on this one's machine.
  [[nodiscard]] std::size_t ranks_on_machine() const { return machine_.ranks; }

  /// How many of the first ranks should be given rows. The rest are then the servers and the scheduler. From
  /// 16 ranks on, a sixth are servers. With fewer, or too few for the `servers` asked for, all ranks play all
  /// roles.
  [[nodiscard]] static std::size_t working_ranks(std::size_t ranks, std::optional<std::size_t> servers = {}) {
    if (!servers && ranks < 16) return ranks;
    const std::size_t serving = servers.value_or((ranks - 1) / 6);
    return ranks >= 2 && ranks - 2 >= serving ? ranks - serving - 1 : ranks;
  }

 private:
  std::shared_ptr<detail::MpiLink> link_;
  detail::MachineShare machine_;
  NetworkCosts measured_;
};

}  // namespace dscovr
