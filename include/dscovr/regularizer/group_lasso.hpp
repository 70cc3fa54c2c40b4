#pragma once

#include <cmath>
#include <cstddef>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/regularizer/elastic_net.hpp"
#include "dscovr/regularizer/regularizer.hpp"

namespace dscovr {

/// The sum over groups of strength sqrt(size) |w_group|, plus l2/2 |w|^2. Whole groups become exactly zero.
/// Under a `VectorLoss`, a group has its columns' weights for all scores.
class GroupLasso {
 public:
  /// `groups` has one entry per column; columns with equal entries form a group.
  GroupLasso(std::vector<std::size_t> groups, double strength, double l2 = 0)
      : groups_(std::move(groups)), net_(l2, detail::checked_strength("the group strength", strength)) {
    detail::require(l2 > 0 || strength > 0,
                    "the group strength and l2 are both 0: for no penalty, use L2{0}");
  }

  [[nodiscard]] std::span<const std::size_t> groups() const { return groups_; }
  [[nodiscard]] double strength() const { return net_.l1(); }
  [[nodiscard]] double strong_convexity() const { return net_.l2(); }
  [[nodiscard]] ElasticNetForm elastic_net_form() const { return net_.elastic_net_form(); }

  // In terms of a group's root mean square, all three are the elastic net's.
  [[nodiscard]] double value(std::span<const double> weights, std::size_t /*group*/) const {
    return static_cast<double>(weights.size()) * net_.value(root_mean_square(weights));
  }

  void prox(std::span<double> weights, double step, std::size_t /*group*/) const {
    const double length = root_mean_square(weights);
    const double factor = length == 0 ? 0 : net_.prox(length, step) / length;
    for (double& weight : weights) weight *= factor;
  }

  [[nodiscard]] double conjugate(std::span<const double> slopes, std::size_t /*group*/) const {
    return static_cast<double>(slopes.size()) * net_.conjugate(root_mean_square(slopes));
  }

 private:
  static double root_mean_square(std::span<const double> values) {
    const double squares = std::inner_product(values.begin(), values.end(), values.begin(), 0.0);
    return std::sqrt(squares / static_cast<double>(values.size()));
  }

  std::vector<std::size_t> groups_;
  ElasticNet net_;
};

}  // namespace dscovr
