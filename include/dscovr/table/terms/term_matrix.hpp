#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <numeric>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/data/matrix.hpp"
#include "dscovr/data/pages/page_store.hpp"
#include "dscovr/data/value_digest.hpp"
#include "dscovr/support/arena.hpp"
#include "dscovr/support/parallel_for.hpp"
#include "dscovr/table/terms/terms.hpp"

// X, made from a table's terms.
namespace dscovr::detail::tables {

/// Makes a block of rows a feature at a time, so that the look-ups of rare levels overlap.
template <Scalar Value>
class RowMaker {
 public:
  /// If all rows of a block are dense, they share the list of `all` columns.
  RowMaker(const Terms& terms, std::span<const Scaling> scalings, const std::uint32_t* all)
      : terms_(terms), scalings_(scalings), all_(all) {}

  /// Makes the table's `sources` into `rows`, and returns their digest.
  std::uint64_t make(std::span<const std::size_t> sources, std::span<Row<Value>> rows, Arena& arena) {
    gather(sources);
    const bool is_dense = positions_.size() == rows.size() * terms_.list().size();
    std::uint32_t* const columns =
        is_dense ? nullptr : arena.allocate<std::uint32_t>(positions_.size()).data();
    Value* const values = arena.allocate<Value>(positions_.size()).data();
    ValueDigest digest;
    for (std::size_t row = 0, first = 0; row < rows.size(); first = ends_[row++]) {
      rank_entries(view(positions_, {first, ends_[row]}));
      for (std::size_t entry = first; entry < ends_[row]; ++entry) {
        const std::size_t place = first + ranks_[entry - first];
        if (!is_dense) columns[place] = positions_[entry];
        values[place] = static_cast<Value>(exact_[entry]);
        if (exact_[entry] != 1) digest.add(terms_.indices()[positions_[entry]], exact_[entry]);
      }
      digest.end_row();
      rows[row] = {is_dense ? all_ : columns + first, values + first,
                   static_cast<std::uint32_t>(ends_[row] - first)};
    }
    return digest.value();
  }

 private:
  void gather(std::span<const std::size_t> sources) {
    ends_.assign(sources.size() + 1, 0);
    for (const std::uint32_t feature : terms_.features())
      terms_.for_each_entry(
          feature, sources, scalings_,
          [&](std::size_t row, std::uint32_t /*code*/, double /*value*/) { ++ends_[row + 1]; });
    std::partial_sum(ends_.begin(), ends_.end(), ends_.begin());
    positions_.resize(ends_.back());
    exact_.resize(ends_.back());
    for (const std::uint32_t feature : terms_.features()) {
      const std::span<const std::uint32_t> positions = terms_.positions(feature);
      terms_.for_each_entry(feature, sources, scalings_,
                            [&](std::size_t row, std::uint32_t code, double value) {
                              const std::size_t entry = ends_[row]++;
                              positions_[entry] = positions[code];
                              exact_[entry] = value;
                            });
    }
  }

  /// Finds each entry's place in its row. Hashes come in a random order, so a sort would mispredict half of
  /// its branches. In a short row it is faster to count the smaller entries.
  void rank_entries(std::span<const std::uint32_t> positions) {
    constexpr std::size_t longest_counted = 128;
    const auto size = static_cast<std::uint32_t>(positions.size());
    ranks_.resize(size + lanes);
    if (std::ranges::is_sorted(positions)) return std::iota(ranks_.begin(), ranks_.end(), 0U);
    if (size <= longest_counted) return count_smaller(positions);
    std::vector<std::uint32_t> order = sequence<std::uint32_t>(size);
    std::ranges::sort(order, {}, [&](std::uint32_t entry) { return positions[entry]; });
    for (std::uint32_t rank = 0; rank < size; ++rank) ranks_[order[rank]] = rank;
  }

  void count_smaller(std::span<const std::uint32_t> positions) {
    for (std::size_t first = 0; first < positions.size(); first += lanes) {
      std::array<std::uint32_t, lanes> own{};
      std::array<std::uint32_t, lanes> smaller{};
      std::copy_n(&positions[first], std::min(lanes, positions.size() - first), own.begin());
      for (const std::uint32_t other : positions) {
        for (std::size_t lane = 0; lane < lanes; ++lane) smaller[lane] += other < own[lane] ? 1 : 0;
      }
      std::ranges::copy(smaller, &ranks_[first]);
    }
  }

  static constexpr std::size_t lanes =
      16;  // A loop of a fixed length is vectorised at any level of optimisation.

  const Terms& terms_;
  std::span<const Scaling> scalings_;
  const std::uint32_t* all_;
  // The first two hold the block's entries. Those of a row are in the order of its features.
  std::vector<std::uint32_t> positions_;
  std::vector<double> exact_;
  std::vector<std::size_t> ends_;
  std::vector<std::uint32_t> ranks_;
};

struct TermMatrix {
  Matrix x;
  std::uint64_t value_digest = 0;  ///< It is 0 if floats hold every value.
};

/// Makes the `chosen` rows of X, or else all.
template <Scalar Value>
class TermMatrixMaker {
 public:
  /// The arguments must outlive it.
  TermMatrixMaker(const Terms& terms, std::span<const Scaling> scalings, std::size_t threads,
                  std::optional<std::span<const std::size_t>> chosen)
      : terms_(terms),
        scalings_(scalings),
        chosen_(chosen),
        rows_(chosen ? chosen->size() : terms.rows()),
        makers_(threads) {}

  TermMatrix in_memory() && {
    constexpr std::size_t entries_per_block = 1 << 15;  // A block is then sorted within the cache.
    const std::size_t block_rows = 1 + entries_per_block / (1 + terms_.features().size());
    std::vector<Row<Value>> rows(rows_);
    const auto arenas = std::make_shared<std::vector<Arena>>(makers_.size());
    all_ = arenas->front().copy(all_columns()).data();
    in_parts(block_rows, [&](std::size_t /*block*/, Range range, std::size_t thread) {
      make(range, view(rows, range), (*arenas)[thread], thread);
    });
    for (Arena& arena : *arenas) arena.trim();
    return {Matrix(std::move(rows), terms_.list().size(), arenas), digest_};
  }

  /// There must be a row.
  TermMatrix on_disk(const Room& room) && {
    const double row_size = static_cast<double>(terms_.least_entries()) / static_cast<double>(terms_.rows());
    const std::size_t piece_rows = rows_of_piece(row_size * (sizeof(std::uint32_t) + sizeof(Value)));
    PageStore store{std::make_shared<DiskFile>(room.folder()),
                    RowVector<StoredPiece>((rows_ - 1) / piece_rows + 1), terms_.list().size(),
                    std::same_as<Value, double>};
    const std::vector<std::uint32_t> all = all_columns();
    all_ = all.data();
    Meter meter = room.meter("encoding", static_cast<double>(rows_));
    const std::size_t in_block = pieces_in_block(room, piece_rows, row_size);
    in_parts(in_block * piece_rows, [&](std::size_t block, Range range, std::size_t thread) {
      Arena arena;
      std::vector<Row<Value>> rows(range.size());
      make(range, rows, arena, thread);
      Range{0, rows.size()}.in_chunks(piece_rows, [&](Range piece) {
        store.pieces[block * in_block + piece.begin / piece_rows] =
            StoredPiece::written<Value>(view(rows, piece), *store.file);
      });
      meter.add(static_cast<double>(range.size()));
    });
    if (digest_ != 0 && !store.holds_doubles) store.rounding_error = float_roundoff;
    return {std::move(store).matrix(room, makers_.size()), digest_};
  }

 private:
  [[nodiscard]] std::vector<std::uint32_t> all_columns() const {
    return sequence<std::uint32_t>(terms_.list().size());
  }

  /// A block visits every column's cells, which may lie on disk, so it should take a good run of each.
  [[nodiscard]] std::size_t pieces_in_block(const Room& room, std::size_t piece_rows, double row_size) const {
    constexpr double enough_rows = 1024;
    constexpr double bytes_per_entry = 24;
    const double fitting = room.for_pages(terms_.list().size()) / static_cast<double>(makers_.size()) /
                           (bytes_per_entry * row_size);
    return floored_size(std::min(fitting, enough_rows) / static_cast<double>(piece_rows), 1, enough_rows);
  }

  template <std::invocable<std::size_t, Range, std::size_t> Body>
  void in_parts(std::size_t length, const Body& body) const {
    parallel_for((rows_ + length - 1) / length, makers_.size(), [&](std::size_t part, std::size_t thread) {
      body(part, {part * length, std::min((part + 1) * length, rows_)}, thread);
    });
  }

  void make(Range block, std::span<Row<Value>> rows, Arena& arena, std::size_t thread) {
    std::vector<std::size_t> sources(block.size());
    for (std::size_t row = block.begin; row < block.end; ++row)
      sources[row - block.begin] = chosen_ ? (*chosen_)[row] : row;
    if (!makers_[thread]) makers_[thread] = std::make_unique<RowMaker<Value>>(terms_, scalings_, all_);
    digest_ += ValueDigest::after(block.begin, makers_[thread]->make(sources, rows, arena));
  }

  const Terms& terms_;
  std::span<const Scaling> scalings_;
  std::optional<std::span<const std::size_t>> chosen_;
  std::size_t rows_;
  std::vector<std::unique_ptr<RowMaker<Value>>> makers_;
  const std::uint32_t* all_ = nullptr;
  std::atomic<std::uint64_t> digest_ = 0;
};

}  // namespace dscovr::detail::tables
