#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <queue>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/support/random.hpp"
#include "dscovr/transport/routes.hpp"

namespace dscovr::detail {

/// For each id in each rank's ascending list, one of the ranks that list it, picked by the id.
inline ByRank<std::uint32_t> elect_owners(const ByRank<std::uint64_t>& lists) {
  using Head = std::pair<std::uint64_t, std::uint32_t>;  // a list's next id, and its rank
  std::priority_queue<Head, std::vector<Head>, std::greater<>> heads;
  ByRank<std::uint32_t> owners(lists.size());
  const auto advance = [&](std::uint32_t rank) {
    if (owners[rank].size() < lists[rank].size()) heads.emplace(lists[rank][owners[rank].size()], rank);
  };
  for (std::uint32_t rank = 0; rank < lists.size(); ++rank) {
    owners[rank].reserve(lists[rank].size());
    advance(rank);
  }
  for (std::vector<std::uint32_t> users; !heads.empty(); users.clear()) {
    const std::uint64_t id = heads.top().first;
    for (; !heads.empty() && heads.top().first == id; heads.pop()) users.push_back(heads.top().second);
    const std::uint32_t owner = users[bucket_of(~id, users.size())];
    for (const std::uint32_t user : users) {
      owners[user].push_back(owner);
      advance(user);
    }
  }
  return owners;
}

/// The rank that owns each of this rank's columns, given their ascending ids. It is one of those that hold
/// the column. A hash of the id says which rank finds that out, so none sees more than its share of all ids.
inline std::vector<std::uint32_t> owners_of(Team& team, std::span<const std::uint64_t> ids) {
  ByRank<std::uint64_t> asked(team.ranks());
  for (const std::uint64_t id : ids) asked[bucket_of(id, asked.size())].push_back(id);
  ByRank<std::uint32_t> answers = elect_owners(all_to_all(team, std::move(asked)));
  answers = all_to_all(team, std::move(answers));
  std::vector<std::size_t> next(team.ranks());
  std::vector<std::uint32_t> owners(ids.size());
  std::ranges::transform(ids, owners.begin(), [&](std::uint64_t id) {
    const std::size_t rank = bucket_of(id, next.size());
    return answers[rank][next[rank]++];
  });
  return owners;
}

}  // namespace dscovr::detail
