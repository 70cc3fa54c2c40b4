#pragma once

#include <cmath>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/data/matrix.hpp"
#include "dscovr/model/predict.hpp"
#include "dscovr/model/targets.hpp"
#include "dscovr/model/train_options.hpp"

namespace dscovr::detail {

/// X with its rows normalised and its columns scaled, as far as the options ask. Only the values are copied,
/// so the original must outlive this.
class ScaledFeatures {
 public:
  ScaledFeatures(const Matrix& x, const Targets& targets, const TrainOptions& options, Team& team)
      : original_(x), normalizes_(options.normalize_rows), rescales_(normalizes_ || options.scale_columns) {
    if (options.scale_columns) measure_columns(targets, team);
    if (rescales_) scaled_ = x.holds_floats() ? rescaled<float>() : rescaled<double>();
  }

  [[nodiscard]] const Matrix& matrix() const { return rescales_ ? scaled_ : original_; }
  /// What each column was multiplied by, or nothing.
  [[nodiscard]] const std::vector<double>& column_scales() const { return scales_; }
  /// Each sweep over the rows counts as half a pass.
  [[nodiscard]] double passes() const { return (rescales_ ? 0.5 : 0) + (scales_.empty() ? 0 : 1); }

 private:
  template <std::invocable<std::size_t, std::uint32_t, double> Body>
  void for_each_entry(const Body& body) const {
    original_.visit([&]<Scalar Value>(std::span<const Row<Value>> rows) {
      for (std::size_t index = 0; index < rows.size(); ++index) {
        const Row<Value>& row = rows[index];
        const double divisor = normalizes_ ? normalizing_divisor(row) : 1;
        for (std::size_t at = 0; at < row.size; ++at) {
          require(row.columns[at] < original_.columns(), "row ", index, " has a column out of range");
          body(index, row.columns[at], row.values[at] / divisor);
        }
      }
    });
  }

  /// Deviations are taken from the mean in a second sweep, so that a large mean cannot swamp a small spread.
  void measure_columns(const Targets& targets, Team& team) {
    std::vector<double> means(original_.columns());
    std::vector<double> filled = means;
    std::vector<double> variances = means;
    for_each_entry([&](std::size_t row, std::uint32_t column, double value) {
      means[column] += targets.weight(row) / targets.total_weight() * value;
      filled[column] += targets.weight(row);
    });
    team.sum(means);
    team.sum(filled);
    for_each_entry([&](std::size_t row, std::uint32_t column, double value) {
      const double deviation = value - means[column];
      variances[column] += targets.weight(row) / targets.total_weight() * deviation * deviation;
    });
    team.sum(variances);
    for (std::size_t column = 0; column < means.size(); ++column) {
      const double empty = 1 - filled[column] / targets.total_weight();
      const double mean = means[column];
      const double spread = std::sqrt(variances[column] + (empty > 1e-12 ? empty * mean * mean : 0));
      require(std::isfinite(spread), "a column's values are not finite, or too large to scale");
      scales_.push_back(spread > 1e-9 * std::abs(mean) ? 1 / spread : 1);  // A constant column is left alone.
    }
  }

  template <Scalar Value>
  [[nodiscard]] Matrix rescaled() const {
    const auto values = std::make_shared<std::vector<Value>>();
    values->reserve(original_.nonzeros());
    for_each_entry([&](std::size_t /*row*/, std::uint32_t column, double value) {
      values->push_back(static_cast<Value>(scales_.empty() ? value : value * scales_[column]));
    });
    const std::span<const Row<Value>> given = original_.rows_as<Value>();
    std::vector<Row<Value>> rows(given.begin(), given.end());
    const Value* next = values->data();
    for (Row<Value>& row : rows) row.values = std::exchange(next, next + row.size);
    return {std::move(rows), original_.columns(), values};
  }

  const Matrix& original_;
  bool normalizes_;
  bool rescales_;
  std::vector<double> scales_;
  Matrix scaled_;
};

}  // namespace dscovr::detail
