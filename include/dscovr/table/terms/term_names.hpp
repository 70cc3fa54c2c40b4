#pragma once

#include <cstddef>
#include <span>
#include <string>
#include <string_view>

#include "dscovr/table/terms/terms.hpp"

namespace dscovr::detail::tables {

inline std::string bin_name(const EncodedColumn& column, std::span<const double> edges, std::size_t bin) {
  const auto edge = [&](std::size_t which) {
    return column.kind == ColumnKind::numbers
               ? printed_real(edges[which])
               : printed_instant(edges[which] * (column.kind == ColumnKind::dates ? seconds_per_day : 1));
  };
  if (edges.empty() || bin > edges.size()) return column.name + " in bin " + std::to_string(bin + 1);
  if (bin == 0) return column.name + " <= " + edge(0);
  if (bin == edges.size()) return column.name + " > " + edge(bin - 1);
  return column.name + " in (" + edge(bin - 1) + ", " + edge(bin) + "]";
}

/// A number's term has its column's name. Others are such as `contract = Two year`, `income is missing`,
/// `review has good`, `age in (30, 35]` and `features[3]`.
inline std::string column_term_name(const Terms& terms, Term term, std::span<const Scaling> scalings) {
  const EncodedColumn& column = terms.encoding().columns[term.feature];
  const std::string level(terms.cells()[term.feature].levels[term.code]);
  if (column.is_continuous() && term.code == 0) return column.name;
  if (level.empty()) return column.name + " is missing";
  if (column.edges) return bin_name(column, scalings[term.feature].edges, term.code);
  if (column.kind == ColumnKind::vectors) return column.name + "[" + level + "]";
  return column.name + (column.kind == ColumnKind::words ? " has " : " = ") + level;
}

/// The two factors of a cross have a colon between them.
inline std::string term_name(const Terms& terms, Term term, std::span<const Scaling> scalings) {
  if (!terms.is_cross(term.feature)) return column_term_name(terms, term, scalings);
  const auto [first, second] = terms.factors(term);
  return column_term_name(terms, first, scalings) + " : " + column_term_name(terms, second, scalings);
}

}  // namespace dscovr::detail::tables
