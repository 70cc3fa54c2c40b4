#pragma once

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <optional>
#include <vector>

#include "dscovr/regularizer/regularizer.hpp"
#include "solver/task.hpp"

// Regularizers that know their columns, as a user would write them.
namespace dscovr::testing {

/// l2/2 (w - prior)^2, with another prior for each column.
struct TowardsPrior {
  double l2 = 1;
  double shift = 0;

  [[nodiscard]] double prior(std::uint64_t column) const {
    return shift + static_cast<double>(column % 5) - 1.5;
  }
  [[nodiscard]] double value(double w, std::uint64_t column) const {
    return l2 / 2 * std::pow(w - prior(column), 2);
  }
  [[nodiscard]] double prox(double point, double step, std::uint64_t column) const {
    return (point + step * l2 * prior(column)) / (1 + step * l2);
  }
  [[nodiscard]] double conjugate(double slope, std::uint64_t column) const {
    return slope * (prior(column) + slope / (2 * l2));
  }
  [[nodiscard]] double strong_convexity() const { return l2; }

  /// The weights of least squares with an intercept, from the normal equations.
  static Eigen::VectorXd solution(const Task& task, double l2) {
    Eigen::MatrixXd x = dense(task.x);
    x.rowwise() -= x.colwise().mean().eval();
    const auto rows = static_cast<double>(x.rows());
    Eigen::MatrixXd normal = x.transpose() * x / rows;
    Eigen::VectorXd right = x.transpose() * Eigen::Map<const Eigen::VectorXd>(task.y.data(), x.rows()) / rows;
    normal.diagonal().array() += l2;
    for (Eigen::Index column = 0; column < x.cols(); ++column)
      right[column] += l2 * TowardsPrior{}.prior(static_cast<std::uint64_t>(column));
    return normal.llt().solve(right);
  }
};

/// An L1 term with a factor for each column. It throws for a column that the problem lacks.
struct AdaptiveLasso {
  double l1;
  std::vector<double> factors;
  std::optional<std::uint64_t> misstated{};  ///< `column_factor` is false for this column.
  unsigned unused_bits = 0;                  ///< So many low bits of an index do not count.

  [[nodiscard]] double price(std::uint64_t column) const { return l1 * factors.at(column >> unused_bits); }
  [[nodiscard]] double value(double w, std::uint64_t column) const { return price(column) * std::abs(w); }
  [[nodiscard]] double prox(double point, double step, std::uint64_t column) const {
    return std::copysign(std::max(std::abs(point) - step * price(column), 0.0), point);
  }
  [[nodiscard]] double conjugate(double slope, std::uint64_t column) const {
    return std::abs(slope) <= price(column) ? 0 : detail::infinity;
  }
  static double strong_convexity() { return 0; }
  [[nodiscard]] ElasticNetForm elastic_net_form() const { return {.l1 = l1}; }
  [[nodiscard]] double column_factor(std::uint64_t column) const {
    return factors.at(column >> unused_bits) * (column == misstated ? 1.01 : 1);
  }
};

}  // namespace dscovr::testing
