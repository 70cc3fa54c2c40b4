#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "dscovr/model/train_options.hpp"
#include "dscovr/table/table_options.hpp"
#include "dscovr/table/terms/term_names.hpp"
#include "dscovr/transport/team.hpp"

namespace dscovr::detail::tables {

/// Turns settings by name into those by index, of all ranks' terms. A term's own name outranks that of its
/// column, which stands for a number's gap only if it `covers_gaps`. `what` is for messages. It is
/// collective.
template <std::copyable Setting>
std::map<std::uint64_t, Setting> by_index(const std::map<std::string, Setting>& by_name, const char* what,
                                          bool covers_gaps, const Terms& terms,
                                          std::span<const Scaling> scalings, Team& team) {
  if (by_name.empty()) return {};
  std::map<std::string, std::uint64_t> numbers;
  std::vector<Setting> settings;
  for (const auto& [name, setting] : by_name) {
    numbers.emplace(name, settings.size());
    settings.push_back(setting);
  }
  std::vector<double> uses(settings.size());
  std::vector<std::array<std::uint64_t, 2>> own;  // Each has an index, and the number of its name.
  for (std::size_t position = 0; position < terms.list().size(); ++position) {
    const Term term = terms.list()[position];
    const bool is_gap = !terms.is_cross(term.feature) &&
                        terms.encoding().columns[term.feature].is_continuous() && term.code > 0;
    const std::string own_name = term_name(terms, term, scalings);
    std::optional<std::uint64_t> chosen;
    for (const std::string& name :
         {is_gap && !covers_gaps ? own_name : terms.name_of(term.feature), own_name}) {
      if (const auto found = numbers.find(name); found != numbers.end())
        uses[chosen.emplace(found->second)] = 1;
    }
    if (chosen) own.push_back({terms.indices()[position], *chosen});
  }
  team.sum(uses);
  for (const auto& [name, number] : numbers) {
    require(
        uses[number] > 0, "there is ", what, " for ", quoted_text(name),
        ", but the model has no such column, cross or term. A level is named as in 'contract = Two year'");
  }
  std::map<std::uint64_t, Setting> found;
  for (const auto& [index, number] : unite(team, std::move(own)))
    found.emplace_hint(found.end(), index, settings[number]);
  return found;
}

/// Adds the penalty factors and the bounds that go by a table's names. It is collective.
inline void add_named_settings(const TableOptions& named, const Terms& terms,
                               std::span<const Scaling> scalings, TrainOptions& options, Team& team) {
  for (const auto& [name, factor] : named.penalty_factors) {
    require(factor >= 0 && std::isfinite(factor), "the penalty factor of ", quoted_text(name),
            " must be finite and not negative, but is ", factor);
  }
  for (const auto& [name, bounds] : named.bounds) require_room_between(bounds, quoted_text(name));
  options.penalty_factors.merge(
      by_index(named.penalty_factors, "a penalty factor", true, terms, scalings, team));
  options.bounds.merge(by_index(named.bounds, "a bound", false, terms, scalings, team));
}

}  // namespace dscovr::detail::tables
