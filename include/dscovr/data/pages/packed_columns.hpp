#pragma once

#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <span>

// The columns of a piece's rows, in few bytes. Each row has its size, a width, and then a gap of that many
// bits for each entry. A gap counts the columns that the entry skips, so a full row has a width of 0.
namespace dscovr::detail {

static_assert(std::endian::native == std::endian::little, "a gap is read as the low bits of a word");

/// Whole words and vectors are loaded and stored, so the packed bytes need this much room behind them, and
/// the unpacked columns room for so many more.
inline constexpr std::size_t packing_slack = 32;
inline constexpr std::size_t unpacking_slack = 8;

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

#if defined(__x86_64__) && defined(__GNUC__)

/// Where eight gaps of one width lie. They fill whole bytes, and each half of a vector takes four of them.
struct GapPlaces {
  static constexpr std::size_t most_width = 25;  // A wider gap may reach into a fifth byte.

  std::array<char, 32> bytes{};
  std::array<std::uint32_t, 8> shifts{};

  static constexpr std::array<GapPlaces, most_width + 1> by_width() {
    std::array<GapPlaces, most_width + 1> all{};
    for (std::size_t width = 0; width <= most_width; ++width) {
      for (std::size_t byte = 0; byte < 32; ++byte) {
        const std::size_t bit = byte / 4 * width;
        all[width].bytes[byte] = static_cast<char>(bit / 8 - (byte < 16 ? 0 : width / 2) + byte % 4);
        all[width].shifts[byte / 4] = bit % 8;
      }
    }
    return all;
  }
};

/// The same, for eight columns at a time. It is about four times as fast.
[[gnu::target("avx2")]] inline std::uint32_t unpack_row_in_avx2(const std::byte*& packed,
                                                                std::uint32_t* columns) {
  using Half [[gnu::vector_size(16)]] = std::uint32_t;
  using Words [[gnu::vector_size(32)]] = std::uint32_t;
  using Bytes [[gnu::vector_size(32)]] = char;
  static constexpr auto places = GapPlaces::by_width();
  PackedRowHeader header{};
  std::memcpy(&header, packed, sizeof header);
  if (header.width > GapPlaces::most_width) return unpack_row(packed, columns);
  Bytes order;
  Words shifts;
  std::memcpy(&order, places[header.width].bytes.data(), sizeof order);
  std::memcpy(&shifts, places[header.width].shifts.data(), sizeof shifts);
  const std::uint32_t mask = (1U << header.width) - 1;
  const std::byte* gaps = packed + sizeof header;
  packed = gaps + header.gap_bytes();
  Words before = Words{} - 1;
  for (std::size_t at = 0; at < header.size; at += 8, gaps += header.width) {
    Half low;
    Half high;
    std::memcpy(&low, gaps, sizeof low);
    std::memcpy(&high, gaps + header.width / 2, sizeof high);
    const auto bytes = reinterpret_cast<Bytes>(__builtin_shufflevector(low, high, 0, 1, 2, 3, 4, 5, 6, 7));
    Words sums = (reinterpret_cast<Words>(__builtin_ia32_pshufb256(bytes, order)) >> shifts & mask) + 1;
    sums += __builtin_shufflevector(Words{}, sums, 3, 8, 9, 10, 7, 12, 13, 14);
    sums += __builtin_shufflevector(Words{}, sums, 2, 3, 8, 9, 6, 7, 12, 13);
    sums += __builtin_shufflevector(Words{}, sums, 0, 0, 0, 0, 11, 11, 11, 11);
    const Words found = before + sums;
    std::memcpy(columns + at, &found, sizeof found);
    before += __builtin_shufflevector(sums, sums, 7, 7, 7, 7, 7, 7, 7, 7);
  }
  return header.size;
}

#endif

using RowUnpacker = decltype(&unpack_row);

inline RowUnpacker best_row_unpacker() {
#if defined(__x86_64__) && defined(__GNUC__)
  if (__builtin_cpu_supports("avx2")) return unpack_row_in_avx2;
#endif
  return unpack_row;
}

}  // namespace dscovr::detail
