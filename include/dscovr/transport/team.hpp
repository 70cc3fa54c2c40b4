#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <functional>
#include <iterator>
#include <limits>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "dscovr/support/packed_texts.hpp"
#include "dscovr/support/plain.hpp"

namespace dscovr {

/// A parcel is a message of a `Team::trade`: bytes on their way to a rank, or from it.
struct Parcel {
  std::size_t rank;
  std::vector<std::byte> bytes;
};

/// The collectives of a transport. A team is one or more processes (ranks), each with one or more workers.
/// Every rank makes the same calls in the same order.
class Team {
 public:
  /// One worker's part of a parallel step. It returns the work it did, in non-zeros multiplied, which is
  /// what the virtual clock charges.
  using Job = std::function<double(std::size_t worker)>;

  virtual ~Team() = default;

  [[nodiscard]] virtual std::size_t rank() const = 0;
  [[nodiscard]] virtual std::size_t ranks() const = 0;
  /// The workers on this rank.
  [[nodiscard]] virtual std::size_t workers() const = 0;
  /// How many of them run at once. Workers with the same `worker % threads()` never do, and may share
  /// scratch.
  [[nodiscard]] virtual std::size_t threads() const = 0;
  /// Whether `seconds()` reads a virtual clock.
  [[nodiscard]] virtual bool simulated() const { return false; }
  /// Time since the team was formed.
  [[nodiscard]] virtual double seconds() const = 0;

  virtual void each_worker(const Job& job) = 0;
  /// Replaces the values by their sums over the ranks.
  virtual void sum(std::span<double> values) = 0;
  virtual void broadcast(std::span<std::byte> bytes, std::size_t root) = 0;
  /// Sends each of the `outgoing` messages to its rank, and fills the `incoming` ones, which the caller has
  /// sized. There is at most one each way between two ranks, and none from a rank to itself. Unless a
  /// transport overrides this, it goes by broadcasts.
  virtual void trade(std::vector<Parcel> outgoing, std::vector<Parcel>& incoming) {
    for (std::size_t from = 0; from < ranks(); ++from) {
      for (std::size_t to = 0; to < ranks(); ++to) {
        std::vector<std::byte> bytes;
        for (Parcel& message : outgoing) {
          if (from == rank() && message.rank == to) bytes = std::move(message.bytes);
        }
        std::uint64_t size = bytes.size();
        broadcast(std::as_writable_bytes(std::span{&size, 1}), from);
        bytes.resize(size);
        broadcast(bytes, from);
        for (Parcel& message : incoming) {
          if (to == rank() && message.rank == from) message.bytes = bytes;
        }
      }
    }
  }

  /// Tells the virtual clock of a trade among all workers, in which each sends and gets so many bytes.
  virtual void charge_trade(double /*bytes*/) {}
  /// Tells the virtual clock of work that every worker repeats for itself.
  virtual void charge(double /*work*/) {}
  /// Tells the other ranks that this one has failed, so that they throw too and do not wait for it.
  virtual void abandon(const std::string& /*cause*/) {}
};

namespace detail {

/// Whether the workers are on several machines, or stand for such.
inline bool is_apart(const Team& team) {
  return team.ranks() > 1 || (team.simulated() && team.workers() > 1);
}

/// Runs a job on each of this rank's threads. The virtual clock is not told of it.
inline void each_thread(Team& team, const std::function<void(std::size_t thread)>& job) {
  team.each_worker([&](std::size_t worker) {
    if (worker < team.threads()) job(worker);
    return 0.0;
  });
}

inline double total(Team& team, double value) {
  team.sum({&value, 1});
  return value;
}

/// Each rank's value, in rank order.
inline std::vector<double> from_each_rank(Team& team, double value) {
  std::vector<double> values(team.ranks());
  values[team.rank()] = value;
  team.sum(values);
  return values;
}

inline double largest(Team& team, double value) { return std::ranges::max(from_each_rank(team, value)); }

/// Gives every rank the root's items, however many they are.
template <Plain T>
void broadcast(Team& team, std::vector<T>& items, std::size_t root) {
  std::uint64_t count = items.size();
  team.broadcast(std::as_writable_bytes(std::span{&count, 1}), root);
  items.resize(count);
  team.broadcast(std::as_writable_bytes(std::span{items}), root);
}

inline void broadcast(Team& team, std::vector<std::string>& texts, std::size_t root) {
  if (team.ranks() == 1) return;
  std::vector<char> packed = pack_texts(texts);
  broadcast(team, packed, root);
  texts = unpack_texts(packed);
}

/// The union of the ranks' ascending sets. Each member is sent once. It may be cut short once it has more
/// than `enough`.
template <Plain T>
std::vector<T> unite(Team& team, std::vector<T> own,
                     std::size_t enough = std::numeric_limits<std::size_t>::max()) {
  if (team.ranks() == 1) return own;
  std::vector<T> all;
  for (std::size_t root = 0; root < team.ranks() && all.size() <= enough; ++root) {
    std::vector<T> news;
    if (root == team.rank()) std::ranges::set_difference(own, all, std::back_inserter(news));
    broadcast(team, news, root);
    const auto middle = all.insert(all.end(), news.begin(), news.end());
    std::inplace_merge(all.begin(), middle, all.end());
  }
  return all;
}

}  // namespace detail
}  // namespace dscovr
