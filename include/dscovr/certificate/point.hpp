#pragma once

#include <vector>

#include "dscovr/support/row_vector.hpp"

namespace dscovr::detail {

/// A primal and a dual point. Without duals, the loss's slopes at the weights serve.
struct Point {
  std::vector<double> weights{};
  RowVector<double> duals{};
  RowVector<double> dual_scores{};  ///< Scores with dual = phi'(dual_score), where they are known.
  bool precise = false;  ///< Whether the duals are double-doubles, which a plain check would not do justice.
  RowVector<double> dual_remainders{};  ///< Then their low halves.
};

/// What one pass tells about a point.
struct Evaluation {
  RowVector<double> scores{};      ///< X w
  RowVector<double> slopes{};      ///< phi'(X w), if the point has no duals.
  std::vector<double> gradient{};  ///< v = sum_j share_j a_j x_j
  double loss = 0;
  double primal = 0;
  double dual = 0;  ///< A lower bound on the optimum; it may be minus infinity.
};

}  // namespace dscovr::detail
