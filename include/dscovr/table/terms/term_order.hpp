#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string_view>
#include <tuple>
#include <vector>

#include "dscovr/support/random.hpp"
#include "dscovr/table/terms/terms.hpp"
#include "dscovr/table/text/numbers.hpp"

namespace dscovr::detail::tables {

/// The order in which a statistician expects the terms: column by column, with a category's levels sorted. It
/// does not depend on the order of the rows.
class TermOrder {
 public:
  /// Each term has one of the `spreads`. A level that has 0 there is in no row that counts, or in all.
  TermOrder(const Terms& terms, std::span<const double> spreads) : terms_(terms) {
    for (std::size_t column = 0; column < terms.cells().size(); ++column) {
      const Levels& levels = terms.cells()[column].levels;
      const std::span<const std::uint32_t> positions = terms.positions(column);
      const bool is_sorted = !terms.encoding().columns[column].is_quantity();
      std::vector<std::uint32_t> codes = sequence<std::uint32_t>(levels.size());
      std::ranges::stable_sort(codes, {}, [&](std::uint32_t code) {
        const std::string_view level = is_sorted ? levels[code] : " ";
        const std::optional<double> number = plain_number(level);
        return std::tuple{!positions.empty() && spreads[positions[code]] == 0, level.empty(), !number,
                          number.value_or(0), level};
      });
      std::vector<std::uint32_t>& places = places_.emplace_back(codes.size());
      for (std::uint32_t place = 0; place < codes.size(); ++place) places[codes[place]] = place;
    }
  }

  /// The positions in `Terms::list`.
  [[nodiscard]] std::vector<std::size_t> positions() const {
    std::vector<std::size_t> order = sequence(terms_.list().size());
    std::ranges::sort(order, {}, [&](std::size_t position) {
      const Term term = terms_.list()[position];
      const auto [first, second] = factors_of(term);
      return std::tuple{term.feature, place_of(first), place_of(second)};
    });
    return order;
  }

  /// Whether the term is the first level of a category or the first bin, or a cross with one.
  [[nodiscard]] bool has_first_level(Term term) const {
    return std::ranges::any_of(factors_of(term), [&](Term factor) {
      return terms_.encoding().columns[factor.feature].has_levels() && place_of(factor) == 0;
    });
  }

 private:
  [[nodiscard]] std::array<Term, 2> factors_of(Term term) const {
    return terms_.is_cross(term.feature) ? terms_.factors(term) : std::array{term, term};
  }
  [[nodiscard]] std::uint32_t place_of(Term level) const { return places_[level.feature][level.code]; }

  const Terms& terms_;
  std::vector<std::vector<std::uint32_t>> places_;  // They go by the column and the code.
};

/// A group for each term. The levels of a category share one, as do the terms of a cross with a category,
/// unless it has words.
inline std::vector<std::size_t> category_groups(const Terms& terms) {
  const std::vector<EncodedColumn>& columns = terms.encoding().columns;
  const auto is_grouped = [&](std::size_t feature) {
    if (!terms.is_cross(feature)) return columns[feature].has_levels();
    const auto [first, second] = terms.encoding().crosses[feature - columns.size()];
    return (columns[first].has_levels() || columns[second].has_levels()) &&
           columns[first].kind != ColumnKind::words && columns[second].kind != ColumnKind::words;
  };
  const std::size_t features = columns.size() + terms.encoding().crosses.size();
  std::vector<std::size_t> groups;
  groups.reserve(terms.list().size());
  for (const Term term : terms.list())
    groups.push_back(is_grouped(term.feature) ? term.feature : features + groups.size());
  return groups;
}

}  // namespace dscovr::detail::tables
