#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <iterator>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/data/dataset.hpp"
#include "dscovr/io/libsvm/assemble_dataset.hpp"
#include "dscovr/io/libsvm/column_numbering.hpp"
#include "dscovr/io/libsvm/stored_rows.hpp"
#include "dscovr/io/libsvm/workers.hpp"
#include "dscovr/io/pages/stored_page.hpp"
#include "dscovr/io/read_options.hpp"

namespace dscovr::detail::reading {

/// Makes a data set on disk, with a page for each chunk. The values go to their pages at once. The indices
/// wait in a second file until all are known, and can be turned into columns.
class SpilledRows {
 public:
  explicit SpilledRows(const ReadOptions& options) : options_(options) {}

  /// Takes the next chunks, whose arenas may then be freed.
  void add(std::vector<StoredRows> chunks) {
    std::erase_if(chunks, [](const StoredRows& chunk) { return chunk.labels.empty(); });
    const std::size_t first = chunks_.size();
    std::ranges::move(chunks, std::back_inserter(chunks_));
    pages_.resize(chunks_.size());
    waiting_.resize(chunks_.size());
    share_out(chunks.size(), options_.threads,
              [&](std::size_t chunk, std::size_t /*worker*/) { spill(first + chunk); });
  }

  Dataset finish() && {
    Dataset data;
    // The numbering takes up to 8 bytes for each non-zero that it is told of, and may have a quarter of the
    // memory.
    const auto affordable = static_cast<std::uint64_t>(options_.memory / 32);
    data.indices = number_columns(largest_index(chunks_), std::min(nonzeros(), affordable), options_,
                                  [&](const ChunkStep& step, bool renumbers) { sweep(step, renumbers); });
    join_labels(chunks_, data);
    const bool needs_doubles = options_.precision == Precision::float64 ||
                               std::ranges::count(pages_, StoredPage::Values::doubles, &StoredPage::kind) > 0;
    data.features = needs_doubles ? matrix<double>(data.indices.size()) : matrix<float>(data.indices.size());
    return data;
  }

 private:
  struct WaitingIndices {
    Extent low_halves;
    Extent high_bytes;
  };

  [[nodiscard]] std::uint64_t nonzeros() const {
    std::uint64_t sum = 0;
    for (const StoredPage& page : pages_) sum += page.nonzeros;
    return sum;
  }

  void spill(std::size_t number) {
    using enum StoredPage::Values;
    StoredRows& chunk = chunks_[number];
    StoredPage& page = pages_[number] = {.rows = chunk.labels.size(), .nonzeros = chunk.columns.size()};
    page.kind = chunk.has_only_ones ? ones : chunk.doubles.empty() ? floats : doubles;
    page.values = page.kind == ones     ? Extent{.items = std::ranges::max(chunk.sizes)}
                  : page.kind == floats ? file_->append(chunk.floats)
                                        : file_->append(chunk.doubles);
    waiting_[number] = {indices_.append(chunk.columns), indices_.append(std::span{chunk.high_bytes})};
    forget_entries(chunk);
  }

  static void forget_entries(StoredRows& chunk) {
    chunk.columns = {};
    chunk.high_bytes = std::vector<std::uint8_t>();
    chunk.floats = {};
    chunk.doubles = {};
  }

  void sweep(const ChunkStep& step, bool renumbers) {
    share_out(chunks_.size(), options_.threads, [&](std::size_t number, std::size_t worker) {
      StoredRows& chunk = chunks_[number];
      std::vector<std::uint32_t> columns(waiting_[number].low_halves.items);
      chunk.columns = columns;
      chunk.high_bytes.resize(waiting_[number].high_bytes.items);
      indices_.read(waiting_[number].low_halves, columns.data());
      indices_.read(waiting_[number].high_bytes, chunk.high_bytes.data());
      step(chunk, worker);
      if (renumbers) pages_[number].write_columns(*file_, columns, chunk.sizes);
      forget_entries(chunk);
    });
  }

  /// The threads' windows together take a part of the memory. Rows in windows of 64 pages need no more passes
  /// than shuffled ones, and fewer than 8 pages would mix a sorted file too little.
  [[nodiscard]] std::size_t window(std::size_t value_bytes) const {
    constexpr double share_of_memory = 0.25;
    const double bytes = static_cast<double>(nonzeros() * (sizeof(std::uint32_t) + value_bytes) +
                                             count_rows(chunks_) * sizeof(Row<double>));
    const double of_thread = share_of_memory * options_.memory / static_cast<double>(options_.threads);
    return static_cast<std::size_t>(
        std::clamp(of_thread * static_cast<double>(pages_.size()) / bytes, 8.0, 64.0));
  }

  template <Scalar Value>
  Matrix matrix(std::size_t columns) {
    const double rounding = std::ranges::any_of(chunks_, &StoredRows::rounded) ? float_roundoff : 0;
    Pages pages{.window = window(sizeof(Value))};
    for (const StoredPage& page : pages_) pages.add(page.rows, page.nonzeros);
    pages.read = [file = file_, stored = std::move(pages_), columns, rounding](std::size_t number) {
      Matrix page = stored[number].read<Value>(*file, columns);
      page.mark_rounded(rounding);
      return page;
    };
    const Matrix first = pages.read(0);
    return {std::move(pages), first};
  }

  const ReadOptions& options_;
  std::shared_ptr<PageFile> file_ = std::make_shared<PageFile>();
  PageFile indices_;
  std::vector<StoredRows> chunks_;  // They lack their entries.
  std::vector<StoredPage> pages_;
  std::vector<WaitingIndices> waiting_;
};

}  // namespace dscovr::detail::reading
