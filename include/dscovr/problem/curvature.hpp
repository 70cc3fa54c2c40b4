#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/kernel/row_product.hpp"
#include "dscovr/problem/ledger.hpp"

namespace dscovr::detail {

/// Estimates the largest eigenvalue of the loss's Hessian as a typical one of m row blocks sees it, under a
/// column metric: by power iteration on a sample of the rows, and no less than any single row makes it.
class CurvatureProbe {
 public:
  CurvatureProbe(Ledger& ledger, std::size_t row_blocks, std::span<const double> metric)
      : ledger_(ledger),
        objective_(ledger.objective),
        row_blocks_(static_cast<double>(row_blocks)),
        stride_(static_cast<std::size_t>(std::clamp(objective_.design.all_rows / 500, 1.0, row_blocks_))),
        metric_(metric) {
    if (metric.empty()) return;
    ledger.passes += 0.5;
    objective_.x.visit([&]<Scalar Value>(std::span<const Row<Value>> rows) {
      for (const Row<Value>& row : rows) {
        double& norm = metric_norms_.emplace_back();
        for (std::size_t at = 0; at < row.size; ++at)
          norm += metric[row.columns[at]] * row.values[at] * row.values[at];
      }
    });
  }

  /// The first call takes the loss at its most curved, and later ones as it is around the given scores.
  double measure(std::span<const double> scores) {
    const bool first = direction_.empty();
    std::vector<double> curvatures = objective_.shares;
    as_eigen(curvatures) *= objective_.curvature_scale();
    if (!first && objective_.is_smooth()) curvatures = objective_.curvatures(scores, 0.5);
    if (first) {
      // Ones suit data without negative values, and the noise keeps other data from being orthogonal to them.
      Random random(0);
      for (std::size_t column = 0; column < objective_.columns(); ++column)
        direction_.push_back(1 + random.symmetric());
    }

    const std::vector<double>& norms = metric_.empty() ? objective_.design.row_norms : metric_norms_;
    double heaviest = 0;
    for (std::size_t row = 0; row < norms.size(); ++row)
      heaviest = std::max(heaviest, curvatures[row] * norms[row]);
    heaviest = row_blocks_ * largest(ledger_.team, heaviest);
    double eigenvalue = 0;
    for (int iteration = 0; iteration < (first ? 6 : 1); ++iteration) {
      const double previous = std::exchange(eigenvalue, iterate(curvatures));
      if (iteration >= 2 && eigenvalue < 1.1 * previous) break;
    }
    return std::max({eigenvalue, heaviest, 1e-100});
  }

 private:
  [[nodiscard]] double length(const std::vector<double>& vector) const {
    double squares = 0;
    for (std::size_t at = 0; at < vector.size(); ++at)
      squares += vector[at] * vector[at] / (metric_.empty() ? 1 : metric_[at]);
    return std::sqrt(squares);
  }

  double iterate(std::span<const double> curvatures) {
    std::vector<std::vector<double>> products(ledger_.team.threads(), std::vector<double>(direction_.size()));
    ledger_.team.each_worker([&](std::size_t worker) {
      const Range own = ledger_.rows_of(worker);
      return objective_.x.visit([&]<Scalar Value>(std::span<const Row<Value>> rows) {
        double work = 0;
        for (std::size_t row = own.begin + (stride_ - own.begin % stride_) % stride_; row < own.end;
             row += stride_) {
          const double factor =
              static_cast<double>(stride_) * curvatures[row] * dot<16>(rows[row], direction_);
          add_multiple(rows[row], factor, products[worker % products.size()]);
          work += 2.0 * rows[row].size;
        }
        return work;
      });
    });
    ledger_.passes += 1 / static_cast<double>(stride_);
    ledger_.reduce(products);
    std::vector<double>& product = products[0];
    for (std::size_t column = 0; column < metric_.size(); ++column) product[column] *= metric_[column];
    const double size = length(product);
    if (!(size > 0)) return 0;
    const double eigenvalue = size / length(direction_);
    as_eigen(direction_) = as_eigen(product) / size;
    return eigenvalue;
  }

  Ledger& ledger_;
  const Objective& objective_;
  double row_blocks_;
  std::size_t stride_;
  std::span<const double> metric_;
  std::vector<double> metric_norms_;
  std::vector<double> direction_;
};

}  // namespace dscovr::detail
