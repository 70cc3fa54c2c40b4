#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "dscovr/support/error.hpp"
#include "dscovr/transport/agreement.hpp"

namespace dscovr {

DSCOVR_INLINE void Agreement::require(Team& team) const {
  if (team.ranks() == 1) return;
  const std::vector<double> checksums = detail::from_each_rank(team, checksum());
  const auto unlike = std::ranges::find_if(checksums, [&](double own) { return own != checksums.front(); });
  if (unlike == checksums.end()) return;
  const auto rank = static_cast<std::size_t>(unlike - checksums.begin());
  const Agreement first = of_rank(team, 0);
  detail::fail("the ranks disagree on ", first.differences(of_rank(team, rank), rank));
}

DSCOVR_INLINE double Agreement::checksum() const {
  std::uint64_t sum = 0;
  for (const auto& [name, value] : settings_)
    sum += detail::mix(detail::mix(detail::checksum_of(name)) + detail::checksum_of(value));
  return static_cast<double>(sum >> 11);
}

DSCOVR_INLINE Agreement Agreement::of_rank(Team& team, std::size_t rank) const {
  std::vector<char> letters;
  for (const auto& [name, value] : settings_) {
    for (const std::string* part : {&name, &value})
      letters.insert(letters.end(), part->c_str(), part->c_str() + part->size() + 1);
  }
  detail::broadcast(team, letters, rank);
  auto next = letters.begin();
  const auto take = [&] {
    const auto end = std::find(next, letters.end(), '\0');
    return std::string(std::exchange(next, end == letters.end() ? end : end + 1), end);
  };
  Agreement received;
  while (next != letters.end()) {
    const std::string name = take();
    received.add(name, take());
  }
  return received;
}

DSCOVR_INLINE std::string Agreement::value_of(const std::string& name) const {
  std::optional<std::string> values;
  for (const auto& [known, value] : settings_) {
    if (known == name) values = values ? *values + ", " + value : value;
  }
  return values.value_or("not given");
}

DSCOVR_INLINE std::string Agreement::differences(const Agreement& other, std::size_t rank) const {
  std::vector<std::string> named;
  std::string found;
  for (const Agreement* side : {this, &other}) {
    for (const auto& [name, value] : side->settings_) {
      if (value_of(name) == other.value_of(name) || std::ranges::count(named, name) > 0) continue;
      found += detail::text(named.empty() ? "" : "; and on ", name, ": ", value_of(name), " on rank 0, but ",
                            other.value_of(name), " on rank ", rank);
      named.push_back(name);
    }
  }
  return found;
}

}  // namespace dscovr
