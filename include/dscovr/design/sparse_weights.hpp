#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <span>
#include <vector>

#include "dscovr/data/matrix.hpp"

namespace dscovr::detail {

/// K weights for each of some columns of X, as a trained model has them. The other columns take no room, and
/// nor do a column's zeros if most weights are 0.
class SparseWeights {
 public:
  /// Column c of X has the id `columns[c]`, and `by_output[k]` has the weights of the `ids` in score k, as a
  /// `WeightVector` does. Both lists of ids ascend.
  template <class Output>
    requires requires(const Output& weights) { weights.nonzeros(); }
  SparseWeights(std::span<const std::uint64_t> columns, std::span<const std::uint64_t> ids,
                const std::vector<Output>& by_output)
      : outputs_(by_output.size()), starts_(columns.size(), 0) {
    constexpr std::uint32_t absent = std::numeric_limits<std::uint32_t>::max();
    std::vector<std::size_t> positions;  // Each known column has one among the ids.
    auto id = ids.begin();
    for (std::uint32_t column = 0; column < columns.size(); ++column) {
      id = std::lower_bound(id, ids.end(), columns[column]);
      if (id == ids.end() || *id != columns[column]) continue;
      known_.push_back(column);
      positions.push_back(static_cast<std::size_t>(id - ids.begin()));
    }
    if (outputs_ > 1 && std::ranges::count_if(by_output, &Output::is_sparse) > std::ssize(by_output) / 2) {
      std::vector<std::uint32_t> column_at(ids.size(), absent);
      for (std::size_t at = 0; at < known_.size(); ++at) column_at[positions[at]] = known_[at];
      listed_.resize(columns.size());
      for (std::size_t k = 0; k < outputs_; ++k) {
        by_output[k].for_each_nonzero([&](std::size_t position, double weight) {
          if (column_at[position] != absent) listed_[column_at[position]].push_back({k, weight});
        });
      }
      return;
    }
    weights_.resize(outputs_);
    for (std::size_t at = 0; at < known_.size(); ++at) {
      starts_[known_[at]] = weights_.size();
      for (const Output& output : by_output) weights_.push_back(output[positions[at]]);
    }
  }

  [[nodiscard]] std::size_t outputs() const { return outputs_; }

  /// scores += (row / divisor) W
  template <Scalar Value>
  void add_product(const Row<Value>& row, double divisor, std::span<double> scores) const {
    const auto value = [&](std::uint32_t entry) {
      return divisor == 1 ? row.values[entry] : row.values[entry] / divisor;
    };
    if (!listed_.empty()) {
      for (std::uint32_t entry = 0; entry < row.size; ++entry) {
        for (const auto& [k, weight] : listed_[row.columns[entry]]) scores[k] += weight * value(entry);
      }
      return;
    }
    if (outputs_ > 1) {
      for (std::uint32_t entry = 0; entry < row.size; ++entry) {
        const double* const weights = of_column(row.columns[entry]);
        for (std::size_t k = 0; k < outputs_; ++k) scores[k] += weights[k] * value(entry);
      }
      return;
    }
    double sum = 0;
    if (row.size == starts_.size()) {
      for (const std::uint32_t column : known_) sum += *of_column(column) * value(column);
    } else {
      for (std::uint32_t entry = 0; entry < row.size; ++entry)
        sum += *of_column(row.columns[entry]) * value(entry);
    }
    scores[0] += sum;
  }

 private:
  struct Listed {
    std::size_t output;
    double weight;
  };

  [[nodiscard]] const double* of_column(std::uint32_t column) const { return &weights_[starts_[column]]; }

  std::size_t outputs_;
  std::vector<std::uint32_t> known_;
  std::vector<std::size_t> starts_;  // Columns without weights share the zeros at the front.
  std::vector<double> weights_;
  std::vector<std::vector<Listed>> listed_;  // If it has a list for each column, there are no `weights_`.
};

}  // namespace dscovr::detail
