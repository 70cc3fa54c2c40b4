#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "dscovr/model/encoding.hpp"
#include "dscovr/table/columns/cells.hpp"

namespace dscovr::detail::tables {

/// What training finds out about a column. A value x becomes the entry (x - centre) * scale.
struct Scaling {
  double mean = 0;
  double centre = 0;             ///< It is the mean if the model has an intercept, and otherwise 0.
  std::vector<double> scales{};  ///< They go by the terms' codes. Terms past their end have 1.
  std::vector<double> edges{};

  [[nodiscard]] double scale(std::uint32_t code) const { return code < scales.size() ? scales[code] : 1; }
};

/// A column as the rows of X are made from it.
struct ScaledColumn {
  const EncodedColumn& column;
  const Cells& cells;
  const Scaling& scaling;

  /// Shows the code and the value of each of a row's terms. A number has its `centre` subtracted.
  template <std::invocable<std::uint32_t, double> Body>
  [[gnu::always_inline]] void for_each_entry(std::size_t row, double centre, const Body& body) const {
    if (!column.is_quantity()) {
      const Range items = cells.items(row);
      for (std::size_t item = items.begin; item < items.end; ++item) {
        const std::uint32_t code = cells.codes[item];
        body(code, cells.numbers.empty() ? 1 : cells.numbers[item] * scaling.scale(code));
      }
      return;
    }
    const double number = cells.numbers[row];
    const bool is_gap = std::isnan(number);
    if (!column.edges) {
      body(0, ((is_gap ? scaling.mean : number) - centre) * scaling.scale(0));
    } else if (!is_gap) {
      body(
          static_cast<std::uint32_t>(std::ranges::lower_bound(scaling.edges, number) - scaling.edges.begin()),
          1);
    }
    if (is_gap) body(gap_code(column), 1);
  }
};

}  // namespace dscovr::detail::tables
