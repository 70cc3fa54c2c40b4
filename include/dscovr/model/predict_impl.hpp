#pragma once

#include <cstdint>
#include <span>

#include "dscovr/design/design_matrix.hpp"
#include "dscovr/model/predict.hpp"

namespace dscovr::detail {

DSCOVR_INLINE Predictions scores_of(const Model& model, const Matrix& x,
                                    std::span<const std::uint64_t> indices, std::span<const double> offsets,
                                    Team& team) {
  const SparseWeights weights(indices, model.indices, model.weights);
  Predictions scores{model.outputs(), DesignMatrix(x).multiply(weights, model.normalize_rows, team)};
  for (std::size_t row = 0; row < scores.rows(); ++row) {
    for (std::size_t k = 0; k < scores.width; ++k) scores.row(row)[k] += model.intercepts[k];
  }
  require(all_finite(scores.values), "a score overflows: the data's values are too large for this model");
  if (!offsets.empty()) add_scaled(scores.values, 1, offsets);
  return scores;
}

}  // namespace dscovr::detail
