#pragma once

#include <cmath>

#include "dscovr/regularizer/regularizer.hpp"
#include "dscovr/support/error.hpp"
#include "dscovr/support/math.hpp"

namespace dscovr {

/// l2/2 |w|^2 + l1 |w|_1. If both strengths are 0 there is no penalty, which needs few columns.
class ElasticNet {
 public:
  ElasticNet(double l2, double l1)
      : l2_(detail::checked_strength("l2", l2)), l1_(detail::checked_strength("l1", l1)) {}

  [[nodiscard]] double l2() const { return l2_; }
  [[nodiscard]] double l1() const { return l1_; }
  [[nodiscard]] double strong_convexity() const { return l2_; }
  [[nodiscard]] ElasticNetForm elastic_net_form() const { return {l2_, l1_}; }

  [[nodiscard]] double value(double weight) const {
    return l2_ / 2 * weight * weight + l1_ * std::abs(weight);
  }

  [[nodiscard]] double prox(double point, double step) const {
    return detail::soft_threshold(point, step * l1_) * (1 / (1 + step * l2_));
  }

  [[nodiscard]] double conjugate(double slope) const {
    const double excess = detail::soft_threshold(slope, l1_);
    return detail::select(excess == 0, 0, std::abs(excess) * (0.5 / l2_) * std::abs(excess));
  }

 private:
  double l2_;
  double l1_;
};

/// strength/2 |w|^2.
struct L2 : ElasticNet {
  explicit L2(double strength) : ElasticNet(strength, 0) {}
};

/// strength |w|_1. Weights that are zero at the optimum come out exactly zero.
struct L1 : ElasticNet {
  explicit L1(double strength) : ElasticNet(0, strength) {}
};

/// The elastic net of each column's Euclidean norm over the scores of a `VectorLoss`: l2/2 |W|^2 + l1 sum_c
/// |W_c|. It drops a column from all classes at once. With one score it is the elastic net.
class ColumnLasso {
 public:
  static constexpr bool of_column_norm = true;

  explicit ColumnLasso(double l1, double l2 = 0) : net_(l2, l1) {}

  [[nodiscard]] double strong_convexity() const { return net_.l2(); }
  [[nodiscard]] ElasticNetForm elastic_net_form() const { return net_.elastic_net_form(); }

  [[nodiscard]] double value(double norm) const { return net_.value(norm); }
  [[nodiscard]] double prox(double norm, double step) const { return net_.prox(norm, step); }
  [[nodiscard]] double conjugate(double norm) const { return net_.conjugate(norm); }

 private:
  ElasticNet net_;
};

}  // namespace dscovr
