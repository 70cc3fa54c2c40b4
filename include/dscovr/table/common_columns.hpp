#pragma once

#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "dscovr/table/table.hpp"
#include "dscovr/transport/team.hpp"

namespace dscovr::detail::tables {

/// Gives every rank the first one's columns in their order, even if it has no rows. It is collective.
inline void agree_on_columns(Table& table, Team& team) {
  if (team.ranks() == 1) return;
  std::vector<std::string> names = table.names();
  names.push_back(table.name());
  broadcast(team, names, 0);
  const auto first =
      std::make_shared<Part>(Part{.name = names.back(), .has_semicolons = table.has_semicolons()});
  first->has_header = total(team, table.has_header() ? 0 : 1) == 0;
  names.pop_back();
  for (std::string& name : names) first->columns.push_back({std::move(name)});
  Table ordered;
  ordered.add({first});
  table = table.in_order_of(std::move(ordered));
}

}  // namespace dscovr::detail::tables
