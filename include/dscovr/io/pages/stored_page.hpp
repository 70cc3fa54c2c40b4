#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/data/matrix.hpp"
#include "dscovr/io/pages/packed_columns.hpp"
#include "dscovr/io/pages/page_file.hpp"

namespace dscovr::detail {

/// One page in a `PageFile`.
struct StoredPage {
  enum class Values : std::uint8_t { ones, floats, doubles };

  std::size_t rows = 0;
  std::size_t nonzeros = 0;
  Values kind = Values::floats;
  Extent values{};  ///< Ones are not stored, and all rows share as many as the longest has.
  Extent columns{};

  /// `all` has the columns of each row in turn, and `sizes` their numbers.
  void write_columns(PageFile& file, std::span<const std::uint32_t> all,
                     std::span<const std::uint32_t> sizes) {
    std::vector<std::byte> packed;
    packed.reserve(all.size_bytes() + sizes.size() * sizeof(PackedRowHeader) + packing_slack);
    for (const std::uint32_t size : sizes)
      pack_row(std::exchange(all, all.subspan(size)).first(size), packed);
    columns = file.append(std::span{packed});
  }

  /// Reads it as a matrix of so many columns. `Value` must be double if the page holds doubles.
  template <Scalar Value>
  [[nodiscard]] Matrix read(const PageFile& file, std::size_t width) const {
    const auto packed = uninitialised<std::byte>(columns.items + packing_slack);
    file.read(columns, packed.get());
    std::fill_n(packed.get() + columns.items, packing_slack, std::byte{});
    const auto storage = std::make_shared<std::pair<Array<std::uint32_t>, Array<Value>>>(
        uninitialised<std::uint32_t>(nonzeros), read_values<Value>(file));
    std::vector<Row<Value>> views(rows);
    const std::byte* next = packed.get();
    std::size_t entry = 0;
    for (Row<Value>& row : views) {
      std::uint32_t* const own = storage->first.get() + entry;
      row = {own, storage->second.get() + (kind == Values::ones ? 0 : entry), unpack_row(next, own)};
      entry += row.size;
    }
    return Matrix(std::move(views), width, storage);
  }

 private:
  template <Plain T>
  using Array = std::unique_ptr<T[]>;  // NOLINT(*-c-arrays): a vector would first be filled with zeros

  template <Plain T>
  static Array<T> uninitialised(std::size_t count) {
    return Array<T>(new T[count]);
  }

  template <Scalar Value>
  [[nodiscard]] Array<Value> read_values(const PageFile& file) const {
    Array<Value> found = uninitialised<Value>(values.items);
    if (kind == Values::ones) {
      std::fill_n(found.get(), values.items, Value{1});
    } else if (kind == Values::floats && sizeof(Value) != sizeof(float)) {
      std::copy_n(read_values<float>(file).get(), values.items, found.get());
    } else {
      file.read(values, found.get());
    }
    return found;
  }
};

}  // namespace dscovr::detail
