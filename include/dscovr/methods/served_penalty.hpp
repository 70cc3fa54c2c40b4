#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "dscovr/methods/cluster/serving.hpp"
#include "dscovr/objective/objective.hpp"

namespace dscovr::detail {

/// What the regularizer must know of the weights that a server or a worker updates, in their order there.
/// Each vector is empty unless the objective has its like.
struct ServedPenalty {
  std::vector<double> factors{};
  std::vector<std::uint64_t> indices{};

  /// It covers all weights that this rank serves. It is collective.
  static ServedPenalty of(const Objective& objective, const Serving& serving) {
    const auto serve = [&]<Plain T>(bool any, std::vector<T> held) {
      if (!any) return held;
      held.resize(objective.weight_count());
      return serving.to_servers<T>(held, objective.outputs);
    };
    return {serve(objective.penalty.factors.any, objective.penalty.factors.values),
            serve(objective.penalty.regularizer.knows_columns(), objective.penalty.factors.indices)};
  }

  /// Appends a weight that this rank holds.
  void add(const Objective& objective, std::size_t at) {
    if (objective.penalty.factors.any) factors.push_back(objective.penalty.factor(at));
    if (objective.penalty.regularizer.knows_columns())
      indices.push_back(objective.penalty.callers_column(at));
  }

  [[nodiscard]] ServedPenalty part(Range weights) const {
    const auto cut = [&]<Plain T>(const std::vector<T>& all) {
      return all.empty() ? all : std::vector<T>(all.data() + weights.begin, all.data() + weights.end);
    };
    return {cut(factors), cut(indices)};
  }
};

}  // namespace dscovr::detail
