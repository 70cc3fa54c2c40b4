#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <iterator>
#include <memory>
#include <new>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/data/dataset.hpp"
#include "dscovr/data/model_room.hpp"
#include "dscovr/data/pages/page_store.hpp"
#include "dscovr/io/libsvm/assemble_dataset.hpp"
#include "dscovr/io/libsvm/column_numbering.hpp"
#include "dscovr/io/libsvm/stored_rows.hpp"
#include "dscovr/io/libsvm/workers.hpp"
#include "dscovr/io/read_options.hpp"

namespace dscovr::detail::reading {

/// Makes a data set on disk, with a page for each chunk. The values go to their pages at once. The indices
/// wait in a second file until all are known, and can be turned into columns.
class SpilledRows {
 public:
  /// The arguments must outlive it.
  SpilledRows(const ReadOptions& options, const Room& room) : options_(options), room_(room) {}

  /// Takes the next chunks, whose arenas may then be freed.
  void add(std::vector<StoredRows> chunks) {
    std::erase_if(chunks, [](const StoredRows& chunk) { return chunk.labels.empty(); });
    const std::size_t first = chunks_.size();
    std::ranges::move(chunks, std::back_inserter(chunks_));
    store_.pages.resize(chunks_.size());
    waiting_.resize(chunks_.size());
    share_out(chunks.size(), options_.threads,
              [&](std::size_t chunk, std::size_t /*worker*/) { spill(first + chunk); });
    for (StoredRows& chunk : view(chunks_).subspan(first)) {
      held_bytes_ += static_cast<double>(chunk.bytes());
      append_labels(chunk, data_);
      chunk = {.largest_index = chunk.largest_index, .rounded = chunk.rounded};
    }
  }

  /// How many times as large the pages so far should be. It is a power of 2.
  [[nodiscard]] double page_growth() const {
    const auto rows = static_cast<double>(data_.labels.size());
    const auto suited = static_cast<double>(PageSizes(room_.for_rows()).rows(held_bytes_ / rows));
    return std::exp2(std::floor(std::log2(suited * static_cast<double>(chunks_.size()) / rows)));
  }

  Dataset finish() && {
    const std::size_t entries = store_.nonzeros();
    store_.holds_doubles =
        options_.precision == Precision::float64 ||
        std::ranges::count(store_.pages, StoredPage::Values::doubles, &StoredPage::kind) > 0;
    store_.rounding_error = std::ranges::any_of(chunks_, &StoredRows::rounded) ? float_roundoff : 0;
    try {
      number(entries);
    } catch (const std::bad_alloc&) {
      refuse_model(estimated_columns(), room_.bytes());
    }
    store_.columns = data_.indices.size();
    if (options_.fill_dense && is_worth_filling(entries, store_.rows(), store_.columns) &&
        entries < store_.rows() * store_.columns)
      store_ = store_.holds_doubles ? filled<double>() : filled<float>();
    data_.filled_zeros = store_.nonzeros() - entries;
    data_.features = std::move(store_).matrix(room_, spill_, options_.threads);
    return std::move(data_);
  }

 private:
  struct Waiting {
    Extent sizes;
    Extent low_halves;
    Extent high_bytes;
  };

  void number(std::uint64_t entries) {
    // The numbering takes up to 8 bytes for each non-zero that it is told of, and may have an eighth of the
    // room.
    const auto affordable = static_cast<std::uint64_t>(room_.bytes() / 64);
    Meter meter = room_.meter("encoding", 2 * static_cast<double>(chunks_.size()));
    data_.indices =
        number_columns(largest_index(chunks_), std::min(entries, affordable), options_,
                       [&](const ChunkStep& step, bool renumbers) { sweep(step, renumbers, meter); });
  }

  double estimated_columns() {
    DistinctKeys distinct;
    Meter meter = room_.meter("encoding", static_cast<double>(chunks_.size()));
    sweep(
        [&](const StoredRows& chunk, std::size_t /*worker*/) {
          Indices indices;
          chunk.copy_indices(indices);
          for (const std::uint64_t index : indices) distinct.add(index);
        },
        false, meter);
    return distinct.count();
  }

  /// The same pages in a new file, with their zeros filled in. Those are read without any unpacking.
  template <Scalar Value>
  [[nodiscard]] PageStore filled() const {
    PageStore dense = store_;
    dense.file = std::make_shared<DiskFile>(spill_->folder());
    share_out(dense.pages.size(), options_.threads, [&](std::size_t number, std::size_t /*worker*/) {
      const Matrix page = store_.read(number);
      std::vector<Value> values(page.rows() * page.columns());
      for (std::size_t first = 0; const Row<Value>& row : page.rows_as<Value>()) {
        for (std::size_t at = 0; at < row.size; ++at) values[first + row.columns[at]] = row.values[at];
        first += page.columns();
      }
      dense.pages[number] = {page.rows(), values.size(),
                             store_.holds_doubles ? StoredPage::Values::doubles : StoredPage::Values::floats,
                             dense.file->append(std::span{values})};
    });
    return dense;
  }

  void spill(std::size_t number) {
    using enum StoredPage::Values;
    StoredRows& chunk = chunks_[number];
    StoredPage& page = store_.pages[number] = {.rows = chunk.labels.size(), .nonzeros = chunk.columns.size()};
    page.kind = chunk.has_only_ones ? ones : chunk.doubles.empty() ? floats : doubles;
    page.values = page.kind == ones     ? Extent{.items = std::ranges::max(chunk.sizes)}
                  : page.kind == floats ? store_.file->append(chunk.floats)
                                        : store_.file->append(chunk.doubles);
    waiting_[number] = {waiting_file_.append(std::span{chunk.sizes}), waiting_file_.append(chunk.columns),
                        waiting_file_.append(std::span{chunk.high_bytes})};
  }

  template <Plain T>
  [[nodiscard]] std::vector<T> read_waiting(Extent extent) const {
    std::vector<T> items(extent.items);
    waiting_file_.read(extent, items.data());
    return items;
  }

  void sweep(const ChunkStep& step, bool renumbers, Meter& meter) {
    share_out(chunks_.size(), options_.threads, [&](std::size_t number, std::size_t worker) {
      const auto& [sizes, low_halves, high_bytes] = waiting_[number];
      std::vector<std::uint32_t> columns = read_waiting<std::uint32_t>(low_halves);
      StoredRows chunk{.sizes = read_waiting<std::uint32_t>(sizes),
                       .columns = columns,
                       .high_bytes = read_waiting<std::uint8_t>(high_bytes),
                       .largest_index = chunks_[number].largest_index};
      step(chunk, worker);
      if (renumbers) store_.pages[number].write_columns(*store_.file, columns, chunk.sizes);
      meter.add(1);
    });
  }

  const ReadOptions& options_;
  const Room& room_;
  std::shared_ptr<const Spill> spill_ = room_.spill();
  PageStore store_{std::make_shared<DiskFile>(spill_->folder())};
  DiskFile waiting_file_{spill_->folder()};
  std::vector<StoredRows> chunks_;  // They lack their entries and their labels.
  std::vector<Waiting> waiting_;
  Dataset data_;
  double held_bytes_ = 0;  // The rows would take so many in memory.
};

}  // namespace dscovr::detail::reading
