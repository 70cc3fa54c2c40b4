#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <numeric>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/data/matrix.hpp"
#include "dscovr/data/value_digest.hpp"
#include "dscovr/support/arena.hpp"
#include "dscovr/support/parallel_for.hpp"
#include "dscovr/table/terms/terms.hpp"

// X, made from a table's terms.
namespace dscovr::detail::tables {

/// Makes rows one after another, and stores them a block at a time.
template <Scalar Value>
class RowMaker {
 public:
  RowMaker(const Terms& terms, std::span<const Scaling> scalings) : terms_(terms), scalings_(scalings) {}

  void add(std::size_t row) {
    positions_.clear();
    exact_.clear();
    for (const std::uint32_t feature : terms_.features()) {
      const std::span<const std::uint32_t> positions = terms_.positions(feature);
      terms_.for_each_entry(feature, row, scalings_, [&](std::uint32_t code, double value) {
        positions_.push_back(positions[code]);
        exact_.push_back(value);
      });
    }
    const std::size_t first = columns_.size();
    columns_.resize(first + positions_.size());
    values_.resize(columns_.size());
    rank_entries();
    for (std::size_t entry = 0; entry < positions_.size(); ++entry) {
      columns_[first + ranks_[entry]] = positions_[entry];
      values_[first + ranks_[entry]] = static_cast<Value>(exact_[entry]);
      if (exact_[entry] != 1) digest_.add(terms_.indices()[positions_[entry]], exact_[entry]);
    }
    digest_.end_row();
    sizes_.push_back(static_cast<std::uint32_t>(positions_.size()));
  }

  /// Stores the rows that were added since the last call, and returns their digest. If all are dense, they
  /// share the list of `all` columns.
  std::uint64_t store(std::span<Row<Value>> rows, const std::uint32_t* all, Arena& arena) {
    const bool is_dense = columns_.size() == rows.size() * terms_.list().size();
    const std::uint32_t* const columns = is_dense ? all : arena.copy(columns_).data();
    const Value* const values = arena.copy(values_).data();
    for (std::size_t row = 0, first = 0; row < rows.size(); first += sizes_[row++])
      rows[row] = {is_dense ? all : columns + first, values + first, sizes_[row]};
    columns_.clear();
    values_.clear();
    sizes_.clear();
    return std::exchange(digest_, {}).value();
  }

 private:
  /// Finds each entry's place in its row. Hashes come in a random order, so a sort would mispredict half of
  /// its branches. In a short row it is faster to count the smaller entries.
  void rank_entries() {
    constexpr std::size_t longest_counted = 128;
    const auto size = static_cast<std::uint32_t>(positions_.size());
    ranks_.resize(size);
    if (std::ranges::is_sorted(positions_)) return std::iota(ranks_.begin(), ranks_.end(), 0U);
    if (size <= longest_counted) return count_smaller();
    std::vector<std::uint32_t> order = sequence<std::uint32_t>(size);
    std::ranges::sort(order, {}, [&](std::uint32_t entry) { return positions_[entry]; });
    for (std::uint32_t rank = 0; rank < size; ++rank) ranks_[order[rank]] = rank;
  }

  void count_smaller() {
    constexpr std::size_t lanes = 16;  // A loop of a fixed length is vectorised at any level of optimisation.
    for (std::size_t first = 0; first < positions_.size(); first += lanes) {
      const std::size_t count = std::min(lanes, positions_.size() - first);
      std::array<std::uint32_t, lanes> own{};
      std::array<std::uint32_t, lanes> smaller{};
      std::copy_n(&positions_[first], count, own.begin());
      for (const std::uint32_t other : positions_) {
        for (std::size_t lane = 0; lane < lanes; ++lane) smaller[lane] += other < own[lane] ? 1 : 0;
      }
      std::copy_n(smaller.begin(), count, &ranks_[first]);
    }
  }

  const Terms& terms_;
  std::span<const Scaling> scalings_;
  // The first three hold the present row, in the order of its features.
  std::vector<std::uint32_t> positions_;
  std::vector<double> exact_;
  std::vector<std::uint32_t> ranks_;
  std::vector<std::uint32_t> columns_;
  std::vector<Value> values_;
  std::vector<std::uint32_t> sizes_;
  ValueDigest digest_;
};

struct TermMatrix {
  Matrix x;
  std::uint64_t value_digest = 0;  ///< It is 0 if floats hold every value.
};

/// Makes the `chosen` rows, or else all.
template <Scalar Value>
TermMatrix term_matrix(const Terms& terms, std::span<const Scaling> scalings, std::size_t threads,
                       std::optional<std::span<const std::size_t>> chosen = {}) {
  constexpr std::size_t entries_per_block = 1 << 15;  // A block is copied once, while it is in the cache.
  const std::size_t block_rows = 1 + entries_per_block / (1 + terms.features().size());
  std::vector<Row<Value>> rows(chosen ? chosen->size() : terms.rows());
  std::vector<std::uint64_t> digests((rows.size() + block_rows - 1) / block_rows);
  const auto arenas = std::make_shared<std::vector<Arena>>(threads);
  const std::uint32_t* const all = arenas->front().copy(sequence<std::uint32_t>(terms.list().size())).data();
  parallel_for(digests.size(), threads, [&](std::size_t block, std::size_t thread) {
    const Range range{block * block_rows, std::min((block + 1) * block_rows, rows.size())};
    RowMaker<Value> maker(terms, scalings);
    for (std::size_t row = range.begin; row < range.end; ++row) maker.add(chosen ? (*chosen)[row] : row);
    digests[block] = ValueDigest::after(range.begin, maker.store(view(rows, range), all, (*arenas)[thread]));
  });
  for (Arena& arena : *arenas) arena.trim();
  return {Matrix(std::move(rows), terms.list().size(), arenas), std::reduce(digests.begin(), digests.end())};
}

}  // namespace dscovr::detail::tables
