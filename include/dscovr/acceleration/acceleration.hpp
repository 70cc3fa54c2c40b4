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

/// The paper's Algorithm 4, around Algorithm 2 or 3. Round r solves roughly, by the inner method,
///
///     min_w max_a  L(w, a) + delta lambda/2 |w - centre_w|^2 - delta nu/2 mean (a - centre_a)^2        (46)
///
/// and the next round is centred where it ends. The added terms only change the two proximal steps, which get
/// a pull of tau delta lambda (51) and of sigma delta (52) towards the centre. Longer steps are then stable,
/// and the passes needed grow with the root of the condition number. The step rule sets the pulls and the
/// length of a round, and the inner method's tables carry on from one round to the next.
template <VarianceReduction Inner, Acceleration Rule = ProximalPoint>
struct Accelerated {
  using Table = typename Inner::Table;
  template <Scalar Value>
  using Reference = typename Inner::template Reference<Value>;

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
