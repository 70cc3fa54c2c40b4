#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

#include "dscovr/objective/objective.hpp"

namespace dscovr::detail {

/// With `simplex_duals`, an intercept for each class demands that each class's duals sum to 0. Scaling the
/// rows of each class by a factor of its own achieves that, and keeps them in the conjugate's domain.
///
/// Row j sends share_j p_jk from its class to class k. As much must flow into each class as out of it, so the
/// factors are the stationary distribution of a Markov chain.
class ClassBalance {
 public:
  /// It is collective.
  ClassBalance(const Objective& objective, Values duals)
      : objective_(objective), classes_(objective.outputs), flows_(classes_ * classes_) {
    std::vector<double> largest_dual(classes_);
    for (std::size_t row = 0; row < objective.rows(); ++row) {
      const std::size_t own = class_of(row);
      add_scaled(view(flows_).subspan(own * classes_, classes_), objective.datafit.sample_weights[row],
                 objective.of_rows(duals, {row, row + 1}));
      if (objective.datafit.sample_weights[row] > 0)
        largest_dual[own] = std::max(largest_dual[own], -duals[row * classes_ + own]);
    }
    objective.team.sum(flows_);
    std::vector<double> outflows(classes_);
    for (std::size_t k = 0; k < classes_; ++k) outflows[k] = -flow(k, k);
    const double all = sum_of(outflows) + tiny;
    find_stationary(least_flow * all);

    // The factors are about 1 where most flows, unless that would make a probability negative.
    double divisor = inner_product(outflows, factors_) / all;
    for (std::size_t k = 0; k < classes_; ++k)
      divisor = std::max(divisor, factors_[k] * std::max(largest_dual[k], 1 / most_factor));
    rescale(factors_, 1 / largest(objective.team, divisor));
  }

  [[nodiscard]] double factor_of(std::size_t row) const { return factors_[class_of(row)]; }

 private:
  /// As a part of all. It links the classes that have no flow between them, far below any rounding.
  static constexpr double least_flow = 1e-40;
  static constexpr double most_factor = 1e3;

  [[nodiscard]] std::size_t class_of(std::size_t row) const {
    return static_cast<std::size_t>(objective_.datafit.labels[row]);
  }
  double& flow(std::size_t from, std::size_t to) { return flows_[from * classes_ + to]; }

  /// Grassmann, Taksar and Heyman's elimination (1985), which never subtracts.
  void find_stationary(double least) {
    for (double& value : flows_) value = std::max(value, least);
    for (std::size_t last = classes_ - 1; last > 0; --last) {
      const Values onward{&flow(last, 0), last};
      const double outflow = sum_of(onward);
      for (std::size_t k = 0; k < last; ++k)
        add_scaled({&flow(k, 0), last}, flow(k, last) /= outflow, onward);
    }
    factors_.assign(classes_, 0);
    factors_[0] = 1;
    for (std::size_t next = 1; next < classes_; ++next) {
      for (std::size_t k = 0; k < next; ++k) factors_[next] += factors_[k] * flow(k, next);
    }
  }

  const Objective& objective_;
  std::size_t classes_;
  std::vector<double> flows_;
  std::vector<double> factors_;
};

}  // namespace dscovr::detail
