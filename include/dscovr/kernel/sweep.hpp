#pragma once

#include <array>
#include <cmath>
#include <concepts>
#include <cstddef>

#include "dscovr/kernel/dispatch.hpp"
#include "dscovr/support/double_double.hpp"

namespace dscovr::detail {

/// Vectorises `body(0)`, ..., `body(count - 1)`, none of which may read what another writes. The body should
/// capture by value.
template <bool Widest = false, std::invocable<std::size_t> Body>
void sweep(InstructionSet set, std::size_t count, const Body& body) {
  const auto loop = [count, body](auto /*width*/) {
    DSCOVR_INDEPENDENT
    for (std::size_t index = 0; index < count; ++index) body(index);
  };
  if constexpr (Widest) {
    dispatch_widest(set, loop);
  } else {
    dispatch(set, loop);
  }
}

/// The sum of `term(0)`, ..., `term(count - 1)`. Partial sums make it vectorise without reordering. They are
/// joined without error after a few terms each, so the rounding does not grow with the count.
template <std::invocable<std::size_t> Term>
double sweep_sum(InstructionSet set, std::size_t count, const Term& term) {
  return dispatch(set, [count, term](auto /*width*/) {
    constexpr std::size_t lanes = 32;
    constexpr std::size_t block = 8 * lanes;
    double sum = 0;
    double lost = 0;
    for (std::size_t begin = 0; begin < count; begin += block) {
      std::array<double, lanes> sums{};
      for (std::size_t first = begin; first < count && first < begin + block; first += lanes) {
        const std::size_t length = count - first < lanes ? count - first : lanes;
        DSCOVR_INDEPENDENT
        for (std::size_t lane = 0; lane < length; ++lane) sums[lane] += term(first + lane);
      }
      for (std::size_t half = lanes / 2; half > 0; half /= 2) {
        for (std::size_t lane = 0; lane < half; ++lane) sums[lane] += sums[lane + half];
      }
      const DoubleDouble joined = exact_sum(sum, sums[0]);
      sum = joined.high;
      lost += joined.low;
    }
    return std::isfinite(sum) ? sum + lost : sum;
  });
}

}  // namespace dscovr::detail
