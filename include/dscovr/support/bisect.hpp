#pragma once

#include <concepts>
#include <numeric>

namespace dscovr::detail {

/// Narrows [low, high] around the point from which `holds` is true.
template <std::predicate<double> Predicate>
void bisect(double& low, double& high, const Predicate& holds) {
  for (int step = 0; step < 64; ++step) {
    const double middle = std::midpoint(low, high);
    (holds(middle) ? high : low) = middle;
  }
}

}  // namespace dscovr::detail
