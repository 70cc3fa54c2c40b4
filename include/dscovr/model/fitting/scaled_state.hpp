#pragma once

#include <concepts>
#include <cstddef>
#include <functional>
#include <span>

#include "dscovr/kernel/vectors.hpp"
#include "dscovr/problem/options.hpp"

// Under `scale_columns`, a solve sees each column multiplied by its scale, but a caller never does. Otherwise
// the scales are empty.
namespace dscovr::detail {

/// A state of the wrong size is left for the solve to refuse.
template <std::invocable<double, double> Convert>
State with_weights_converted(State state, Values scales, const Convert& convert) {
  const std::span<double> weights = view(state.weights);
  if (scales.empty() || weights.size() % scales.size() != 0) return state;
  const std::size_t width = weights.size() / scales.size();
  for (std::size_t at = 0; at < weights.size(); ++at) weights[at] = convert(weights[at], scales[at / width]);
  return state;
}

inline State in_scaled_columns(const State& given, Values scales) {
  return with_weights_converted(given, scales, std::divides{});
}

/// Both arguments must outlive the result.
inline Progress in_callers_columns(const Progress& progress, Values scales) {
  Progress shown = progress;
  shown.state = [&progress, scales] {
    return with_weights_converted(progress.state(), scales, std::multiplies{});
  };
  return shown;
}

}  // namespace dscovr::detail
