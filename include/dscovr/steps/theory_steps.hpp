#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "dscovr/steps/paper_steps.hpp"
#include "dscovr/steps/step_rule.hpp"

namespace dscovr {

/// Which of the paper's conditions on the steps to meet.
enum class TheoryBound : std::uint8_t {
  distance,   ///< Theorems 1, 3 and 4, under which the distance to the saddle point falls.
  gap,        ///< Theorem 2, under which the duality gap falls. It is for SVRG without acceleration.
  frobenius,  ///< Appendix A.1, with the norms of whole row blocks and column blocks. It is for the same.
  blockwise,  ///< The same, but each block has a bound of its own, and converges at its own rate.
};

/// The steps, stages and rounds of the paper's theorems, with Frobenius norms bounding the blocks'
/// spectral norms. They are safe, and far too short for real use.
class TheorySteps {
 public:
  TheorySteps() = default;
  explicit TheorySteps(TheoryBound bound) : bound_(bound) {}

  [[nodiscard]] TheoryBound bound() const { return bound_; }

  void start(const Geometry& geometry) {
    const bool staged = geometry.estimator.needs_stages();
    detail::require(bound_ == TheoryBound::distance || (staged && !geometry.accelerated),
                    "the paper proves this bound on the steps only for SVRG without acceleration");
    delta_ = detail::paper_delta(geometry);
    lambda_ = geometry.strong_convexity;
    probabilities_ = geometry.probabilities;
    find_gammas(geometry);
    const double gamma = std::max(std::ranges::max(row_gammas_), std::ranges::max(column_gammas_));
    if (bound_ != TheoryBound::blockwise) {
      std::ranges::fill(row_gammas_, gamma);
      std::ranges::fill(column_gammas_, gamma);
    }

    // M and S of Algorithm 4's option 1, and then M of its option 2.
    const auto blocks = static_cast<double>(geometry.norms.grid.blocks());
    const double stage = std::ceil(std::log(3) * gamma);
    const double stages = std::ceil(2 * std::log(2 * (1 + delta_)) / std::log(1.5));
    if (staged) schedule_.stage = stage / blocks;
    schedule_.round =
        (staged ? stages * stage : std::ceil(6 * std::log(8 * (1 + delta_) / 3) * gamma)) / blocks;
  }

  [[nodiscard]] Schedule schedule() const { return schedule_; }

  /// (47) and (48), which without acceleration are (23) and (24). Those of Theorem 2 lack the factor 2.
  [[nodiscard]] Steps steps(const Visit& visit) const {
    const double factor = (bound_ == TheoryBound::gap ? 1 : 2) * (1 + delta_);
    const std::size_t i = visit.row_block;
    const std::size_t k = visit.column_block;
    const double primal = 1 / (factor * lambda_ * (probabilities_.columns[k] * column_gammas_[k] - 1));
    const double dual = 1 / (factor * (probabilities_.rows[i] * row_gammas_[i] - 1));
    return {primal, dual, primal * delta_ * lambda_, dual * delta_};
  }

 private:
  /// The least capital Gamma that each block allows: by (22), (41) and (49), or by the `bound`.
  void find_gammas(const Geometry& geometry) {
    const BlockNorms& norms = geometry.norms;
    const auto [rows, columns] = norms.grid;
    const auto m = static_cast<double>(rows);
    const auto n = static_cast<double>(columns);
    std::vector<double> of_rows(rows);
    std::vector<double> of_columns(columns);
    for (std::size_t block = 0; block < norms.squared.size(); ++block) {
      of_rows[block / columns] += norms.squared[block];
      of_columns[block % columns] += norms.squared[block];
    }
    const double largest = std::ranges::max(norms.squared);
    // It turns a squared norm into 9 |X|^2 / (2 lambda gamma), where the paper's gamma is (N / m) nu.
    const double coupling = 4.5 * m * geometry.smoothness / (lambda_ * (1 + delta_) * (1 + delta_));
    const bool needs_every_block = !geometry.estimator.needs_stages() || geometry.accelerated;
    constexpr double margin = 1 + 1e-9;  // It keeps the steps of an all-zero block finite.

    row_gammas_.assign(rows, 0);
    column_gammas_.assign(columns, 0);
    for (std::size_t i = 0; i < rows; ++i) {
      for (std::size_t k = 0; k < columns; ++k) {
        const double p = probabilities_.rows[i];
        const double q = probabilities_.columns[k];
        const double of_block = bound_ == TheoryBound::gap ? 4 * largest : norms(i, k);
        const bool by_block = bound_ == TheoryBound::distance || bound_ == TheoryBound::gap;
        const double for_duals = coupling * (by_block ? of_block : of_columns[k] / m) / q;
        const double for_weights = coupling * (by_block ? n * of_block : of_rows[i]) / (m * p);
        row_gammas_[i] = std::max(
            {row_gammas_[i], margin * (1 + for_duals) / p, needs_every_block ? margin / (p * q) : 0});
        column_gammas_[k] = std::max(column_gammas_[k], margin * (1 + for_weights) / q);
      }
    }
  }

  TheoryBound bound_ = TheoryBound::distance;
  double delta_ = 0;
  double lambda_ = 0;
  std::vector<double> row_gammas_;
  std::vector<double> column_gammas_;
  Probabilities probabilities_;
  Schedule schedule_;
};

}  // namespace dscovr
