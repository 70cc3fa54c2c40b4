#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "dscovr/data/dataset.hpp"
#include "dscovr/loss/loss.hpp"
#include "dscovr/table/survey.hpp"

// The columns that say how a row counts: its weight, its offset, its exposure and its group.
namespace dscovr::detail::tables {

inline RowVector<double> read_weights(Survey& survey, std::size_t column, const NotationChooser& notation) {
  RowVector<double> weights = survey.read_complete(column, notation, "weight");
  for (std::size_t row = 0; row < weights.size(); ++row) {
    if (weights[row] < 0)
      survey.readers[column].source().fail_at(row, "the weight ", weights[row], " is negative");
  }
  return weights;
}

/// Each row's offset plus the logarithm of its exposure. Without either column there are none.
inline RowVector<double> read_offsets(Survey& survey, std::optional<std::size_t> offset,
                                      std::optional<std::size_t> exposure, const NotationChooser& notation,
                                      Link link) {
  RowVector<double> offsets =
      offset ? survey.read_complete(*offset, notation, "offset") : RowVector<double>{};
  for (std::size_t row = 0; offset && link == Link::log && row < offsets.size(); ++row) {
    if (std::abs(offsets[row]) > largest_log_offset)
      survey.readers[*offset].source().fail_at(
          row, "the offset ", offsets[row],
          " is too large for a logarithm. If the column holds exposures, name it in --exposure-column");
  }
  if (!exposure) return offsets;
  const RowVector<double> exposures = survey.read_complete(*exposure, notation, "exposure");
  offsets.resize(exposures.size());
  for (std::size_t row = 0; row < offsets.size(); ++row) {
    if (exposures[row] <= 0)
      survey.readers[*exposure].source().fail_at(row, "the exposure ", exposures[row],
                                                 " is not positive, so it has no logarithm");
    offsets[row] += std::log(exposures[row]);
  }
  return offsets;
}

/// A row whose cell is empty is in no group.
inline RowVector<std::uint64_t> read_groups(ColumnReader& reader, bool holds_codes) {
  const Cells cells = reader.read_levels(holds_codes);
  RowVector<std::uint64_t> groups;
  groups.reserve(cells.codes.size());
  for (const std::uint32_t code : cells.codes)
    groups.push_back(cells.levels[code].empty() ? Dataset::no_query : cells.levels.index(code));
  return groups;
}

}  // namespace dscovr::detail::tables
