#pragma once

#include <algorithm>
#include <atomic>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <limits>
#include <new>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/data/model_room.hpp"
#include "dscovr/io/libsvm/hash_numbering.hpp"
#include "dscovr/io/libsvm/stored_rows.hpp"
#include "dscovr/io/libsvm/workers.hpp"
#include "dscovr/io/read_options.hpp"
#include "dscovr/support/error.hpp"
#include "dscovr/support/index_bitmap.hpp"
#include "dscovr/support/shared_words.hpp"

// Replaces each index by its rank among the indices that occur. How that is done depends on how large
// the indices are beside the number of non-zeros, so that memory follows the latter.
namespace dscovr::detail::reading {

/// Notes indices from several workers at once, lists them, and then turns them into columns: their
/// positions in a list that may hold others as well.
template <class T>
concept Numbering = requires(T numbering, StoredRows& rows, std::size_t worker, const Indices& indices) {
  numbering.note(rows, worker);
  { numbering.noted() } -> std::same_as<Indices>;
  numbering.number(indices);
  numbering.renumber(rows, worker);
};

/// Four bytes for each possible index: the fastest.
class TableNumbering {
 public:
  explicit TableNumbering(std::uint64_t largest_index) : table_(largest_index + 1) {}

  void note(const StoredRows& rows, std::size_t /*worker*/) {
    std::uint32_t* const table = table_.data();
    for (const std::uint32_t index : rows.columns) {
      // Writing only once keeps the cores from fighting over the cache line.
      if (load_shared(table[index]) == 0) store_shared(table[index], 1);
    }
  }

  [[nodiscard]] Indices noted() const {
    Indices indices;
    for (std::size_t index = 0; index < table_.size(); ++index) {
      if (table_[index] != 0) indices.push_back(index);
    }
    return indices;
  }

  void number(const Indices& indices) {
    for (std::uint32_t column = 0; column < indices.size() && indices[column] < table_.size(); ++column) {
      table_[indices[column]] = column;
    }
  }

  void renumber(StoredRows& rows, std::size_t /*worker*/) const {
    for (std::uint32_t& column : rows.columns) column = table_[column];
  }

 private:
  std::vector<std::uint32_t> table_;
};

/// Two bits for each possible index.
class BitmapNumbering {
 public:
  explicit BitmapNumbering(std::uint64_t largest_index) : bitmap_(largest_index) {}

  void note(const StoredRows& rows, std::size_t /*worker*/) { bitmap_.add(rows.columns); }
  [[nodiscard]] Indices noted() const { return bitmap_.members<std::uint64_t>(); }
  void number(const Indices& indices) { bitmap_.number(std::span{indices}); }

  void renumber(StoredRows& rows, std::size_t /*worker*/) const {
    for (std::uint32_t& column : rows.columns) column = bitmap_.position_of(column);
  }

 private:
  IndexBitmap bitmap_;
};

inline Indices agreed_indices(Indices own, const ReadOptions& options) {
  if (!options.agree_on_indices) return own;
  Indices agreed = options.agree_on_indices(own);
  require(std::adjacent_find(agreed.begin(), agreed.end(), std::greater_equal{}) == agreed.end() &&
              std::includes(agreed.begin(), agreed.end(), own.begin(), own.end()),
          "agree_on_indices must return an ascending superset of the indices that it is given");
  return agreed;
}

using ChunkStep = std::function<void(StoredRows& chunk, std::size_t worker)>;
/// Shows a step every chunk with its indices, and is told whether the step turns those into columns.
using ChunkSweep = std::function<void(const ChunkStep& step, bool renumbers)>;

template <Numbering Method>
Indices number_columns_by(Method numbering, const ChunkSweep& sweep, const ReadOptions& options) {
  constexpr std::size_t most_columns = std::numeric_limits<std::uint32_t>::max();
  sweep([&](StoredRows& chunk, std::size_t worker) { numbering.note(chunk, worker); }, false);
  Indices indices = agreed_indices(numbering.noted(), options);
  require(indices.size() <= most_columns, "the data has more than ", most_columns, " columns");
  numbering.number(indices);
  sweep([&](StoredRows& chunk, std::size_t worker) { numbering.renumber(chunk, worker); }, true);
  return indices;
}

inline std::uint64_t largest_index(std::span<const StoredRows> chunks) {
  std::uint64_t largest = 0;
  for (const StoredRows& chunk : chunks) largest = std::max(largest, chunk.largest_index);
  return largest;
}

inline double estimated_columns(const ChunkSweep& sweep) {
  DistinctKeys distinct;
  sweep(
      [&](const StoredRows& chunk, std::size_t /*worker*/) {
        Indices indices;
        chunk.copy_indices(indices);
        for (const std::uint64_t index : indices) distinct.add(index);
      },
      false);
  return distinct.count();
}

/// Renumbers the chunks of a `sweep`, and returns the index of each column.
inline Indices number_columns(std::uint64_t largest, std::uint64_t nonzeros, const ReadOptions& options,
                              const ChunkSweep& sweep) {
  try {
    // The table takes at most half a byte for each non-zero. The bitmap may take eight, as hashing can too.
    if (largest <= std::numeric_limits<std::uint32_t>::max()) {
      if (largest <= nonzeros / 8) return number_columns_by(TableNumbering(largest), sweep, options);
      if (largest <= nonzeros * 32) return number_columns_by(BitmapNumbering(largest), sweep, options);
    }
    return number_columns_by(HashNumbering(options.threads), sweep, options);
  } catch (const std::bad_alloc&) {
    blame_model_if_large(estimated_columns(sweep), available_memory(), 0,
                         "out of memory while reading the data.");
    throw;
  }
}

}  // namespace dscovr::detail::reading
