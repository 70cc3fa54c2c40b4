#pragma once

#include <concepts>
#include <cstdint>

#include "dscovr/variance/variance.hpp"

namespace dscovr {

/// Places the centre of the next round, at `current + extrapolation(round) * (current - old centre)`.
/// Values in (-1, 1) keep the proximal-point method convergent.
template <class T>
concept Acceleration = std::copy_constructible<T> && requires(const T rule, std::uint64_t round) {
  { rule.extrapolation(round) } -> std::convertible_to<double>;
};

/// The paper's rule: each round is centred where the last one ended.
struct ProximalPoint {
  static double extrapolation(std::uint64_t /*round*/) { return 0; }
};

/// The paper's Algorithm 4 around a variance-reduced method. Each round pulls both w and the duals towards a
/// centre, which makes longer steps stable: the passes needed grow with the root of the condition number.
template <VarianceReduction Inner, Acceleration Rule = ProximalPoint>
struct Accelerated {
  Inner inner{};
  Rule rule{};

  [[nodiscard]] Estimator estimator() const {
    Estimator wrapped = inner.estimator();
    wrapped.name = "accel-" + wrapped.name;
    return wrapped;
  }
  [[nodiscard]] double extrapolation(std::uint64_t round) const { return rule.extrapolation(round); }
};

}  // namespace dscovr
