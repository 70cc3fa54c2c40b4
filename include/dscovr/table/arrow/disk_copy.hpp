#pragma once

#include <algorithm>
#include <array>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <memory>
#include <span>
#include <tuple>
#include <utility>
#include <vector>

#include "dscovr/support/range.hpp"
#include "dscovr/support/row_vector.hpp"
#include "dscovr/table/arrow/column.hpp"

namespace dscovr::detail::tables {

/// Copies record batches into blocks that a `Spill` sends to disk. Of a slice, only its own cells are copied.
class BatchCopier {
 public:
  /// About what a batch takes in memory.
  static std::size_t bytes_of(const ArrowSchema& schema, const ArrowArray& batch) {
    BatchCopier counter;
    counter.only_counts_ = true;
    counter.copy_fields(schema, batch, {0, static_cast<std::size_t>(batch.length)});
    return counter.bytes_;
  }

  /// The copy needs no release.
  std::shared_ptr<ArrowArray> copy(const ArrowSchema& schema, const ArrowArray& batch) {
    constexpr std::size_t least_block = 1
                                        << 23;  // Each is a file and a mapping, of which there may be 65,000.
    const std::size_t bytes = bytes_of(schema, batch);
    if (!block_ || block_->capacity() - block_->size() < bytes) {
      block_ = std::make_shared<RowVector<char>>();
      block_->reserve(std::max({bytes, least_block, bytes_ / 64}));
    }
    return {block_, keep_one(copy_fields(schema, batch, {0, static_cast<std::size_t>(batch.length)}))};
  }

 private:
  using Buffers = std::array<const void*, 3>;
  using View = std::array<std::uint32_t, 4>;

  /// Returns room for so many items, or null if it only counts.
  template <Plain T>
  T* take(std::size_t count) {
    const std::size_t bytes = (count * sizeof(T) + 7) / 8 * 8;  // NOLINT(bugprone-sizeof-expression)
    bytes_ += bytes;
    if (only_counts_) return nullptr;
    block_->resize(block_->size() + bytes);
    return static_cast<T*>(static_cast<void*>(block_->data() + block_->size() - bytes));
  }

  template <Plain T>
  T* keep_one(const T& item) {
    T* const kept = take<T>(1);
    return kept != nullptr ? std::construct_at(kept, item) : nullptr;
  }

  const void* keep(const void* buffer, Range bytes) {
    if (buffer == nullptr) return nullptr;
    char* const kept = take<char>(bytes.size());
    if (kept != nullptr) std::memcpy(kept, static_cast<const char*>(buffer) + bytes.begin, bytes.size());
    return kept;
  }

  const void* keep_bits(const void* bitmap, Range cells) {
    auto* const kept = take<std::uint8_t>((cells.size() + 7) / 8);
    for (std::size_t at = 0, cell = cells.begin; kept != nullptr && cell < cells.end; ++at, ++cell)
      kept[at / 8] |= (static_cast<const std::uint8_t*>(bitmap)[cell / 8] >> cell % 8 & 1U) << at % 8;
    return kept;
  }

  /// Returns the offsets, now from 0, and the items that they span.
  template <std::unsigned_integral Offset>
  std::pair<const void*, Range> keep_offsets(const void* offsets, Range cells) {
    const auto offset = [&](std::size_t cell) {
      Offset value = 0;
      std::memcpy(&value, static_cast<const char*>(offsets) + cell * sizeof value, sizeof value);
      return value;
    };
    const Range items{offset(cells.begin), offset(cells.end)};
    auto* const kept = take<Offset>(cells.size() + 1);
    for (std::size_t at = 0; kept != nullptr && at <= cells.size(); ++at)
      kept[at] = static_cast<Offset>(offset(cells.begin + at) - items.begin);
    return {kept, items};
  }

  /// Each long text gets a buffer of its own, so that no offset can overflow. The views are the first.
  const void** keep_views(const ArrowColumn& column, const ArrowArray& array, Range rows,
                          const void* validity) {
    constexpr std::size_t longest_inline = 12;
    auto* const views = take<View>(rows.size());
    const void** const buffers = take<const void*>(2 + rows.size());
    for (std::uint32_t at = 0; at < rows.size(); ++at) {
      if (column.is_null(rows.begin + at)) continue;
      View view{};
      std::memcpy(&view,
                  static_cast<const char*>(array.buffers[1]) +
                      (static_cast<std::size_t>(array.offset) + rows.begin + at) * sizeof view,
                  sizeof view);
      const bool is_long = view[0] > longest_inline;
      const void* const text =
          is_long ? keep(array.buffers[2 + view[2]], {view[3], std::size_t{view[3]} + view[0]}) : nullptr;
      if (only_counts_) continue;
      views[at] = is_long ? View{view[0], view[1], at, 0} : view;
      buffers[2 + at] = text;
    }
    if (!only_counts_) std::ranges::copy(std::array<const void*, 2>{validity, views}, buffers);
    return buffers;
  }

  ArrowArray** copy_children(const ArrowSchema& schema, const ArrowArray& array, Range cells) {
    auto** const children = take<ArrowArray*>(static_cast<std::size_t>(schema.n_children));
    for (std::int64_t child = 0; child < schema.n_children; ++child) {
      ArrowArray* const kept = keep_one(copy_column(*schema.children[child], *array.children[child], cells));
      if (children != nullptr) children[child] = kept;
    }
    return children;
  }

  static Range after_offset(const ArrowArray& array, Range rows) {
    const auto offset = static_cast<std::size_t>(array.offset);
    return {offset + rows.begin, offset + rows.end};
  }

  static ArrowArray without_buffers(Range rows) {
    ArrowArray copied{};
    copied.length = static_cast<std::int64_t>(rows.size());
    return copied;
  }

  ArrowArray copy_fields(const ArrowSchema& schema, const ArrowArray& array, Range rows) {
    ArrowArray copied = without_buffers(rows);
    copied.children = copy_children(schema, array, after_offset(array, rows));
    return copied;
  }

  /// It copies what `ArrowColumn` reads.
  ArrowArray copy_column(const ArrowSchema& schema, const ArrowArray& array, Range rows) {
    const ArrowFormat format = format_of(schema);
    ArrowArray copied = without_buffers(rows);
    if (format.type == CellType::none || format.type == CellType::unsupported) return copied;
    const Range cells = after_offset(array, rows);
    Buffers buffers{};
    if (array.null_count != 0 && array.buffers[0] != nullptr) buffers[0] = keep_bits(array.buffers[0], cells);
    copied.null_count = array.null_count == 0 ? 0 : -1;
    if (format.layout == Layout::view && format.type == CellType::text) {
      copied.buffers = keep_views(ArrowColumn(schema, array), array, rows, buffers[0]);
      return copied;
    }
    Range items = format.type == CellType::list ? cells.times(format.width) : cells;
    if (has_offsets(format)) {
      std::tie(buffers[1], items) = rows.size() == 0 ? std::pair<const void*, Range>{}
                                    : format.layout == Layout::int32
                                        ? keep_offsets<std::uint32_t>(array.buffers[1], cells)
                                        : keep_offsets<std::uint64_t>(array.buffers[1], cells);
      if (format.type == CellType::text) buffers[2] = keep(array.buffers[2], items);
    } else if (format.type == CellType::boolean) {
      buffers[1] = keep_bits(array.buffers[1], cells);
    } else if (format.type < CellType::list) {
      buffers[1] = keep(array.buffers[1], cells.times(bytes_of_cell(format)));
    }
    if (format.type == CellType::dictionary)
      copied.dictionary = keep_one(copy_column(*schema.dictionary, *array.dictionary,
                                               {0, static_cast<std::size_t>(array.dictionary->length)}));
    copied.children = copy_children(schema, array, items);
    if (Buffers* const kept = keep_one(buffers)) copied.buffers = kept->data();
    return copied;
  }

  static bool has_offsets(const ArrowFormat& format) {
    return (format.type == CellType::text || format.type == CellType::list) && format.layout != Layout::fixed;
  }

  /// The integers' layouts come in pairs, by rising width.
  static std::size_t bytes_of_cell(const ArrowFormat& format) {
    if (format.layout != Layout::fixed) return std::size_t{1} << static_cast<unsigned>(format.layout) / 2;
    return format.type == CellType::decimal ? sizeof(WideInteger) : format.width;
  }

  bool only_counts_ = false;
  std::size_t bytes_ = 0;
  std::shared_ptr<RowVector<char>> block_;
};

}  // namespace dscovr::detail::tables
