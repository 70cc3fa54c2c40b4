#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <type_traits>

#include "dscovr/data/matrix.hpp"
#include "dscovr/kernel/simd.hpp"

// Products of one row with a vector of doubles, for use inside `dispatch`. A row that has every column needs
// no indices, and takes the dense path.
namespace dscovr::detail {

template <std::size_t Lanes, Scalar Value>
[[gnu::always_inline]] inline void load_widened(Simd<double, Lanes>& vector, const Value* from) {
  Simd<double, Lanes> wide{};
#pragma GCC unroll 8
  for (std::size_t lane = 0; lane < Lanes; ++lane) wide[lane] = from[lane];
  vector = wide;
}

template <std::size_t Bytes, Scalar Value>
[[gnu::always_inline]] inline double dense_dot(const Value* values, const double* vector, std::size_t size) {
  constexpr std::size_t lanes = Bytes / sizeof(double);
  Simd<double, lanes> sums[4] = {};  // NOLINT(*-c-arrays): std::array would drop the vector attribute
  std::size_t at = 0;
  while (at + 4 * lanes <= size) {
#pragma GCC unroll 4
    for (auto& sum : sums) {
      Simd<double, lanes> x;
      Simd<double, lanes> y;
      load_widened<lanes>(x, values + at);
      load(y, vector + at);
      sum += x * y;
      at += lanes;
    }
  }
  double sum = sum_lanes((sums[0] + sums[1]) + (sums[2] + sums[3]));
  for (; at < size; ++at) sum += values[at] * vector[at];
  return sum;
}

template <std::size_t Bytes, Scalar Value>
[[gnu::always_inline]] inline double dot(const Row<Value>& row, std::span<const double> vector) {
  if (row.size == vector.size()) return dense_dot<Bytes>(row.values, vector.data(), row.size);
  const double* const w = vector.data();
  return with_indices(row.columns, [&](const auto* columns) {
    const Value* values = row.values;
    Simd<double, 2> even{};
    Simd<double, 2> odd{};
    for (std::size_t left = row.size / 4; left > 0; --left, columns += 4, values += 4) {
      Simd<double, 2> x;
      load_widened<2>(x, values);
      even += x * Simd<double, 2>{w[columns[0]], w[columns[1]]};
      load_widened<2>(x, values + 2);
      odd += x * Simd<double, 2>{w[columns[2]], w[columns[3]]};
    }
    double sum = sum_lanes(even + odd);
    for (std::size_t at = 0; at < row.size % 4; ++at) sum += values[at] * w[columns[at]];
    return sum;
  });
}

/// vector += factor * row. The row is in the cache by now, so meanwhile the `next` one is fetched.
template <Scalar Value>
[[gnu::always_inline]] inline void add_multiple(const Row<Value>& row, double factor,
                                                std::span<double> vector, const Row<Value>& next) {
  double* const w = vector.data();
  const Value* const values = row.values;
  const std::size_t size = row.size;
  std::size_t at = 0;
  if (size == vector.size()) {
    for (; at < size; ++at) w[at] += factor * values[at];
  }
  with_indices(row.columns, [&](const auto* columns) {
    for (; at + 8 <= size; at += 8) {
      const std::size_t ahead = std::min<std::size_t>(at, next.size);
      __builtin_prefetch(std::to_address(next.columns + ahead));
      __builtin_prefetch(next.values + ahead);
#pragma GCC unroll 8
      for (std::size_t lane = 0; lane < 8; ++lane) w[columns[at + lane]] += factor * values[at + lane];
    }
    for (; at < size; ++at) w[columns[at]] += factor * values[at];
  });
}

template <Scalar Value>
[[gnu::always_inline]] inline void add_multiple(const Row<Value>& row, double factor,
                                                std::span<double> vector) {
  add_multiple(row, factor, vector, row);
}

/// The number of a row's first entries that lie before a column. The search has no branch to mispredict.
template <Scalar Value>
[[gnu::always_inline]] inline std::uint32_t entries_before(const Row<Value>& row, std::uint32_t column) {
  std::uint32_t first = 0;
  for (std::uint32_t left = row.size; left > 0; left /= 2)
    first += (left - left / 2) * static_cast<std::uint32_t>(row.columns[first + left / 2] < column);
  return first;
}

/// Fetches the weights of a short row, whose misses of the cache would otherwise follow each other.
template <Scalar Value, std::copyable Weight>
[[gnu::always_inline]] inline void prefetch_weights(const Row<Value>& row, const Weight* weights) {
  constexpr std::size_t most_under_way = 48;
  if (row.size > most_under_way) return;
#pragma GCC unroll 4
  for (std::size_t at = 0; at < row.size; ++at) __builtin_prefetch(weights + row.columns[at]);
}

/// Asks for the start of a row that will soon be needed; the hardware follows on from there.
template <Scalar Value>
[[gnu::always_inline]] inline void prefetch(const Row<Value>& row) {
  constexpr std::size_t line = 64 / sizeof(std::uint32_t);
  const std::size_t size = std::min<std::size_t>(row.size, 8 * line);
  for (std::size_t at = 0; at < size; at += line) {
    __builtin_prefetch(std::to_address(row.columns + at));
    if constexpr (!std::is_pointer_v<ColumnPointer>)  // The indices may be twice as wide.
      __builtin_prefetch(std::to_address(row.columns + std::min(at + line / 2, size)));
    __builtin_prefetch(row.values + at);
    if constexpr (sizeof(Value) == 8) __builtin_prefetch(row.values + std::min(at + line / 2, size));
  }
  __builtin_prefetch(std::to_address(row.columns + size));
  __builtin_prefetch(row.values + size);
}

}  // namespace dscovr::detail
