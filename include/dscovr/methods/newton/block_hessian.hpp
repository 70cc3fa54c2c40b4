#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "dscovr/design/column_major.hpp"
#include "dscovr/design/gram_matrix.hpp"
#include "dscovr/methods/newton/newton_model.hpp"
#include "dscovr/objective/objective.hpp"

namespace dscovr::detail {

/// The loss's Hessian on a block of copied columns, where the intercept follows their weights.
struct BlockHessian {
  /// A centred column keeps this part of its mean square, which is well above the rounding.
  static constexpr double least_variance = 1e-10;

  std::vector<std::uint32_t> places;  ///< The columns have these in the `ColumnMajor`.
  NewtonModel<double> model;

  /// The first so many `rows` stand for all, since they are shuffled.
  BlockHessian(const Objective& objective, const ColumnMajor& columns, std::vector<std::uint32_t> chosen,
               Values curvatures, std::size_t rows)
      : places(std::move(chosen)),
        model(make(objective, columns.first_rows(places, rows, objective.team), curvatures),
              objective.instruction_set()) {}

 private:
  static SquareMatrix<double> make(const Objective& objective, const Matrix& sample, Values curvatures) {
    const DesignMatrix x(sample, {}, objective.instruction_set());
    const double mass = sum_of(curvatures) + tiny;
    const double scale = mass / (sum_of(curvatures.first(x.rows())) + tiny);
    WeightedRows filled;
    for (std::size_t row = 0; row < x.rows(); ++row) {
      if (x.expected_size(row) > 0) filled.add(row, scale * curvatures[row]);
    }
    SquareMatrix<double> hessian =
        GramMatrix<double>(x, GramColumns(x, sequence<std::uint32_t>(x.columns())), filled, objective.costs)
            .sum;

    // The Schur complement takes the intercept out.
    std::vector<double> masses(x.columns());
    if (objective.has_intercept()) x.multiply_transposed({0, x.rows()}, curvatures, masses);
    rescale(masses, scale);
    for (std::size_t row = 0; row < masses.size(); ++row) {
      hessian[row][row] *= 1 + least_variance;
      add_scaled({hessian[row] + row, masses.size() - row}, -masses[row] / mass, view(masses).subspan(row));
    }
    hessian.copy_upper_to_lower();
    return hessian;
  }
};

}  // namespace dscovr::detail
