#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "dscovr/certificate/precise_products.hpp"

namespace dscovr::detail {

/// A symmetric matrix of double-doubles, and then its factors L D L'. Normal equations square the condition
/// number of X, and twice the digits make up for that.
class PreciseHessian {
 public:
  /// X' diag(share * curvatures) X, over all ranks. `products` is what the function of that name gives.
  PreciseHessian(CostCounter& costs, std::span<const double> curvatures, double products)
      : set_(costs.objective.set), width_(costs.objective.columns()) {
    const Objective& objective = costs.objective;
    std::vector<PreciseVector> sums(costs.team.threads(), PreciseVector(start_of(width_)));
    costs.team.each_worker([&](std::size_t worker) {
      const Range own = costs.rows_of(worker);
      PreciseVector& sum = sums[worker % sums.size()];
      return objective.design.written_out().visit([&]<Scalar Value>(std::span<const Row<Value>> rows) {
        return dispatch(set_, [&](auto /*bytes*/) {
          double work = 0;
          for (std::size_t index = own.begin; index < own.end; ++index) {
            const DoubleDouble weight = exact_product(objective.shares[index], curvatures[index]);
            if (weight.high == 0) continue;
            add_outer_product(rows[index], weight, sum);
            work += rows[index].size * (rows[index].size + 1.0) / 2;
          }
          return PreciseProducts::work * work;
        });
      });
    });
    costs.reduce(sums);
    costs.count_work(products);
    costs.team.charge(factoring_work(width_));
    lower_ = std::move(sums[0]);
  }

  /// The multiplications that making it takes, over all ranks.
  static double products(const Objective& objective) {
    const Centring& centring = objective.design.centring();
    // About half of the centred columns' entries are not stored.
    const double added =
        static_cast<double>(centring.centred.size()) / 2 + (objective.has_intercept() ? 1 : 0);
    return total(objective.team, objective.stored.visit([&](auto rows) {
      double work = 0;
      for (const auto& row : rows) {
        const double size = std::min(row.size + added, objective.all_columns());
        work += size * (size + 1) / 2;
      }
      return work;
    }));
  }

  /// In non-zeros of a product by rows, beside which these dense loops are quick.
  static double factoring_work(std::size_t width) { return std::pow(static_cast<double>(width), 3) / 6; }

  /// The column may not exceed the row.
  void add(std::size_t row, std::size_t column, double value) { lower_.add(start_of(row) + column, {value}); }

  /// A column that depends on the earlier ones, as far as the digits tell, is left out of every solution.
  void factor() {
    std::vector<double> diagonal(width_);
    for (std::size_t at = 0; at < width_; ++at) diagonal[at] = lower_[start_of(at) + at].high;
    inverse_pivots_.assign(width_, {});
    PreciseVector column(width_);
    for (std::size_t k = 0; k < width_; ++k) {
      const DoubleDouble pivot = lower_[start_of(k) + k];
      if (pivot.high > least_pivot * diagonal[k] && pivot.high > 1e-280)
        inverse_pivots_[k] = DoubleDouble{1} / pivot;
      dispatch(set_, [&](auto /*bytes*/) {
        for (std::size_t row = k + 1; row < width_; ++row) {
          column.set(row, lower_[start_of(row) + k]);
          const DoubleDouble multiplier = column[row] * inverse_pivots_[k];
          lower_.set(start_of(row) + k, multiplier);
          double* const high = &lower_.high[start_of(row)];
          double* const low = &lower_.low[start_of(row)];
          DSCOVR_INDEPENDENT
          for (std::size_t at = k + 1; at <= row; ++at) {
            accumulate(high[at], low[at], -multiplier, column.high[at]);
            low[at] -= multiplier.high * column.low[at];
          }
        }
      });
    }
  }

  /// The Newton step -H^-1 gradient.
  [[nodiscard]] PreciseVector step_for(PreciseVector gradient) const {
    PreciseVector& x = gradient;
    for (std::size_t row = 0; row < width_; ++row) {
      for (std::size_t at = 0; at < row; ++at) x.add(row, -lower_[start_of(row) + at] * x[at]);
    }
    for (std::size_t at = 0; at < width_; ++at) x.set(at, -x[at] * inverse_pivots_[at]);
    for (std::size_t row = width_; row-- > 0;) {
      for (std::size_t at = 0; at < row; ++at) x.add(at, -lower_[start_of(row) + at] * x[row]);
    }
    return gradient;
  }

 private:
  /// As a part of its diagonal entry: some hundred times the rounding error of a double-double.
  static constexpr double least_pivot = 1e-29;

  /// The lower triangle lies row after row.
  static std::size_t start_of(std::size_t row) { return row * (row + 1) / 2; }

  template <Scalar Value>
  [[gnu::always_inline]] static void add_outer_product(Row<Value> row, DoubleDouble weight,
                                                       PreciseVector& sum) {
    for (std::size_t last = 0; last < row.size; ++last) {
      const DoubleDouble factor = weight * double{row.values[last]};
      double* const high = &sum.high[start_of(row.columns[last])];
      double* const low = &sum.low[start_of(row.columns[last])];
      if (row.columns[last] == last) {
        DSCOVR_INDEPENDENT
        for (std::size_t at = 0; at <= last; ++at) accumulate(high[at], low[at], factor, row.values[at]);
      } else {
        for (std::size_t at = 0; at <= last; ++at)
          accumulate(high[row.columns[at]], low[row.columns[at]], factor, row.values[at]);
      }
    }
  }

  InstructionSet set_;
  std::size_t width_;
  PreciseVector lower_;
  std::vector<DoubleDouble> inverse_pivots_;
};

}  // namespace dscovr::detail
