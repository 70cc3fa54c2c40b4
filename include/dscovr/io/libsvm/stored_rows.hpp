#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <span>
#include <vector>

#include "dscovr/data/matrix.hpp"
#include "dscovr/data/value_digest.hpp"
#include "dscovr/io/libsvm/parser.hpp"
#include "dscovr/io/read_options.hpp"
#include "dscovr/support/arena.hpp"

namespace dscovr::detail::reading {

using Indices = std::vector<std::uint64_t>;

/// The rows of one chunk, with their non-zeros in the place where the matrix will find them.
struct StoredRows {
  std::vector<double> labels{};
  std::vector<std::uint64_t> query_ids{};  ///< Ends at the last row that has one.
  std::vector<std::uint32_t> sizes{};
  std::span<std::uint32_t> columns{};  ///< The low halves of the indices, until they are renumbered.
  std::vector<std::uint8_t>
      high_bytes{};             ///< Each index has as many of its other bytes as the largest needs.
  std::span<float> floats{};    ///< The values are either here
  std::span<double> doubles{};  ///< or here.
  bool has_only_ones = false;   ///< All rows then share the values of the longest.
  std::uint64_t largest_index = 0;
  bool rounded = false;  ///< Whether any value lost digits.
  std::uint64_t value_digest = 0;

  /// Writes the whole indices, until they are renumbered.
  void copy_indices(Indices& indices) const {
    indices.assign(columns.begin(), columns.end());
    for (std::size_t first = 0, shift = 32; first < high_bytes.size(); first += columns.size(), shift += 8) {
      for (std::size_t entry = 0; entry < columns.size(); ++entry)
        indices[entry] |= std::uint64_t{high_bytes[first + entry]} << shift;
    }
  }

  /// What its rows take in memory, with the views of a matrix and of its shuffle.
  [[nodiscard]] std::size_t bytes() const {
    return columns.size_bytes() + high_bytes.size() + floats.size_bytes() + doubles.size_bytes() +
           2 * labels.size() * sizeof(Row<double>);
  }

  /// The place of an entry's value.
  [[nodiscard]] std::size_t value_place(std::size_t entry) const { return has_only_ones ? 0 : entry; }
};

inline bool fits_float(double value) {
  const double size = std::abs(value);
  return (size >= std::numeric_limits<float>::min() && size <= std::numeric_limits<float>::max()) ||
         size == 0;
}

inline void store_indices(std::span<const Entry> entries, StoredRows& rows, Arena& arena) {
  rows.columns = arena.allocate<std::uint32_t>(entries.size());
  std::transform(entries.begin(), entries.end(), rows.columns.begin(),
                 [](const Entry& entry) { return static_cast<std::uint32_t>(entry.index); });
  for (unsigned shift = 32; shift < 64 && rows.largest_index >> shift != 0; shift += 8) {
    rows.high_bytes.resize(rows.high_bytes.size() + entries.size());
    std::transform(entries.begin(), entries.end(), rows.high_bytes.end() - std::ssize(entries),
                   [shift](const Entry& entry) { return static_cast<std::uint8_t>(entry.index >> shift); });
  }
}

inline std::uint64_t digest_of(std::span<const Entry> entries, std::span<const std::uint32_t> sizes) {
  ValueDigest digest;
  for (const std::uint32_t size : sizes) {
    for (const Entry& entry : entries.first(size)) digest.add(entry.index, entry.value);
    digest.end_row();
    entries = entries.subspan(size);
  }
  return digest.value();
}

inline void store_values(std::span<const Entry> entries, const ReadOptions& options, StoredRows& rows,
                         Arena& arena) {
  rows.has_only_ones =
      !entries.empty() && std::ranges::all_of(entries, [](const Entry& entry) { return entry.value == 1; });
  if (rows.has_only_ones) entries = entries.first(std::ranges::max(rows.sizes));
  bool all_fit = true;
  bool inexact = false;
  bool too_large = false;
  for (const Entry& entry : options.precision == Precision::float32 ? entries : entries.first(0)) {
    const bool fits = fits_float(entry.value);
    all_fit = all_fit && fits;
    inexact = inexact || (fits && static_cast<float>(entry.value) != entry.value);
    too_large |= std::abs(entry.value) > options.largest_rounded;
  }
  const bool rounds = options.precision == Precision::float32 && !(inexact && too_large);
  rows.rounded = rounds && inexact;
  if (inexact || !all_fit) rows.value_digest = digest_of(entries, rows.sizes);
  if (rounds && all_fit) {
    rows.floats = arena.allocate<float>(entries.size());
    std::transform(entries.begin(), entries.end(), rows.floats.begin(),
                   [](const Entry& entry) { return static_cast<float>(entry.value); });
    return;
  }
  // Values that fit are rounded here too, so that none depends on the chunk or part that it falls in.
  rows.doubles = arena.allocate<double>(entries.size());
  std::transform(entries.begin(), entries.end(), rows.doubles.begin(), [&](const Entry& entry) {
    return rounds && fits_float(entry.value) ? static_cast<float>(entry.value) : entry.value;
  });
}

inline StoredRows store(const ParsedRows& parsed, const ReadOptions& options, Arena& arena) {
  StoredRows rows;
  rows.labels.assign(parsed.labels.begin(), parsed.labels.end());
  rows.query_ids.assign(parsed.query_ids.begin(), parsed.query_ids.end());
  rows.sizes.assign(parsed.sizes.begin(), parsed.sizes.end());
  rows.largest_index = parsed.largest_index;
  store_indices(parsed.entries, rows, arena);
  store_values(parsed.entries, options, rows, arena);
  return rows;
}

inline void widen_to_doubles(StoredRows& rows, Arena& arena) {
  if (rows.floats.empty()) return;
  rows.doubles = arena.allocate<double>(rows.floats.size());
  std::copy(rows.floats.begin(), rows.floats.end(), rows.doubles.begin());
  rows.floats = {};
}

}  // namespace dscovr::detail::reading
