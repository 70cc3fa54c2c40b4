#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <span>
#include <vector>

#include "dscovr/kernel/dispatch.hpp"
#include "dscovr/support/range.hpp"
#include "dscovr/support/row_vector.hpp"

// Arithmetic on vectors of doubles. Memory sets its pace, so two portable loops serve all of it. They also
// compile far faster than Eigen's expressions, each of which is a type of its own.
namespace dscovr::detail {

using Values = std::span<const double>;

/// Partial sums let it vectorise without reordering.
[[DSCOVR_KERNEL]] inline double inner_product(Values x, Values y) {
  std::array<double, 8> sums{};
  std::size_t at = 0;
  for (; at + sums.size() <= x.size(); at += sums.size()) {
    for (std::size_t lane = 0; lane < sums.size(); ++lane) sums[lane] += x[at + lane] * y[at + lane];
  }
  double sum = 0;
  for (; at < x.size(); ++at) sum += x[at] * y[at];
  for (const double part : sums) sum += part;
  return sum;
}

/// Of a few values.
inline double norm_of(Values x) {
  double squares = 0;
  for (const double value : x) squares += value * value;
  return std::sqrt(squares);
}

/// result = a x + b y. The result may be x or y.
[[DSCOVR_KERNEL]] inline void combine(std::span<double> result, double a, Values x, double b, Values y) {
  DSCOVR_INDEPENDENT
  for (std::size_t at = 0; at < result.size(); ++at) result[at] = a * x[at] + b * y[at];
}

template <Contiguous Vector = std::vector<double>>
Vector combination(double a, Values x, double b, Values y) {
  Vector result(x.size());
  combine(result, a, x, b, y);
  return result;
}

template <Contiguous Vector = std::vector<double>>
Vector difference(Values x, Values y) {
  return combination<Vector>(1, x, -1, y);
}

/// y += a x
inline void add_scaled(std::span<double> y, double a, Values x) { combine(y, 1, y, a, x); }

inline void rescale(std::span<double> x, double factor) {
  for (double& value : x) value *= factor;
}

inline bool all_finite(Values x) {
  return std::all_of(x.begin(), x.end(), [](double value) { return std::isfinite(value); });
}

/// The entries of some rows or columns, each of which has `width`.
template <Contiguous Vector = std::vector<double>, Contiguous Places>
Vector values_at(Values x, const Places& places, std::size_t width = 1) {
  Vector chosen;
  chosen.reserve(places.size() * width);
  for (const std::size_t place : places) {
    for (std::size_t k = 0; k < width; ++k) chosen.push_back(x[place * width + k]);
  }
  return chosen;
}

/// Counting from 0.
template <Contiguous Vector>
double nth_smallest(Vector x, std::size_t n) {
  std::nth_element(x.begin(), x.begin() + static_cast<std::ptrdiff_t>(n), x.end());
  return x[n];
}

inline double sum_of(Values x) {
  double sum = 0;
  for (const double value : x) sum += value;
  return sum;
}

}  // namespace dscovr::detail
