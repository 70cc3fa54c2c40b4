#pragma once

#include <Eigen/Core>
#include <cmath>
#include <cstddef>
#include <vector>

#include "dscovr/certificate/precise_hessian.hpp"

namespace dscovr::detail {

/// X' H X = L D L', for some matrices H of the rows. Its factors are found in double-double arithmetic and
/// only then rounded, so what follows from them is as exact as from a QR factorisation of X.
class FactoredGram {
 public:
  /// It is collective.
  FactoredGram(const Objective& objective, const RowHessians& of_rows)
      : gram_(objective, of_rows, PreciseHessian::products(objective)), sizes_(gram_.size()) {
    // A column counts as dependent if the others give ten of its digits.
    constexpr double least_pivot = 1e-20;
    for (std::size_t at = 0; at < sizes_.size(); ++at) sizes_[at] = std::sqrt(gram_.entry(at, at));
    gram_.factor(least_pivot);
    for (std::size_t at = 0; at < sizes_.size(); ++at)
      (gram_.inverse_pivot(at) > 0 ? kept_ : dependent_).push_back(at);
  }

  [[nodiscard]] std::size_t rank() const { return kept_.size(); }
  /// The roots of the diagonal.
  [[nodiscard]] const std::vector<double>& sizes() const { return sizes_; }
  [[nodiscard]] PreciseVector step_for(const PreciseVector& gradient) const {
    return gram_.step_for(gradient);
  }

  /// R with R R' equal to the matrix.
  [[nodiscard]] Eigen::MatrixXd root() const {
    Eigen::MatrixXd found = Eigen::MatrixXd::Zero(std::ssize(sizes_), std::ssize(kept_));
    for (Eigen::Index column = 0; const std::size_t k : kept_) {
      for (std::size_t row = k; row < sizes_.size(); ++row)
        found(static_cast<Eigen::Index>(row), column) =
            (row == k ? 1 : gram_.entry(row, k)) / std::sqrt(gram_.inverse_pivot(k));
      ++column;
    }
    return found;
  }

  /// R with R R' equal to a generalised inverse.
  [[nodiscard]] Eigen::MatrixXd inverse_root() const {
    Eigen::MatrixXd found = inverse_rows(kept_);
    for (Eigen::Index column = 0; const std::size_t k : kept_)
      found.col(column++) *= std::sqrt(gram_.inverse_pivot(k));
    return found;
  }

  /// Its columns span the moves of the weights that the matrix takes to 0.
  [[nodiscard]] Eigen::MatrixXd null_space() const { return inverse_rows(dependent_); }

 private:
  /// Some rows of L's inverse, as columns.
  [[nodiscard]] Eigen::MatrixXd inverse_rows(const std::vector<std::size_t>& rows) const {
    Eigen::MatrixXd found = Eigen::MatrixXd::Zero(std::ssize(sizes_), std::ssize(rows));
    for (Eigen::Index column = 0; const std::size_t k : rows) {
      double* const x = found.col(column++).data();
      x[k] = 1;
      for (std::size_t row = k; row > 0; --row) {
        for (std::size_t at = 0; at < row; ++at) x[at] -= gram_.entry(row, at) * x[row];
      }
    }
    return found;
  }

  PreciseHessian gram_;
  std::vector<double> sizes_;
  std::vector<std::size_t> kept_;
  std::vector<std::size_t> dependent_;
};

}  // namespace dscovr::detail
