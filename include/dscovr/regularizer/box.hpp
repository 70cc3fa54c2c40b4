#pragma once

#include <cmath>

#include "dscovr/regularizer/elastic_net.hpp"
#include "dscovr/support/error.hpp"
#include "dscovr/support/math.hpp"

namespace dscovr {
namespace detail {
class BoundedNet;
}

/// An elastic net whose weights must lie in [lower, upper]. A bound may be infinite.
class Box {
 public:
  Box(double lower, double upper, ElasticNet inner) : lower_(lower), upper_(upper), inner_(inner) {
    detail::require(lower <= upper && lower < detail::infinity && upper > -detail::infinity, "the box [",
                    lower, ", ", upper, "] is empty");
    detail::require(inner.l2() > 0 || inner.l1() > 0 || std::isfinite(upper - lower),
                    "l2 and l1 are both 0: in a box that is open on one side, there is then no duality gap");
  }

  [[nodiscard]] double lower() const { return lower_; }
  [[nodiscard]] double upper() const { return upper_; }
  [[nodiscard]] ElasticNet inner() const { return inner_; }
  [[nodiscard]] double strong_convexity() const { return inner_.l2(); }
  [[nodiscard]] ElasticNetForm elastic_net_form() const { return {inner_.l2(), inner_.l1(), lower_, upper_}; }

  [[nodiscard]] double value(double weight) const {
    return weight < lower_ || weight > upper_ ? detail::infinity : inner_.value(weight);
  }

  [[nodiscard]] double prox(double point, double step) const {
    return detail::clamp(inner_.prox(point, step), lower_, upper_);
  }

  /// In one dimension the constrained maximiser is the free one, clamped.
  [[nodiscard]] double conjugate(double slope) const {
    const double excess = detail::soft_threshold(slope, inner_.l1());
    const double best = detail::clamp(excess == 0 ? 0 : excess / inner_.l2(), lower_, upper_);
    return std::isinf(best) ? detail::infinity : slope * best - inner_.value(best);
  }

 private:
  friend class detail::BoundedNet;

  Box(Bounds bounds, ElasticNet inner) : lower_(bounds.lower), upper_(bounds.upper), inner_(inner) {}

  double lower_;
  double upper_;
  ElasticNet inner_;
};

/// An elastic net over weights that may not be negative.
struct NonNegative : Box {
  explicit NonNegative(ElasticNet inner) : Box(0, detail::infinity, inner) {}
};

}  // namespace dscovr
