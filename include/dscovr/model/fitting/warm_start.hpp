#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/model/fitting/targets.hpp"
#include "dscovr/model/model.hpp"
#include "dscovr/problem/result.hpp"

namespace dscovr::detail {

/// A multiple of one of a model's outputs.
struct OutputPart {
  std::size_t output;
  double factor;
};

/// What of a model speaks for one output of another. Two classes have one score, which speaks against the
/// first.
inline std::vector<OutputPart> parts_of_output(const Model& given, const Model& wanted, std::size_t output) {
  if (!given.is_classifier()) return {{output, 1}};
  std::vector<OutputPart> parts;
  const auto add = [&](std::size_t position, double sign) {
    const std::optional<std::size_t> place = matching_class(given, wanted, position);
    if (!place) return;
    parts.push_back(given.outputs() > 1 ? OutputPart{*place, sign}
                                        : OutputPart{0, place == 1U ? sign : -sign});
  };
  if (wanted.outputs() == 1) add(0, -1);
  add(wanted.outputs() == 1 ? 1 : output, 1);
  for (OutputPart& part : parts) part.factor /= static_cast<double>(parts.size());
  return parts;
}

/// A start for each solve of the `wanted` model, on columns with these indices and perhaps scales.
inline std::vector<State> starts_from(const Model& given, const Model& wanted,
                                      std::span<const std::uint64_t> indices,
                                      std::span<const double> scales) {
  check_warm_start(given, wanted);
  std::vector<std::pair<std::size_t, std::size_t>> shared;  // a column's place in the model, and in the data
  auto known = indices.begin();
  for (std::size_t at = 0; at < given.indices.size(); ++at) {
    known = std::lower_bound(known, indices.end(), given.indices[at]);
    if (known != indices.end() && *known == given.indices[at])
      shared.emplace_back(at, known - indices.begin());
  }

  const std::size_t width = std::max<std::size_t>(wanted.joint_outputs, 1);
  std::vector<State> starts(wanted.outputs() / width);
  for (State& start : starts) {
    start.weights.setZero(static_cast<Eigen::Index>(indices.size() * width));
    start.intercepts.resize(wanted.joint_outputs);
  }
  for (std::size_t output = 0; output < wanted.outputs(); ++output) {
    State& start = starts[output / width];
    for (const auto [source, factor] : parts_of_output(given, wanted, output)) {
      (width > 1 ? start.intercepts[output] : start.intercept) += factor * given.intercepts[source];
      for (const auto& [at, column] : shared)
        view(start.weights)[column * width + output % width] +=
            factor * given.weights[source][at] / (scales.empty() ? 1 : scales[column]);
    }
  }
  return starts;
}

}  // namespace dscovr::detail
