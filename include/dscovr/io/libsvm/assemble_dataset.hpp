#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/data/dataset.hpp"
#include "dscovr/data/matrix.hpp"
#include "dscovr/io/libsvm/column_numbering.hpp"
#include "dscovr/io/libsvm/dense_rows.hpp"
#include "dscovr/io/libsvm/stored_rows.hpp"
#include "dscovr/io/read_options.hpp"
#include "dscovr/support/arena.hpp"

namespace dscovr::detail::reading {

inline std::size_t count_rows(std::span<const StoredRows> chunks) {
  std::size_t count = 0;
  for (const StoredRows& chunk : chunks) count += chunk.labels.size();
  return count;
}

template <Scalar Value>
std::vector<Row<Value>> view_rows(std::span<const StoredRows> chunks, std::span<Value> StoredRows::*values) {
  std::vector<Row<Value>> rows;
  rows.reserve(count_rows(chunks));
  for (const StoredRows& chunk : chunks) {
    std::size_t offset = 0;
    for (const std::uint32_t size : chunk.sizes) {
      rows.push_back(
          {chunk.columns.data() + offset, (chunk.*values).data() + chunk.value_place(offset), size});
      offset += size;
    }
  }
  return rows;
}

/// Gives the data all that a chunk has of each row beside the entries.
inline void append_labels(const StoredRows& chunk, Dataset& data) {
  const std::size_t earlier = data.labels.size();
  data.value_digest += ValueDigest::after(earlier, chunk.value_digest);
  data.labels.insert(data.labels.end(), chunk.labels.begin(), chunk.labels.end());
  if (data.query_ids.empty() && chunk.query_ids.empty()) return;
  data.query_ids.resize(earlier, Dataset::no_query);
  data.query_ids.insert(data.query_ids.end(), chunk.query_ids.begin(), chunk.query_ids.end());
  data.query_ids.resize(data.labels.size(), Dataset::no_query);
}

/// Joins chunks into a data set, which takes over the `arenas` (at least one) that hold their non-zeros.
inline Dataset assemble_dataset(std::vector<StoredRows> chunks, std::vector<Arena> arenas,
                                const ReadOptions& options) {
  std::size_t entries = 0;
  bool needs_doubles = options.precision == Precision::float64;
  for (const StoredRows& chunk : chunks) {
    entries += chunk.columns.size();
    needs_doubles = needs_doubles || !chunk.doubles.empty();
  }
  Dataset data;
  data.indices =
      number_columns(largest_index(chunks), entries, options, [&](const ChunkStep& step, bool /*renumbers*/) {
        share_out(chunks.size(), options.threads,
                  [&](std::size_t chunk, std::size_t worker) { step(chunks[chunk], worker); });
      });
  data.labels.reserve(count_rows(chunks));
  for (const StoredRows& chunk : chunks) append_labels(chunk, data);
  const auto storage = std::make_shared<std::vector<Arena>>(std::move(arenas));
  const std::size_t columns = data.indices.size();
  const bool fills = options.fill_dense && is_worth_filling(entries, data.labels.size(), columns);
  const auto matrix_of = [&](auto values) {
    return Matrix(
        fills ? filled_rows(chunks, values, columns, options.threads, *storage) : view_rows(chunks, values),
        columns, storage);
  };
  if (needs_doubles) {
    for (StoredRows& chunk : chunks) widen_to_doubles(chunk, storage->front());
  }
  data.features = needs_doubles ? matrix_of(&StoredRows::doubles) : matrix_of(&StoredRows::floats);
  data.filled_zeros = data.features.nonzeros() - entries;
  if (std::ranges::any_of(chunks, &StoredRows::rounded)) data.features.mark_rounded(detail::float_roundoff);
  return data;
}

}  // namespace dscovr::detail::reading
