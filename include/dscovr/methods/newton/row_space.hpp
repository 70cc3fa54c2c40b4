#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

#include "dscovr/kernel/cholesky.hpp"
#include "dscovr/methods/gradient/line_search.hpp"
#include "dscovr/methods/newton/row_curvatures.hpp"

namespace dscovr::detail {

/// K = X X', without the intercept's column. It depends on neither the loss nor the strength.
struct RowGram {
  SquareMatrix<double> matrix;

  /// In non-zeros of a product by sparse rows.
  static double work(const Objective& objective) {
    const double rows = objective.design.all_rows;
    return objective.all_columns() * rows * (1 + (rows / 2 + strip<float>)*dense_work<float>);
  }

  /// Each thread takes some of the columns, so many at a time as a panel holds.
  template <Scalar Value>
  static RowGram of(CostCounter& costs) {
    const Objective& objective = costs.objective;
    const std::size_t size = objective.rows();
    std::vector<std::optional<SquareMatrix<Value>>> sums(costs.team.threads());
    each_thread(costs.team, [&](std::size_t thread) {
      SquareMatrix<Value>& sum = sums[thread].emplace(size);
      Panel<Value> panel(size);
      Range{0, objective.stored.columns()}
          .part(thread, sums.size())
          .in_chunks(panel.capacity, [&](Range columns) {
            costs.deadline->poll();
            transpose_into(panel, objective, columns);
            panel.add_gram(sum, 1, {0, strips_for<Value>(size)}, 0, 1, objective.set);
          });
    });
    costs.count_work(work(objective));
    RowGram gram{SquareMatrix<double>(size)};
    for (const auto& sum : sums) {
      for (std::size_t row = 0; row < size; ++row) {
        for (std::size_t column = row; column < size; ++column)
          gram.matrix[row][column] += (*sum)[row][column];
      }
    }
    return gram;
  }

 private:
  template <Scalar Value>
  static void transpose_into(Panel<Value>& panel, const Objective& objective, Range columns) {
    std::vector<double> means(columns.size());
    const std::vector<Centred>& centred = objective.design.centring().centred;
    for (auto one = std::ranges::lower_bound(centred, columns.begin, {}, &Centred::column);
         one != centred.end() && one->column < columns.end; ++one)
      means[one->column - columns.begin] = one->mean;
    panel.assign_zeros(columns.size());
    std::vector<double> values(columns.size());
    objective.stored.visit([&](auto rows) {
      for (std::size_t index = 0; index < rows.size(); ++index) {
        const auto& row = rows[index];
        std::ranges::fill(values, 0);
        auto at =
            row.size == objective.stored.columns()
                ? columns.begin
                : static_cast<std::size_t>(
                      std::lower_bound(row.columns, row.columns + row.size, columns.begin) - row.columns);
        for (; at < row.size && row.columns[at] < columns.end; ++at)
          values[row.columns[at] - columns.begin] = row.values[at];
        Value* const first = &panel(0, index);
        for (at = 0; at < values.size(); ++at)
          first[at * strip<Value>] = static_cast<Value>(values[at] - means[at]);
      }
    });
  }
};

/// Newton's method in the dual form, for an L2 term and few rows in one process. The optimum is X'c for some
/// c with an entry for each row, so each step solves a system in K, of which the columns' number decides only
/// the cost of making it.
///
/// With w = X'c + e, curvatures D and slopes a, both times the shares, the step d = X'x - e has
/// (lambda I + D K) x = -a - lambda c + D X e - D b, where b is the intercept's move, which makes c + x sum
/// to 0.
class RowSpaceNewton {
 public:
  /// Beyond this, factoring takes longer than coordinate steps.
  static constexpr std::size_t most_rows = 4096;

  static bool takes(const Objective& objective) {
    return objective.is_ridge() && objective.width == 1 && objective.team.ranks() == 1 &&
           !objective.team.simulated() && objective.rows() <= most_rows &&
           2 * objective.rows() <= objective.columns();
  }

  static double expected_passes(const Objective& objective) {
    const double steps = is_quadratic(objective.loss) ? 2 : 7;
    return 1.5 * steps +
           (RowGram::work(objective) + steps * Cholesky<double>::work(objective.design.all_rows)) /
               pass_work(objective);
  }

  explicit RowSpaceNewton(Run& run)
      : run_(run),
        objective_(run.objective),
        lambda_(run.elastic_net().l2()),
        current_(Iterate::first(run)),
        coefficients_(objective_.rows()),
        rest_(current_.weights),
        rest_scores_(difference(run.monitor.evaluation().scores, objective_.constant_scores())) {
    if (!objective_.has_intercept()) return;
    for (double& score : rest_scores_) score -= objective_.design.columns.constant() * rest_.back();
    rest_.back() = 0;
  }

  /// Returns early if no step gains, as where single precision in K is too coarse.
  void solve() {
    std::optional<RowGram>& gram = run_.memory->get<RowGram>();
    for (RowCurvatures curvatures(run_); run_.monitor.running();) {
      if (run_.costs.passes + (gram ? 0 : run_.costs.passes_for(RowGram::work(objective_))) + 1.5 >
          run_.options.max_passes)
        return run_.monitor.end(Status::pass_limit);
      if (!gram)
        gram = Run::floats_pay_for(RowGram::work(objective_)) && run_.floats_suit_products()
                   ? RowGram::of<float>(run_.costs)
                   : RowGram::of<double>(run_.costs);
      const auto [change, intercept] = solve_system(gram->matrix, curvatures.measure());
      std::vector<double> direction = transposed_product(run_.costs, change);
      add_scaled(direction, -1, rest_);
      if (objective_.has_intercept()) direction.back() = intercept / objective_.design.columns.constant();
      auto step =
          search_line(run_, current_, inner_product(direction, current_.gradient),
                      [&](double length) { return combination(1, current_.weights, length, direction); });
      if (!step) return;
      curvatures.follow(step->length);
      add_scaled(coefficients_, step->length, change);
      rescale(rest_, 1 - step->length);
      rescale(rest_scores_, 1 - step->length);
      current_ = std::move(step->iterate);
    }
  }

 private:
  /// x and b. With S = sqrt(D) and x = S y, the system for y is symmetric.
  [[nodiscard]] std::pair<std::vector<double>, double> solve_system(const SquareMatrix<double>& gram,
                                                                    std::vector<double> roots) const {
    const std::size_t size = roots.size();
    for (double& root : roots) root = std::sqrt(root);
    SquareMatrix<double> system(size);
    std::vector<double> solved(size);
    for (std::size_t row = 0; row < size; ++row) {
      for (std::size_t column = row; column < size; ++column)
        system[row][column] = roots[row] * gram[row][column] * roots[column];
      system[row][row] += lambda_;
      const double residual =
          objective_.shares[row] * run_.monitor.evaluation().slopes[row] + lambda_ * coefficients_[row];
      solved[row] = roots[row] > 0 ? roots[row] * rest_scores_[row] - residual / roots[row] : 0;
    }
    Cholesky<double> factor(size, objective_.set);
    factor.factor(system, sequence<std::uint32_t>(size), run_.network, *run_.costs.deadline);
    factor.solve(solved);
    double intercept = 0;
    if (objective_.has_intercept()) {
      std::vector<double> response = roots;
      factor.solve(response);
      intercept = (sum_of(coefficients_) + inner_product(roots, solved)) / inner_product(roots, response);
      add_scaled(solved, -intercept, response);
    }
    for (std::size_t row = 0; row < size; ++row) solved[row] *= roots[row];
    return {std::move(solved), intercept};
  }

  Run& run_;
  const Objective& objective_;
  double lambda_;
  Iterate current_;
  std::vector<double> coefficients_;  // c
  std::vector<double> rest_;          // e, which is what is left of the start
  std::vector<double> rest_scores_;   // X e
};

}  // namespace dscovr::detail
