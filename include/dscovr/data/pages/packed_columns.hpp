#pragma once

#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <span>

// The columns of a page's rows, in few bytes. Each row has its size, a width, and then a gap of that many
// bits for each entry. A gap counts the columns that the entry skips, so a full row has a width of 0.
namespace dscovr::detail {

static_assert(std::endian::native == std::endian::little, "a gap is read as the low bits of a word");

/// Whole words are loaded and stored, so the packed bytes need this much room behind them.
inline constexpr std::size_t packing_slack = sizeof(std::uint64_t);

struct [[gnu::packed]] PackedRowHeader {
  std::uint32_t size;
  std::uint8_t width;

  [[nodiscard]] std::size_t gap_bytes() const { return (std::size_t{size} * width + 7) / 8; }
};

/// Writes one row, whose columns rise strictly, and moves `packed` on to its end.
inline void pack_row(std::span<const std::uint32_t> columns, std::byte*& packed) {
  const auto gap = [&](std::size_t at) { return columns[at] - (at == 0 ? 0 : columns[at - 1] + 1); };
  std::uint32_t all_bits = 0;
  for (std::size_t at = 0; at < columns.size(); ++at) all_bits |= gap(at);
  const PackedRowHeader header{static_cast<std::uint32_t>(columns.size()),
                               static_cast<std::uint8_t>(std::bit_width(all_bits))};
  std::memcpy(packed, &header, sizeof header);
  std::byte* out = packed + sizeof header;
  packed = out + header.gap_bytes();
  std::uint64_t pending = 0;
  for (std::size_t at = 0, bits = 0; at < columns.size(); ++at, bits %= 8) {
    pending |= std::uint64_t{gap(at)} << bits;
    bits += header.width;
    std::memcpy(out, &pending, sizeof pending);
    out += bits / 8;
    pending >>= bits / 8 * 8;
  }
}

/// Writes the columns of the row at `packed`, moves that on to the next row, and returns the row's size.
inline std::uint32_t unpack_row(const std::byte*& packed, std::uint32_t* columns) {
  PackedRowHeader header{};
  std::memcpy(&header, packed, sizeof header);
  const std::byte* const gaps = packed + sizeof header;
  const std::uint64_t mask = (std::uint64_t{1} << header.width) - 1;
  std::uint32_t next = 0;
  for (std::size_t at = 0, bit = 0; at < header.size; ++at, bit += header.width) {
    std::uint64_t word = 0;
    std::memcpy(&word, gaps + bit / 8, sizeof word);
    columns[at] = next + static_cast<std::uint32_t>(word >> bit % 8 & mask);
    next = columns[at] + 1;
  }
  packed = gaps + header.gap_bytes();
  return header.size;
}

}  // namespace dscovr::detail
