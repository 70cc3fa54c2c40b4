#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/data/matrix.hpp"
#include "dscovr/data/pages/packed_columns.hpp"
#include "dscovr/support/disk_file.hpp"

namespace dscovr::detail {

/// Adds arrays to a file, and says where they lie.
template <class T>
concept ArraySink = requires(T sink, std::span<std::byte> items) {
  { sink.append(items) } -> std::same_as<Extent>;
};

/// Some consecutive rows in a file.
struct StoredPiece {
  enum class Values : std::uint64_t { ones, floats, doubles };  // Its width leaves the piece no padding.

  std::size_t rows = 0;
  std::size_t nonzeros = 0;
  Values kind = Values::floats;
  Extent values{};   ///< Ones are not stored, and all rows share as many as the longest has.
  Extent columns{};  ///< Full rows store none, and share one list.

  [[nodiscard]] bool is_full() const { return columns.items == 0; }
  /// The length of its list of columns in memory.
  [[nodiscard]] std::size_t listed() const { return is_full() ? nonzeros / rows : nonzeros; }

  /// There must be a row.
  template <Scalar Value, ArraySink Sink>
  static StoredPiece written(std::span<const Row<Value>> given, Sink& sink) {
    std::vector<std::uint32_t> sizes(given.size());
    std::ranges::transform(given, sizes.begin(), &Row<Value>::size);
    const std::size_t entries = std::accumulate(sizes.begin(), sizes.end(), std::size_t{0});
    std::vector<std::uint32_t> all;
    std::vector<Value> numbers;
    all.reserve(entries);
    numbers.reserve(entries);
    for (const Row<Value>& row : given) {
      all.insert(all.end(), row.columns, row.columns + row.size);
      numbers.insert(numbers.end(), row.values, row.values + row.size);
    }
    StoredPiece piece{given.size(), entries, Values::ones, {.items = std::ranges::max(sizes)}};
    if (std::ranges::any_of(numbers, [](Value value) { return value != 1; })) {
      piece.kind = std::same_as<Value, float> ? Values::floats : Values::doubles;
      piece.values = sink.append(std::span{numbers});
    }
    piece.write_columns(sink, all, sizes);
    return piece;
  }

  /// `all` has the columns of each row in turn, and `sizes` their numbers.
  template <ArraySink Sink>
  void write_columns(Sink& sink, std::span<const std::uint32_t> all, std::span<const std::uint32_t> sizes) {
    const std::uint32_t width = sizes.front();
    bool has_gaps = false;
    for (std::size_t row = 0; row < sizes.size() && !has_gaps; ++row)
      has_gaps = sizes[row] != width || (width > 0 && all[(row + 1) * width - 1] != width - 1);
    if (!has_gaps) return;
    const Array<std::byte> packed =
        uninitialised<std::byte>(all.size_bytes() + sizes.size() * sizeof(PackedRowHeader) + packing_slack);
    std::byte* end = packed.get();
    for (const std::uint32_t size : sizes) pack_row(std::exchange(all, all.subspan(size)).first(size), end);
    columns = sink.append(std::span{packed.get(), end});
  }

  /// What its columns and its values take in memory. It is a multiple of a double's size.
  [[nodiscard]] std::size_t entry_bytes(bool as_doubles) const {
    return column_bytes() + (as_doubles ? values.items : (values.items + 1) / 2) * sizeof(double);
  }

  void read_ahead(const DiskFile& file) const {
    file.read_ahead(columns, 1);
    if (kind != Values::ones)
      file.read_ahead(values, kind == Values::floats ? sizeof(float) : sizeof(double));
  }

  /// Reads it into `entry_bytes` of memory, by way of a buffer for the `packed` columns, and makes views of
  /// its rows. `Value` must be double if it holds doubles.
  template <Scalar Value>
  void unpack(const DiskFile& file, std::vector<std::byte>& packed, std::byte* memory,
              Row<Value>* views) const {
    auto* const all = static_cast<std::uint32_t*>(static_cast<void*>(memory));
    auto* const numbers = static_cast<Value*>(static_cast<void*>(memory + column_bytes()));
    read_values(file, numbers);
    const std::size_t stride = kind == Values::ones ? 0 : 1;
    if (is_full()) {
      const auto width = static_cast<std::uint32_t>(listed());
      std::iota(all, all + width, 0U);
      for (std::size_t row = 0; row < rows; ++row) views[row] = {all, numbers + stride * row * width, width};
      return;
    }
    if (packed.size() < columns.items + packing_slack) packed.resize(columns.items + packing_slack);
    file.read(columns, packed.data());
    const std::byte* next = packed.data();
    const RowUnpacker unpack_row = best_row_unpacker();
    for (std::size_t row = 0, entry = 0; row < rows; entry += views[row++].size)
      views[row] = {all + entry, numbers + stride * entry, unpack_row(next, all + entry)};
  }

 private:
  [[nodiscard]] std::size_t column_bytes() const {
    return (listed() + unpacking_slack + 1) / 2 * sizeof(double);
  }

  template <Plain T>
  using Array = std::unique_ptr<T[]>;  // NOLINT(*-c-arrays): a vector would first be filled with zeros

  template <Plain T>
  static Array<T> uninitialised(std::size_t count) {
    return Array<T>(new T[count]);
  }

  template <Scalar Value>
  void read_values(const DiskFile& file, Value* numbers) const {
    if (kind == Values::ones) {
      std::fill_n(numbers, values.items, Value{1});
    } else if (kind == Values::floats && sizeof(Value) != sizeof(float)) {
      const Array<float> narrow = uninitialised<float>(values.items);
      file.read(values, narrow.get());
      std::copy_n(narrow.get(), values.items, numbers);
    } else {
      file.read(values, numbers);
    }
  }
};

}  // namespace dscovr::detail
