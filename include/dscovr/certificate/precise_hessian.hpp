#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "dscovr/certificate/precise_datafit.hpp"
#include "dscovr/certificate/row_hessians.hpp"
#include "dscovr/transport/precise_sum.hpp"

namespace dscovr::detail {

/// A symmetric matrix of double-doubles, and then its factors L D L'. Normal equations square the condition
/// number of X, and twice the digits make up for that.
class PreciseHessian {
 public:
  /// The sum of sample_weight x x' over the rows of all ranks, each entry times the row's own matrix.
  /// `products` is what the function of that name gives.
  PreciseHessian(const Objective& objective, const RowHessians& of_rows, double products)
      : deadline_(*objective.costs.deadline),
        set_(objective.instruction_set()),
        outputs_(objective.weight_count()) {
    std::vector<PreciseVector> sums(objective.team.threads(), PreciseVector(start_of(outputs_)));
    objective.team.each_worker([&](std::size_t worker) {
      const Range own = objective.costs.rows_of(worker);
      PreciseVector& sum = sums[worker % sums.size()];
      const std::size_t scores = objective.outputs;
      PreciseVector block(scores * scores);
      double work = 0;
      double polled_at = 0;
      objective.x.written_out().visit(own, [&](auto rows, std::size_t index) {
        dispatch(set_, [&](auto /*bytes*/) {
          for (std::size_t at = 0; at < rows.size(); ++at, ++index) {
            if (work > polled_at + work_between_polls) {
              if (deadline_.has_passed()) break;
              polled_at = work;
            }
            if (objective.datafit.sample_weights[index] == 0) continue;
            of_rows.fill(index, block);
            for (std::size_t entry = 0; entry < block.size(); ++entry)
              block.set(entry, block[entry] * objective.datafit.sample_weights[index]);
            if (scores == 1 && block.high[0] == 0) continue;
            scores == 1 ? add_outer_product(rows[at], block[0], sum)
                        : add_kronecker_product(rows[at], block, scores, sum);
            work += static_cast<double>(block.size()) * rows[at].size * (rows[at].size + 1.0) / 2;
          }
        });
      });
      return PreciseProducts::work * work;
    });
    deadline_.enforce();
    sum_precisely(objective.team, sums);
    objective.costs.count_reduction(static_cast<double>(3 * sums[0].size()) /
                                    std::max(objective.all_columns(), 1.0));
    objective.costs.count_work(products / static_cast<double>(objective.outputs));
    objective.team.charge(factoring_work(outputs_));
    lower_ = std::move(sums[0]);
  }

  /// The multiplications that making it takes, over all ranks.
  static double products(const Objective& objective) {
    const DesignMatrix& x = objective.x;
    // About half of the centred columns' entries are not stored.
    const double added = static_cast<double>(x.centred_columns()) / 2 + (x.has_intercept() ? 1 : 0);
    double work = 0;
    for (std::size_t row = 0; row < x.rows(); ++row) {
      const double size =
          std::min(static_cast<double>(x.expected_size(row)) + added, objective.all_columns());
      work += static_cast<double>(objective.outputs * objective.outputs) * size * (size + 1) / 2;
    }
    return total(objective.team, work);
  }

  /// In non-zeros of a product by rows, beside which these dense loops are quick.
  static double factoring_work(std::size_t outputs) { return std::pow(static_cast<double>(outputs), 3) / 6; }

  /// The column may not exceed the row.
  void add(std::size_t row, std::size_t column, double value) { lower_.add(start_of(row) + column, {value}); }

  [[nodiscard]] std::size_t size() const { return outputs_; }
  /// The column may not exceed the row. Once it is factored, the entries below the diagonal are L's.
  [[nodiscard]] double entry(std::size_t row, std::size_t column) const {
    return lower_[start_of(row) + column].high;
  }
  /// An entry of D's inverse, or 0 for a column that is left out.
  [[nodiscard]] double inverse_pivot(std::size_t at) const { return inverse_pivots_[at].high; }

  /// A column depends on the earlier ones if its pivot is below this part of its diagonal entry, and is then
  /// left out of every solution. The default is some hundred times the rounding error of a double-double.
  void factor(double least_pivot = 1e-29) {
    std::vector<double> diagonal(outputs_);
    for (std::size_t at = 0; at < outputs_; ++at) diagonal[at] = entry(at, at);
    inverse_pivots_.assign(outputs_, {});
    PreciseVector column(outputs_);
    for (std::size_t k = 0; k < outputs_ && !deadline_.has_passed(); ++k) {
      const DoubleDouble pivot = lower_[start_of(k) + k];
      if (pivot.high > least_pivot * diagonal[k] && pivot.high > 1e-280)
        inverse_pivots_[k] = DoubleDouble{1} / pivot;
      dispatch(set_, [&](auto /*bytes*/) {
        for (std::size_t row = k + 1; row < outputs_; ++row) {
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
    deadline_.enforce();
  }

  /// The Newton step -H^-1 gradient.
  [[nodiscard]] PreciseVector step_for(PreciseVector gradient) const {
    PreciseVector& x = gradient;
    for (std::size_t row = 0; row < outputs_; ++row) {
      for (std::size_t at = 0; at < row; ++at) x.add(row, -lower_[start_of(row) + at] * x[at]);
    }
    for (std::size_t at = 0; at < outputs_; ++at) x.set(at, -x[at] * inverse_pivots_[at]);
    for (std::size_t row = outputs_; row-- > 0;) {
      for (std::size_t at = 0; at < row; ++at) x.add(at, -lower_[start_of(row) + at] * x[row]);
    }
    return gradient;
  }

 private:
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

  template <Scalar Value>
  [[gnu::always_inline]] static void add_kronecker_product(Row<Value> row, const PreciseVector& block,
                                                           std::size_t scores, PreciseVector& sum) {
    for (std::size_t last = 0; last < row.size; ++last) {
      for (std::size_t at = 0; at <= last; ++at) {
        const DoubleDouble factor = exact_product(row.values[last], row.values[at]);
        for (std::size_t k = 0; k < scores; ++k) {
          const std::size_t first = start_of(row.columns[last] * scores + k) + row.columns[at] * scores;
          const std::size_t end = at == last ? k + 1 : scores;
          DSCOVR_INDEPENDENT
          for (std::size_t l = 0; l < end; ++l) {
            accumulate(sum.high[first + l], sum.low[first + l], factor, block.high[k * scores + l]);
            sum.low[first + l] += factor.high * block.low[k * scores + l];
          }
        }
      }
    }
  }

  /// So many products take about ten milliseconds.
  static constexpr double work_between_polls = 2e6;

  const Deadline& deadline_;
  InstructionSet set_;
  std::size_t outputs_;
  PreciseVector lower_;
  std::vector<DoubleDouble> inverse_pivots_;
};

}  // namespace dscovr::detail
