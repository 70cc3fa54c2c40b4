#pragma once

#include <cmath>
#include <span>
#include <vector>

namespace dscovr {

/// Sets of labels, each of which ascends.
using LabelSets = std::vector<std::vector<double>>;

namespace detail {

/// One list for a file or a message, in which infinity ends each set.
inline std::vector<double> flattened(const LabelSets& sets) {
  std::vector<double> flat;
  for (const std::vector<double>& set : sets) {
    flat.insert(flat.end(), set.begin(), set.end());
    flat.push_back(HUGE_VAL);
  }
  return flat;
}

/// The reverse.
inline LabelSets unflattened(std::span<const double> flat) {
  LabelSets sets(1);
  for (const double label : flat) {
    if (std::isinf(label)) {
      sets.emplace_back();
    } else {
      sets.back().push_back(label);
    }
  }
  sets.pop_back();
  return sets;
}

}  // namespace detail
}  // namespace dscovr
