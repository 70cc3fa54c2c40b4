#pragma once

#include <algorithm>
#include <array>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <ranges>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "dscovr/support/out_of_memory.hpp"
#include "dscovr/support/parallel_for.hpp"
#include "dscovr/table/table.hpp"
#include "dscovr/table/terms/scaling.hpp"

namespace dscovr::detail::tables {

/// Refuses a cross that is too large, before any of it is made.
inline void check_crosses(const Table& table, const Encoding& encoding, std::span<const Cells> cells) {
  constexpr double bytes_per_entry = sizeof(std::uint32_t) + sizeof(float);
  double entries = 0;
  for (const auto& [first, second] : encoding.crosses) {
    const std::string name = quoted_text(encoding.columns[first].name + ":" + encoding.columns[second].name);
    for (std::size_t row = 0; row < table.rows(); ++row) {
      const std::size_t terms = cells[first].items(row).size() * cells[second].items(row).size();
      if (terms > max_cross_terms)
        fail(table.place_of(row), ": the cross ", name, " gives this row ", terms,
             " terms, which is more than the limit of ", max_cross_terms);
      entries += static_cast<double>(terms) - 1;  // One entry in each row can lie on disk with the others.
    }
    if (entries * bytes_per_entry > available_memory())
      throw OutOfMemory(
          text("crossing ", name, ", which takes at least ", bytes_text(entries * bytes_per_entry)),
          "cross columns with fewer words");
  }
}

/// One of the columns of X. Its feature is a column of the table, or after those a cross.
struct Term {
  std::uint32_t feature;
  std::uint32_t code;
};

/// A table's cells, and the terms that they have. The same terms serve under any scalings.
class Terms {
 public:
  /// With `sharers`, whose cells must have the same levels, all ranks get the same terms.
  Terms(Encoding encoding, std::vector<Cells> cells, std::size_t rows, std::size_t threads,
        Team* sharers = nullptr)
      : encoding_(std::move(encoding)),
        cells_(std::move(cells)),
        rows_(rows),
        pairs_(encoding_.crosses.size()) {
    for (Cells& column : cells_) column.levels.close();
    parallel_for(pairs_.size(), threads,
                 [&](std::size_t cross, std::size_t /*thread*/) { find_pairs(cross); });
    for (std::size_t cross = 0; sharers != nullptr && cross < pairs_.size(); ++cross) {
      std::vector<std::uint64_t> own = pairs_[cross].keys();
      std::ranges::sort(own);
      for (const std::uint64_t pair : unite(*sharers, std::move(own))) pairs_[cross].add(pair);
    }
    number_terms();
  }

  [[nodiscard]] const Encoding& encoding() const { return encoding_; }
  [[nodiscard]] const std::vector<Cells>& cells() const { return cells_; }
  [[nodiscard]] std::size_t rows() const { return rows_; }
  /// They ascend, and are in step with `list()`.
  [[nodiscard]] const std::vector<std::uint64_t>& indices() const { return indices_; }
  [[nodiscard]] const std::vector<Term>& list() const { return list_; }
  /// The features that have terms. Numbers come in the order of their indices, so a row of them needs no
  /// sorting.
  [[nodiscard]] const std::vector<std::uint32_t>& features() const { return features_; }
  /// The position in `list()` of each of a feature's terms, by its code.
  [[nodiscard]] std::span<const std::uint32_t> positions(std::size_t feature) const {
    return positions_[feature];
  }

  /// About how many entries X has. A cross of lists has more.
  [[nodiscard]] std::size_t least_entries() const {
    std::size_t entries = 0;
    for (const std::uint32_t feature : features_)
      entries += std::max(rows_, is_cross(feature) ? 0 : cells_[feature].codes.size());
    return entries;
  }

  [[nodiscard]] bool is_cross(std::size_t feature) const { return feature >= cells_.size(); }
  /// A column's name, or `A:B` for a cross.
  [[nodiscard]] std::string name_of(std::size_t feature) const {
    if (!is_cross(feature)) return encoding_.columns[feature].name;
    const auto [first, second] = encoding_.crosses[feature - cells_.size()];
    return encoding_.columns[first].name + ":" + encoding_.columns[second].name;
  }

  /// The two terms of which a term of a cross is the product.
  [[nodiscard]] std::array<Term, 2> factors(Term term) const {
    const auto [first, second] = encoding_.crosses[term.feature - cells_.size()];
    const std::uint64_t pair = pairs_[term.feature - cells_.size()].keys()[term.code];
    return {Term{static_cast<std::uint32_t>(first), static_cast<std::uint32_t>(pair >> 32U)},
            Term{static_cast<std::uint32_t>(second), static_cast<std::uint32_t>(pair)}};
  }

  /// Shows a feature's entries in some rows: the row's place among those, the code and the value. In a cross
  /// a number is always centred, so the cross does not depend on where the number's scale has its zero.
  template <std::ranges::random_access_range Rows, std::invocable<std::size_t, std::uint32_t, double> Body>
  [[gnu::flatten]] void for_each_entry(std::size_t feature, const Rows& rows,
                                       std::span<const Scaling> scalings, const Body& body) const {
    const auto scaled = [&](std::size_t column) {
      return ScaledColumn{encoding_.columns[column], cells_[column], scalings[column]};
    };
    if (!is_cross(feature)) {
      const ScaledColumn column = scaled(feature);
      for (std::size_t place = 0; const std::size_t row : rows) {
        column.for_each_entry(row, column.scaling.centre,
                              [&](std::uint32_t code, double value) { body(place, code, value); });
        ++place;
      }
      return;
    }
    const std::size_t cross = feature - cells_.size();
    const ScaledColumn first = scaled(encoding_.crosses[cross][0]);
    const ScaledColumn second = scaled(encoding_.crosses[cross][1]);
    for (std::size_t place = 0; const std::size_t row : rows) {
      first.for_each_entry(row, first.scaling.mean, [&](std::uint32_t left, double factor) {
        second.for_each_entry(row, second.scaling.mean, [&](std::uint32_t right, double value) {
          body(place, pairs_[cross].code_of(pair_of(left, right)), factor * value);
        });
      });
      ++place;
    }
  }

 private:
  static std::uint64_t pair_of(std::uint64_t left, std::uint64_t right) { return left << 32U | right; }

  /// A binned number may fall into any bin, depending on the rows that the edges are fitted to.
  void list_possible_codes(std::size_t column, std::size_t row, std::vector<std::uint32_t>& codes) const {
    const EncodedColumn& described = encoding_.columns[column];
    const Scaling unfitted;
    codes.clear();
    ScaledColumn{described, cells_[column], unfitted}.for_each_entry(
        row, 0, [&](std::uint32_t code, double /*value*/) { codes.push_back(code); });
    while (described.edges && codes.front() == 0 && codes.size() < gap_code(described))
      codes.push_back(codes.back() + 1);
  }

  [[gnu::flatten]] void find_pairs(std::size_t cross) {
    std::array<std::vector<std::uint32_t>, 2> codes;
    for (std::size_t row = 0; row < rows_; ++row) {
      list_possible_codes(encoding_.crosses[cross][0], row, codes[0]);
      list_possible_codes(encoding_.crosses[cross][1], row, codes[1]);
      for (const std::uint32_t left : codes[0]) {
        for (const std::uint32_t right : codes[1]) pairs_[cross].add(pair_of(left, right));
      }
    }
  }

  [[nodiscard]] std::uint64_t index_of(Term term) const {
    const auto of_level = [&](Term level) { return cells_[level.feature].levels.index(level.code); };
    if (!is_cross(term.feature)) return of_level(term);
    const auto [first, second] = factors(term);
    return index_of_pair(of_level(first), of_level(second));
  }

  void number_terms() {
    std::vector<std::pair<std::uint64_t, Term>> sorted;
    positions_.resize(cells_.size() + pairs_.size());
    for (std::uint32_t feature = 0; feature < positions_.size(); ++feature) {
      if (!is_cross(feature) && encoding_.columns[feature].is_ignored) continue;
      positions_[feature].resize(is_cross(feature) ? pairs_[feature - cells_.size()].size()
                                                   : cells_[feature].levels.size());
      if (!positions_[feature].empty()) features_.push_back(feature);
    }
    std::size_t count = 0;
    for (const std::uint32_t feature : features_) count += positions_[feature].size();
    require(count < std::numeric_limits<std::uint32_t>::max(), "the table has ", count,
            " terms, which is more than one process can hold");
    sorted.reserve(count);
    for (const std::uint32_t feature : features_) {
      for (std::uint32_t code = 0; code < positions_[feature].size(); ++code)
        sorted.emplace_back(index_of({feature, code}), Term{feature, code});
    }
    std::ranges::sort(sorted, {}, [](const auto& entry) { return entry.first; });
    indices_.reserve(count);
    list_.reserve(count);
    for (const auto& [index, term] : sorted) {
      if (!indices_.empty() && indices_.back() == index)
        fail("two terms have the same 64-bit hash: rename the column ", quoted_text(name_of(term.feature)));
      positions_[term.feature][term.code] = static_cast<std::uint32_t>(list_.size());
      indices_.push_back(index);
      list_.push_back(term);
    }
    std::ranges::sort(features_, {}, [&](std::uint32_t feature) { return positions_[feature].front(); });
  }

  Encoding encoding_;
  std::vector<Cells> cells_;
  std::size_t rows_;
  std::vector<KeyCodes> pairs_;  // Each cross has the pairs of codes that occur in it.
  std::vector<std::uint64_t> indices_;
  std::vector<Term> list_;
  std::vector<std::uint32_t> features_;
  std::vector<std::vector<std::uint32_t>> positions_;
};

}  // namespace dscovr::detail::tables
