#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <utility>
#include <vector>

#include "dscovr/model/model.hpp"

namespace dscovr {

/// How far one standard deviation of a column moves an output's score. `at` is a position in `model.indices`.
/// A model that knows nothing of its columns' spreads gives the weight itself.
inline double effect_of(const Model& model, std::size_t output, std::size_t at) {
  const double weight = model.weights[output][at];
  if (model.encoding) return weight * model.spreads[at];
  return model.column_scales.empty() || model.column_scales[at] == 0 ? weight
                                                                     : weight / model.column_scales[at];
}

/// The positions of at most `count` of an output's non-zero weights, from the largest effect down.
inline std::vector<std::size_t> largest_effects(const Model& model, std::size_t output, std::size_t count) {
  std::vector<std::size_t> order;
  model.weights[output].for_each_nonzero([&](std::size_t at, double /*weight*/) { order.push_back(at); });
  const auto shown = static_cast<std::ptrdiff_t>(std::min(count, order.size()));
  std::ranges::partial_sort(order, order.begin() + shown, {}, [&](std::size_t at) {
    return std::pair{-std::abs(effect_of(model, output, at)), at};
  });
  return {order.begin(), order.begin() + shown};
}

}  // namespace dscovr
