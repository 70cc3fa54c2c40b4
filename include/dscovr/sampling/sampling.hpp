#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <numeric>
#include <vector>

#include "dscovr/data/grid.hpp"
#include "dscovr/support/error.hpp"

namespace dscovr {

/// How often to visit each row block and each column block: the paper's p and q, up to a factor each.
struct Probabilities {
  std::vector<double> rows;
  std::vector<double> columns;
};

/// Chooses how often blocks are visited. Every probability must be positive.
template <class T>
concept Sampling = std::copy_constructible<T> && requires(const T sampling, const BlockNorms& norms) {
  { sampling.probabilities(norms) } -> std::convertible_to<Probabilities>;
};

/// What a visit found.
struct VisitReport {
  std::size_t row_block;
  std::size_t column_block;
  double change;  ///< The squared norm of the block's correction to the primal gradient, up to a constant
                  ///< factor.
};

/// A sampling policy that learns. It is told of each visit, and asked for its probabilities again before each
/// stage. Both happen on the scheduler's rank alone, and never on two threads at once.
template <class T>
concept AdaptiveSampling =
    Sampling<T> && requires(T sampling, const VisitReport& report) { sampling.observe(report); };

/// Every block equally often.
struct Uniform {
  static Probabilities probabilities(const BlockNorms& norms) {
    return {std::vector<double>(norms.grid.row_blocks, 1), std::vector<double>(norms.grid.column_blocks, 1)};
  }
};

/// In proportion to the squared Frobenius norms of the row blocks and the column blocks. No block falls below
/// a tenth of the mean, because even an empty one has variables that must move.
struct Importance {
  static Probabilities probabilities(const BlockNorms& norms) {
    constexpr double least_part = 0.1;
    Probabilities sums{std::vector<double>(norms.grid.row_blocks),
                       std::vector<double>(norms.grid.column_blocks)};
    for (std::size_t i = 0; i < sums.rows.size(); ++i) {
      for (std::size_t k = 0; k < sums.columns.size(); ++k) {
        sums.rows[i] += norms(i, k);
        sums.columns[k] += norms(i, k);
      }
    }
    for (std::vector<double>* side : {&sums.rows, &sums.columns}) {
      const double mean =
          std::accumulate(side->begin(), side->end(), 0.0) / static_cast<double>(side->size());
      for (double& sum : *side) sum = mean > 0 ? std::max(sum / mean, least_part) : 1;
    }
    return sums;
  }
};

namespace detail {

inline Probabilities normalised(Probabilities given, Grid grid) {
  require(given.rows.size() == grid.row_blocks && given.columns.size() == grid.column_blocks,
          "the sampling policy must give one probability for each row block and each column block");
  for (std::vector<double>* side : {&given.rows, &given.columns}) {
    const double sum = std::accumulate(side->begin(), side->end(), 0.0);
    for (double& probability : *side) {
      require(probability > 0 && std::isfinite(sum),
              "the sampling policy's probabilities must be positive and finite");
      probability /= sum;
    }
  }
  return given;
}

}  // namespace detail
}  // namespace dscovr
