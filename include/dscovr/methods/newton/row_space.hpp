#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

#include "dscovr/design/row_gram.hpp"
#include "dscovr/kernel/cholesky.hpp"
#include "dscovr/methods/gradient/line_search.hpp"
#include "dscovr/methods/newton/row_curvatures.hpp"

namespace dscovr::detail {

/// Newton's method in the dual form, for an L2 term and few rows in one process. The optimum is X'c for some
/// c with an entry for each row, so each step solves a system in K, of which the columns' number decides only
/// the cost of making it.
///
/// With w = X'c + e, curvatures D and slopes a, both times the sample weights, the step d = X'x - e has
/// (lambda I + D K) x = -a - lambda c + D X e - D b, where b is the intercept's move, which makes c + x sum
/// to 0.
class RowSpaceNewton {
 public:
  /// Beyond this, factoring takes longer than coordinate steps.
  static constexpr std::size_t most_rows = 4096;

  static bool takes(const Objective& objective) {
    return objective.penalty.is_ridge() && objective.outputs == 1 && is_in_one_process(objective) &&
           objective.rows() <= most_rows && 2 * objective.rows() <= objective.columns();
  }

  static double expected_passes(const Objective& objective) {
    const double steps = is_quadratic(objective.loss) ? 2 : 7;
    return 1.5 * steps +
           (RowGram::work(objective.x) + steps * Cholesky<double>::work(objective.design.all_rows)) /
               objective.costs.pass_work();
  }

  explicit RowSpaceNewton(Run& run)
      : run_(run),
        objective_(run.objective),
        lambda_(run.elastic_net().l2()),
        current_(Iterate::first(run)),
        coefficients_(objective_.rows()),
        rest_(current_.weights),
        rest_scores_(difference(run.monitor.evaluation().scores, objective_.datafit.constant_scores())) {
    if (!objective_.has_intercept()) return;
    for (double& score : rest_scores_) score -= objective_.design.columns.constant() * rest_.back();
    rest_.back() = 0;
  }

  /// Returns early if no step gains, as where single precision in K is too coarse.
  void solve() {
    std::optional<RowGram>& gram = run_.memory->get<RowGram>();
    for (RowCurvatures curvatures(run_, run_.monitor.evaluation()); run_.monitor.running();) {
      if (run_.costs.passes + (gram ? 0 : run_.costs.passes_for(RowGram::work(objective_.x))) + 1.5 >
          run_.options.max_passes)
        return run_.monitor.end(Status::pass_limit);
      if (!gram)
        gram = Run::floats_pay_for(RowGram::work(objective_.x)) && run_.floats_suit_products()
                   ? RowGram::of<float>(objective_.x, run_.costs)
                   : RowGram::of<double>(objective_.x, run_.costs);
      const auto [change, intercept] = solve_system(gram->matrix, curvatures.measure());
      std::vector<double> direction = objective_.x.multiply_transposed(change, run_.costs);
      add_scaled(direction, -1, rest_);
      if (objective_.has_intercept()) direction.back() = intercept / objective_.design.columns.constant();
      auto step =
          search_line(run_, current_, inner_product(direction, current_.gradient),
                      [&](double length) { return combination(1, current_.weights, length, direction); });
      if (!step) return;
      curvatures.follow(step->length, run_.monitor.latest().gap);
      add_scaled(coefficients_, step->length, change);
      rescale(rest_, 1 - step->length);
      rescale(rest_scores_, 1 - step->length);
      current_ = std::move(step->iterate);
    }
  }

 private:
  /// x and b. With S = sqrt(D) and x = S y, the system for y is symmetric.
  [[nodiscard]] std::pair<std::vector<double>, double> solve_system(const SquareMatrix<double>& gram,
                                                                    RowVector<double> roots) const {
    const std::size_t size = roots.size();
    for (double& root : roots) root = std::sqrt(root);
    SquareMatrix<double> system(size);
    std::vector<double> solved(size);
    for (std::size_t row = 0; row < size; ++row) {
      for (std::size_t column = row; column < size; ++column)
        system[row][column] = roots[row] * gram[row][column] * roots[column];
      system[row][row] += lambda_;
      const double residual = objective_.datafit.sample_weights[row] * run_.monitor.evaluation().slopes[row] +
                              lambda_ * coefficients_[row];
      solved[row] = roots[row] > 0 ? roots[row] * rest_scores_[row] - residual / roots[row] : 0;
    }
    Cholesky<double> factor(size, objective_.instruction_set());
    factor.factor(system, sequence<std::uint32_t>(size), run_.network, *run_.costs.deadline);
    run_.network.charge(Cholesky<double>::work(static_cast<double>(size)));
    factor.solve(solved);
    double intercept = 0;
    if (objective_.has_intercept()) {
      RowVector<double> response = roots;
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
