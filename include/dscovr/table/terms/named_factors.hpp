#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "dscovr/table/terms/term_names.hpp"
#include "dscovr/transport/team.hpp"

namespace dscovr::detail::tables {

/// Turns penalty factors by name into those by index, of all ranks' terms. A term's own name outranks that of
/// its column. It is collective.
inline std::map<std::uint64_t, double> factors_by_index(const std::map<std::string, double>& by_name,
                                                        const Terms& terms, std::span<const Scaling> scalings,
                                                        Team& team) {
  if (by_name.empty()) return {};
  std::map<std::string, std::uint64_t> numbers;
  std::vector<double> factors;
  for (const auto& [name, factor] : by_name) {
    require(factor >= 0 && std::isfinite(factor), "the penalty factor of ", quoted_text(name),
            " must be finite and not negative, but is ", factor);
    numbers.emplace(name, factors.size());
    factors.push_back(factor);
  }
  std::vector<double> uses(factors.size());
  std::vector<std::array<std::uint64_t, 2>> own;  // Each has an index, and the number of its name.
  for (std::size_t position = 0; position < terms.list().size(); ++position) {
    const Term term = terms.list()[position];
    std::optional<std::uint64_t> chosen;
    for (const std::string& name : {terms.name_of(term.feature), term_name(terms, term, scalings)}) {
      if (const auto found = numbers.find(name); found != numbers.end())
        uses[chosen.emplace(found->second)] = 1;
    }
    if (chosen) own.push_back({terms.indices()[position], *chosen});
  }
  team.sum(uses);
  for (const auto& [name, number] : numbers) {
    require(
        uses[number] > 0, "there is a penalty factor for ", quoted_text(name),
        ", but the model has no such column, cross or term. A level is named as in 'contract = Two year'");
  }
  std::map<std::uint64_t, double> by_index;
  for (const auto& [index, number] : unite(team, std::move(own)))
    by_index.emplace_hint(by_index.end(), index, factors[number]);
  return by_index;
}

}  // namespace dscovr::detail::tables
