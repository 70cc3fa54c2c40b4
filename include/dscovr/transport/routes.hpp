#pragma once

#include <algorithm>
#include <array>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/support/plain.hpp"
#include "dscovr/transport/team.hpp"

// Collectives in which each rank has something different for each other rank.

namespace dscovr::detail {

/// A list for each rank of a team.
template <Plain T>
using ByRank = std::vector<std::vector<T>>;

/// Trades `packed(rank)` for so many bytes from each rank, and shows those to `unpack` in the order of the
/// ranks. What a rank has for itself is handed over too.
template <std::invocable<std::size_t> Pack, std::invocable<std::size_t> Size,
          std::invocable<std::size_t, std::vector<std::byte>&> Unpack>
void trade_with_all(Team& team, const Pack& packed, const Size& bytes_from, const Unpack& unpack) {
  std::vector<Parcel> outgoing;
  std::vector<Parcel> incoming;
  for (std::size_t rank = 0; rank < team.ranks(); ++rank) {
    if (rank == team.rank()) continue;
    if (std::vector<std::byte> bytes = packed(rank); !bytes.empty())
      outgoing.push_back({rank, std::move(bytes)});
    if (bytes_from(rank) > 0) incoming.push_back({rank, std::vector<std::byte>(bytes_from(rank))});
  }
  team.trade(std::move(outgoing), incoming);
  auto message = incoming.begin();
  for (std::size_t rank = 0; rank < team.ranks(); ++rank) {
    std::vector<std::byte> bytes;
    if (rank == team.rank()) {
      bytes = packed(rank);
    } else if (message != incoming.end() && message->rank == rank) {
      bytes.swap(message++->bytes);
    }
    unpack(rank, bytes);
  }
}

/// Sends its list to each of the first so many `receivers`, and returns those that the ranks had for this
/// one.
template <Plain T>
ByRank<T> send_lists(Team& team, ByRank<T> lists, std::size_t receivers) {
  std::vector<std::size_t> sizes(team.ranks());
  trade_with_all(
      team,
      [&](std::size_t to) {
        return to < receivers ? to_bytes<std::size_t>(std::array{lists[to].size()})
                              : std::vector<std::byte>{};
      },
      [&](std::size_t /*from*/) { return team.rank() < receivers ? sizeof(std::size_t) : 0; },
      [&](std::size_t from, std::vector<std::byte>& bytes) {
        sizes[from] = bytes.empty() ? 0 : items_in<std::size_t>(bytes)[0];
      });
  ByRank<T> received(team.ranks());
  trade_with_all(
      team, [&](std::size_t to) { return to_bytes<T>(std::exchange(lists[to], {})); },
      [&](std::size_t from) { return sizes[from] * sizeof(T); },
      [&](std::size_t from, std::vector<std::byte>& bytes) {
        received[from].assign(items_in<T>(bytes).begin(), items_in<T>(bytes).end());
      });
  return received;
}

template <Plain T>
ByRank<T> all_to_all(Team& team, ByRank<T> lists) {
  return send_lists(team, std::move(lists), team.ranks());
}

/// Each rank's list, on the first rank. On the others, all are empty.
template <Plain T>
ByRank<T> gather_lists(Team& team, std::span<const T> own) {
  ByRank<T> lists(team.ranks());
  lists[0].assign(own.begin(), own.end());
  return send_lists(team, std::move(lists), 1);
}

/// The `count` items of one rank, on another. All other ranks get none.
template <Plain T>
std::vector<T> hand_over(Team& team, std::span<const T> items, std::size_t count, std::size_t from,
                         std::size_t to) {
  if (from == to) return team.rank() == to ? std::vector<T>(items.begin(), items.end()) : std::vector<T>{};
  std::vector<Parcel> outgoing;
  std::vector<Parcel> incoming;
  if (team.rank() == from) outgoing.push_back({to, to_bytes(items)});
  if (team.rank() == to) incoming.push_back({from, std::vector<std::byte>(count * sizeof(T))});
  team.trade(std::move(outgoing), incoming);
  if (incoming.empty()) return {};
  return {items_in<T>(incoming[0].bytes).begin(), items_in<T>(incoming[0].bytes).end()};
}

/// Places in a rank's vector, listed for each rank that they are sent to, or that they come from. Two ranks'
/// lists for each other match entry by entry.
using Places = ByRank<std::uint32_t>;

/// Sends the `width` entries at each of the `sent` places of `from`, and calls `merge(entry, arrival)` at the
/// `received` places of `to`, in the order of the senders. The two vectors may be one.
template <Plain T, std::invocable<T&, T> Merge>
void route(Team& team, const Places& sent, std::span<const T> from, const Places& received, std::span<T> to,
           std::size_t width, const Merge& merge) {
  trade_with_all(
      team,
      [&](std::size_t rank) {
        std::vector<std::byte> bytes(sent[rank].size() * width * sizeof(T));
        T* next = items_in<T>(bytes).data();
        for (const std::size_t place : sent[rank]) {
          for (std::size_t k = 0; k < width; ++k) *next++ = from[place * width + k];
        }
        return bytes;
      },
      [&](std::size_t rank) { return received[rank].size() * width * sizeof(T); },
      [&](std::size_t rank, std::vector<std::byte>& bytes) {
        const T* next = items_in<T>(bytes).data();
        for (const std::size_t place : received[rank]) {
          for (std::size_t k = 0; k < width; ++k) merge(to[place * width + k], *next++);
        }
      });
}

/// The same, where what arrives replaces what was there.
template <Plain T>
void route(Team& team, const Places& sent, std::span<const T> from, const Places& received, std::span<T> to,
           std::size_t width) {
  route(team, sent, from, received, to, width, [](T& entry, T arrival) { entry = arrival; });
}

}  // namespace dscovr::detail
