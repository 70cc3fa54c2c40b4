#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "dscovr/data/matrix.hpp"

namespace dscovr::detail {

/// K weights for each of some columns of X, as a trained model has them. The other columns take no room.
class SparseWeights {
 public:
  /// Column c of X has the id `columns[c]`, and `by_output[k][i]` is the weight of id `ids[i]` in score k.
  /// Both lists of ids ascend.
  SparseWeights(std::span<const std::uint64_t> columns, std::span<const std::uint64_t> ids,
                std::span<const std::vector<double>> by_output)
      : outputs_(by_output.size()), starts_(columns.size(), 0), weights_(outputs_, 0.0) {
    auto id = ids.begin();
    for (std::size_t column = 0; column < columns.size(); ++column) {
      id = std::lower_bound(id, ids.end(), columns[column]);
      if (id == ids.end() || *id != columns[column]) continue;
      starts_[column] = weights_.size();
      known_.push_back(static_cast<std::uint32_t>(column));
      const auto position = static_cast<std::size_t>(id - ids.begin());
      for (const std::vector<double>& output : by_output) weights_.push_back(output[position]);
    }
  }

  [[nodiscard]] std::size_t outputs() const { return outputs_; }

  /// scores += (row / divisor) W
  template <Scalar Value>
  void add_product(const Row<Value>& row, double divisor, std::span<double> scores) const {
    const auto value = [&](std::uint32_t entry) {
      return divisor == 1 ? row.values[entry] : row.values[entry] / divisor;
    };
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
  [[nodiscard]] const double* of_column(std::uint32_t column) const { return &weights_[starts_[column]]; }

  std::size_t outputs_;
  std::vector<std::uint32_t> known_;
  std::vector<std::size_t> starts_;  // Columns without weights share the zeros at the front.
  std::vector<double> weights_;
};

}  // namespace dscovr::detail
