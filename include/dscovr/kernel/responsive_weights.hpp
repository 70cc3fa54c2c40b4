#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>

#include "dscovr/data/matrix.hpp"
#include "dscovr/kernel/simd.hpp"

// Products of one row with weights that each have a step of their own, for use inside `dispatch`.

namespace dscovr::detail {

/// A weight, and how far it moves for a unit of its gradient. Side by side, they cost one miss of the cache.
struct alignas(16) ResponsiveWeight {
  double weight = 0;
  double response = 0;
};

/// What a coordinate step on a row starts from.
struct Aim {
  double score;     ///< x.w
  double response;  ///< The score's move for a unit step: sum_c response_c x_c^2.
};

template <Scalar Value>
[[gnu::always_inline]] inline Aim aim(const Row<Value>& row, const ResponsiveWeight* weights) {
  Simd<double, 2> even{};
  Simd<double, 2> odd{};
  const auto add = [&](Simd<double, 2>& sums, std::size_t at) {
    const double value = row.values[at];
    Simd<double, 2> pair;
    load(pair, &weights[row.columns[at]].weight);
    sums += pair * Simd<double, 2>{value, value * value};
  };
  std::size_t at = 0;
  for (; at + 2 <= row.size; at += 2) {
    add(even, at);
    add(odd, at + 1);
  }
  if (at < row.size) add(even, at);
  even += odd;
  return {even[0], even[1]};
}

/// weight_c += factor response_c x_c. Meanwhile the `next` row is fetched.
template <Scalar Value>
[[gnu::always_inline]] inline void respond(const Row<Value>& row, double factor, ResponsiveWeight* weights,
                                           const Row<Value>& next) {
  const auto [columns, values, size] = row;
  const auto move = [&, columns = columns, values = values](std::size_t at) {
    ResponsiveWeight& moved = weights[columns[at]];
    moved.weight += factor * values[at] * moved.response;
  };
  std::size_t at = 0;
  for (; at + 8 <= size; at += 8) {
    const std::size_t ahead = std::min<std::size_t>(at, next.size);
    __builtin_prefetch(std::to_address(next.columns + ahead));
    __builtin_prefetch(next.values + ahead);
#pragma GCC unroll 8
    for (std::size_t lane = 0; lane < 8; ++lane) move(at + lane);
  }
  for (; at < size; ++at) move(at);
}

}  // namespace dscovr::detail
