#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/support/plain.hpp"
#include "dscovr/support/range.hpp"
#include "dscovr/transport/team.hpp"

// A sum over ranks, made of point-to-point trades. MPI's own non-blocking sum may send whole vectors up and
// down a tree, and need not give every rank the same bits.

namespace dscovr::detail {

/// How a short sum travels: up a tree of wide groups, among its leaders, and down again.
struct SumPlan {
  /// So many messages cost a rank about one network latency.
  static constexpr std::size_t widest_group = 32;

  std::vector<std::size_t> groups;  ///< The ranks in a group, at each level below the top.
  std::size_t leaders;              ///< The ranks at the top, each of which sends to all the others.

  explicit SumPlan(std::size_t ranks) : leaders(ranks) {
    while (leaders > widest_group) {
      std::size_t group = 2;
      while (group < widest_group && group * group < leaders) ++group;
      groups.push_back(group);
      leaders = (leaders + group - 1) / group;
    }
  }

  /// Whether the bytes matter more than the messages, so that each rank should add up one piece for all.
  [[nodiscard]] static bool is_long(std::size_t values, std::size_t ranks) {
    constexpr std::size_t values_per_latency = 8192;  // 50 microseconds at 10 Gbit/s
    constexpr std::size_t least_piece = 32;           // Shorter ones would be mostly envelope.
    return values * std::min(ranks - 1, widest_group) > values_per_latency && values > least_piece * ranks;
  }
};

template <class T>
concept TradingLink = requires(T& link, std::vector<Parcel>& messages) {
  { link.rank() } -> std::same_as<std::size_t>;
  { link.ranks() } -> std::same_as<std::size_t>;
  link.trade(std::move(messages), messages);
};

/// Sends each of the ranks `to` its part of the values, and returns what the ranks `from` have sent.
template <TradingLink Link, std::invocable<std::size_t> Sent, std::invocable<std::size_t> Got>
std::vector<Parcel> swap_values(Link& link, std::span<const std::size_t> to, const Sent& sent,
                                std::span<const std::size_t> from, const Got& got) {
  std::vector<Parcel> outgoing;
  std::vector<Parcel> incoming;
  for (const std::size_t rank : to) outgoing.push_back({rank, to_bytes<double>(sent(rank))});
  for (const std::size_t rank : from)
    incoming.push_back({rank, std::vector<std::byte>(got(rank).size_bytes())});
  link.trade(std::move(outgoing), incoming);
  return incoming;
}

/// Adds the messages to the values, in the order of the ranks, so that all who do so get the same bits.
inline void add_in_rank_order(std::span<double> values, std::size_t own_rank, std::vector<Parcel> messages) {
  auto place = messages.begin();
  while (place != messages.end() && place->rank < own_rank) ++place;
  messages.insert(place, {own_rank, to_bytes<double>(values)});
  std::ranges::fill(values, 0);
  for (Parcel& message : messages) {
    const std::span<double> part = items_in<double>(message.bytes);
    for (std::size_t at = 0; at < values.size(); ++at) values[at] += part[at];
  }
}

/// Every `stride`-th of the ranks, but not this one.
inline std::vector<std::size_t> other_ranks(Range ranks, std::size_t stride, std::size_t own_rank) {
  std::vector<std::size_t> others;
  for (std::size_t rank = ranks.begin; rank < ranks.end; rank += stride) {
    if (rank != own_rank) others.push_back(rank);
  }
  return others;
}

/// A reduce-scatter and an all-gather: a rank sends twice the vector's length, however many ranks there are.
template <TradingLink Link>
void sum_in_pieces(Link& link, std::span<double> values) {
  const std::vector<std::size_t> others = other_ranks({0, link.ranks()}, 1, link.rank());
  const auto piece = [&](std::size_t rank) {
    return view(values, Range{0, values.size()}.part(rank, link.ranks()));
  };
  const auto own = [&](std::size_t /*rank*/) { return piece(link.rank()); };
  add_in_rank_order(piece(link.rank()), link.rank(), swap_values(link, others, piece, others, own));
  for (Parcel& message : swap_values(link, others, own, others, piece))
    std::ranges::copy(items_in<double>(message.bytes), piece(message.rank).begin());
}

/// The part of a short sum from one level of the tree upwards, in which every `stride`-th rank takes part.
template <TradingLink Link>
void sum_up_the_tree(Link& link, std::span<double> values, std::span<const std::size_t> groups,
                     std::size_t stride) {
  const auto all = [&](std::size_t /*rank*/) { return values; };
  if (groups.empty()) {
    const std::vector<std::size_t> others = other_ranks({0, link.ranks()}, stride, link.rank());
    return add_in_rank_order(values, link.rank(), swap_values(link, others, all, others, all));
  }
  const std::size_t span = stride * groups.front();
  const std::size_t leader = link.rank() / span * span;
  if (link.rank() != leader) {
    std::vector<Parcel> sums = swap_values(link, {&leader, 1}, all, {&leader, 1}, all);
    std::ranges::copy(items_in<double>(sums.front().bytes), values.begin());
    return;
  }
  const std::vector<std::size_t> members =
      other_ranks({leader, std::min(leader + span, link.ranks())}, stride, leader);
  add_in_rank_order(values, leader, swap_values(link, {}, all, members, all));
  sum_up_the_tree(link, values, groups.subspan(1), span);
  swap_values(link, members, all, {}, all);
}

/// Replaces the values by their sums over the ranks.
template <TradingLink Link>
void sum_by_trades(Link& link, std::span<double> values) {
  constexpr std::size_t longest_stretch = std::size_t{1} << 22;  // bounds the copies that are under way
  if (link.ranks() == 1) return;
  Range{0, values.size()}.in_chunks(longest_stretch, [&](Range stretch) {
    if (SumPlan::is_long(stretch.size(), link.ranks())) return sum_in_pieces(link, view(values, stretch));
    sum_up_the_tree(link, view(values, stretch), SumPlan(link.ranks()).groups, 1);
  });
}

}  // namespace dscovr::detail
