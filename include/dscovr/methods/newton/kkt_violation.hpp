#pragma once

#include <algorithm>
#include <cmath>

namespace dscovr::detail {

/// How far some weights are from meeting the KKT conditions of an elastic net.
class KktViolation {
 public:
  /// The `excess` is the objective's least subgradient in this weight.
  void add(double excess, double weight, double l1, double l2) {
    squares_ += excess * excess;
    if (l2 > 0) {
      add_to_gap(excess * excess / (2 * l2));
    } else if (l1 > 0) {
      along_weights_ += excess * weight;
      l1_term_ += l1 * std::abs(weight);
      if (excess * weight <= 0) largest_ratio_ = std::max(largest_ratio_, std::abs(excess) / l1);
    }
  }

  void add_to_gap(double part) { second_order_ += part; }

  /// It is the sum of the excesses' squares.
  [[nodiscard]] double squares() const { return squares_; }

  /// An estimate of the duality gap. Without an L2 term, the duals are cut until none violates the L1 term.
  [[nodiscard]] double gap(double loss) const {
    const double cut = largest_ratio_ / (1 + largest_ratio_);
    return second_order_ + cut * l1_term_ + (1 - cut) * along_weights_ + cut * cut * std::abs(loss) / 2;
  }

 private:
  double squares_ = 0;
  double second_order_ = 0;
  double along_weights_ = 0;
  double l1_term_ = 0;
  double largest_ratio_ = 0;
};

}  // namespace dscovr::detail
