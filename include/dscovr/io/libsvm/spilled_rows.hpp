#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/data/dataset.hpp"
#include "dscovr/data/pages/page_store.hpp"
#include "dscovr/io/libsvm/assemble_dataset.hpp"
#include "dscovr/io/libsvm/column_numbering.hpp"
#include "dscovr/io/libsvm/stored_rows.hpp"
#include "dscovr/io/libsvm/workers.hpp"
#include "dscovr/io/read_options.hpp"

namespace dscovr::detail::reading {

/// Makes a data set on disk, with a piece for each chunk. The values go to their pieces at once. The indices
/// wait in a second file until all are known, and can be turned into columns.
class SpilledRows {
 public:
  struct Waiting {
    Extent sizes;
    Extent low_halves;
    Extent high_bytes;
    std::uint64_t largest_index;
  };
  /// Where a chunk's entries lie.
  using Written = std::pair<StoredPiece, Waiting>;

  /// The arguments must outlive it.
  SpilledRows(const ReadOptions& options, const Room& room) : options_(options), room_(room) {}

  /// Writes a chunk's entries, whose arena may then be freed. Threads may call it at once.
  Written write(StoredRows& chunk) {
    using enum StoredPiece::Values;
    if (chunk.labels.empty()) return {};
    const StoredPiece::Values kind = chunk.has_only_ones ? ones : chunk.doubles.empty() ? floats : doubles;
    const Written written{{chunk.labels.size(), chunk.columns.size(), kind,
                           kind == ones     ? Extent{.items = std::ranges::max(chunk.sizes)}
                           : kind == floats ? store_.file->append(chunk.floats)
                                            : store_.file->append(chunk.doubles)},
                          {waiting_file_.append(std::span{chunk.sizes}), waiting_file_.append(chunk.columns),
                           waiting_file_.append(std::span{chunk.high_bytes}), chunk.largest_index}};
    chunk.high_bytes = std::vector<std::uint8_t>();
    return written;
  }

  /// Takes the next chunk, once it has been written.
  void add(const StoredRows& chunk, const Written& written) {
    if (chunk.labels.empty()) return;
    store_.pieces.push_back(written.first);
    waiting_.push_back(written.second);
    append_labels(chunk, data_);
    largest_index_ = std::max(largest_index_, chunk.largest_index);
    store_.holds_doubles = store_.holds_doubles || !chunk.doubles.empty();
    if (chunk.rounded) store_.rounding_error = float_roundoff;
  }

  Dataset finish() && {
    const std::size_t entries = store_.nonzeros(store_.all());
    const std::size_t rows = data_.labels.size();
    number(entries);
    store_.columns = data_.indices.size();
    if (options_.fill_dense && is_worth_filling(entries, rows, store_.columns) &&
        entries < rows * store_.columns) {
      store_ = store_.holds_doubles ? filled<double>() : filled<float>();
      data_.filled_zeros = rows * store_.columns - entries;
    }
    data_.features = std::move(store_).matrix(room_, options_.threads);
    return std::move(data_);
  }

 private:
  void number(std::uint64_t entries) {
    // The numbering takes up to 8 bytes for each non-zero that it is told of, and may have an eighth of the
    // room.
    const auto affordable = static_cast<std::uint64_t>(room_.bytes() / 64);
    Meter meter = room_.meter("encoding", 2 * static_cast<double>(waiting_.size()));
    data_.indices =
        number_columns(largest_index_, std::min(entries, affordable), options_,
                       [&](const ChunkStep& step, bool renumbers) { sweep(step, renumbers, meter); });
  }

  /// The same pieces in a new file, with their zeros filled in. Those are read without any unpacking.
  template <Scalar Value>
  [[nodiscard]] PageStore filled() const {
    PageStore dense = store_;
    dense.file = std::make_shared<DiskFile>(room_.folder());
    share_out(dense.pieces.size(), options_.threads, [&](std::size_t number, std::size_t /*worker*/) {
      const Matrix page = store_.read({number, number + 1});
      std::vector<Value> values(page.rows() * page.columns());
      for (std::size_t first = 0; const Row<Value>& row : page.rows_as<Value>()) {
        for (std::size_t at = 0; at < row.size; ++at) values[first + row.columns[at]] = row.values[at];
        first += page.columns();
      }
      dense.pieces[number] = {
          page.rows(), values.size(),
          store_.holds_doubles ? StoredPiece::Values::doubles : StoredPiece::Values::floats,
          dense.file->append(std::span{values})};
    });
    return dense;
  }

  template <Plain T>
  [[nodiscard]] std::vector<T> read_waiting(Extent extent) const {
    std::vector<T> items(extent.items);
    waiting_file_.read(extent, items.data());
    return items;
  }

  void sweep(const ChunkStep& step, bool renumbers, Meter& meter) {
    share_out(waiting_.size(), options_.threads, [&](std::size_t number, std::size_t worker) {
      const auto& [sizes, low_halves, high_bytes, largest_index] = waiting_[number];
      std::vector<std::uint32_t> columns = read_waiting<std::uint32_t>(low_halves);
      StoredRows chunk{.sizes = read_waiting<std::uint32_t>(sizes),
                       .columns = columns,
                       .high_bytes = read_waiting<std::uint8_t>(high_bytes),
                       .largest_index = largest_index};
      step(chunk, worker);
      if (renumbers) store_.pieces[number].write_columns(*store_.file, columns, chunk.sizes);
      meter.add(1);
    });
  }

  const ReadOptions& options_;
  const Room& room_;
  std::shared_ptr<const Spill> spill_ = room_.spill();
  PageStore store_{.file = std::make_shared<DiskFile>(room_.folder()),
                   .holds_doubles = options_.precision == Precision::float64};
  DiskFile waiting_file_{room_.folder()};
  RowVector<Waiting> waiting_;
  std::uint64_t largest_index_ = 0;
  Dataset data_;
};

}  // namespace dscovr::detail::reading
