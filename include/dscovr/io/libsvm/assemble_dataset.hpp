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

inline std::vector<std::uint64_t> join_query_ids(std::span<const StoredRows> chunks) {
  std::vector<std::uint64_t> ids;
  if (std::ranges::all_of(chunks, [](const StoredRows& chunk) { return chunk.query_ids.empty(); }))
    return ids;
  ids.reserve(count_rows(chunks));
  for (const StoredRows& chunk : chunks) {
    ids.insert(ids.end(), chunk.query_ids.begin(), chunk.query_ids.end());
    ids.insert(ids.end(), chunk.labels.size() - chunk.query_ids.size(), Dataset::no_query);
  }
  return ids;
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

/// Gives the data all that it has of each row beside the entries.
inline void join_labels(std::span<const StoredRows> chunks, Dataset& data) {
  data.query_ids = join_query_ids(chunks);
  data.labels.reserve(count_rows(chunks));
  for (const StoredRows& chunk : chunks) {
    data.value_digest += ValueDigest::after(data.labels.size(), chunk.value_digest);
    data.labels.insert(data.labels.end(), chunk.labels.begin(), chunk.labels.end());
  }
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
  join_labels(chunks, data);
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
