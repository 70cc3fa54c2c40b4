#pragma once

#include <algorithm>
#include <cstddef>
#include <span>
#include <vector>

#include "dscovr/design/moving_weights.hpp"
#include "dscovr/objective/objective.hpp"

namespace dscovr::detail {

/// Steps that move each weight by a response of its own.
struct ColumnResponses {
  std::span<ResponsiveWeight> weights;
  double constant;  ///< Unless it is 0, the rows lack a last column with this value.
  double added_stiffness;

  template <std::size_t Bytes, Scalar Value>
  [[nodiscard, gnu::always_inline]] Aim aim_at(const Row<Value>& row, RowSizes /*sizes*/,
                                               const Row<Value>& next) const {
    prefetch_weights(next, weights.data());
    const Aim aimed = aim(row, weights.data());
    if (constant == 0) return aimed;
    return {aimed.score + constant * weights.back().weight,
            aimed.response + constant * constant * weights.back().response};
  }

  template <Scalar Value>
  [[gnu::always_inline]] void move(const Row<Value>& row, RowSizes /*sizes*/, double factor,
                                   const Row<Value>& next) const {
    respond(row, factor, weights.data(), next);
    if (constant != 0) weights.back().weight += factor * constant * weights.back().response;
  }
};

/// The same for K scores. The kernels see a column's K weights and their responses as 2K entries.
class WideColumnResponses {
 public:
  WideColumnResponses(const Objective& objective, std::span<ResponsiveWeight> weights, double constant)
      : set_(objective.instruction_set()),
        outputs_(objective.outputs),
        weights_(weights),
        constant_(constant),
        pairs_(2 * outputs_) {}

  template <Scalar Value>
  double aim_at(const Row<Value>& row, RowSizes /*sizes*/, std::span<double> scores) {
    multiply_row(set_, row, entries(), pairs_);
    const std::span<const ResponsiveWeight> last = weights_.last(std::min(outputs_, weights_.size()));
    for (std::size_t k = 0; k < outputs_; ++k)
      scores[k] = pairs_[2 * k] + (constant_ == 0 ? 0 : constant_ * last[k].weight);
    double response = constant_ == 0 ? 0 : constant_ * constant_ * last[0].response;
    responses_.resize(row.size);
    for (std::size_t at = 0; at < row.size; ++at) {
      responses_[at] = row.values[at] * weights_[row.columns[at] * outputs_].response;
      response += row.values[at] * responses_[at];
    }
    return response;
  }

  /// It follows `aim_at` on the same row.
  template <Scalar Value>
  void move(const Row<Value>& row, RowSizes /*sizes*/, std::span<double> factors, const Row<Value>& next) {
    for (std::size_t k = 0; k < outputs_; ++k) {
      pairs_[2 * k] = factors[k];
      pairs_[2 * k + 1] = 0;
      if (constant_ != 0)
        weights_.last(outputs_)[k].weight += factors[k] * constant_ * weights_.back().response;
    }
    add_outer_product(set_, Row<double>{row.columns, responses_.data(), row.size}, pairs_, entries(),
                      Row<double>{next.columns, nullptr, next.size});
  }

 private:
  [[nodiscard]] double* entries() const { return reinterpret_cast<double*>(weights_.data()); }

  InstructionSet set_;
  std::size_t outputs_;
  std::span<ResponsiveWeight> weights_;
  double constant_;
  std::vector<double> pairs_;
  std::vector<double> responses_;  // times the row's values
};

}  // namespace dscovr::detail
