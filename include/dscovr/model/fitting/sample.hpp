#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/data/dataset.hpp"
#include "dscovr/model/fitting/column_bounds.hpp"
#include "dscovr/model/fitting/column_moments.hpp"
#include "dscovr/model/fitting/prepared_data.hpp"
#include "dscovr/model/fitting/targets.hpp"
#include "dscovr/model/preprocessing.hpp"

namespace dscovr::detail {

/// The rows that one model is trained on: all of them, or those that a fold does not hold out. Its class
/// weights and its scales come from those rows alone.
///
/// A fold is the whole data with zero weights on its held-out rows, so no row is copied. Only a fold that
/// scales the columns, or encodes a table, needs data of its own.
struct Sample {
  RowVector<double> weights;                       ///< Class weights included. Empty if every row has 1.
  std::vector<double> column_scales{};             ///< What each column is multiplied by, or nothing.
  std::optional<RowVector<std::size_t>> rows{};    ///< If it has data of its own, the rows in that.
  std::unique_ptr<const PreparedData> prepared{};  ///< That data, if there is room to keep it.
  /// If a table is encoded anew for its rows, that encoding, and the other rows under it.
  std::shared_ptr<const Preprocessing> preprocessing{};
  std::optional<Matrix> held_out{};
  ColumnBounds bounds{};  ///< They are on the weights of its scaled columns.
  double passes = 0;      ///< What making it cost.

  static Sample whole(const Dataset& data, const Targets& targets, const TrainOptions& options, Team& team) {
    Sample sample{targets.weights()};
    if (options.scale_columns) sample.measure_scales(data.features, data, options, team);
    sample.scale_bounds(data, options, team);
    return sample;
  }

  static Sample without(std::span<const std::size_t> held_out, const Dataset& data, const Targets& targets,
                        const TrainOptions& options, Team& team) {
    Sample sample{options.solver.row_weights};
    sample.weights.resize(targets.rows(), 1);
    for (const std::size_t row : held_out) sample.weights[row] = 0;
    if (data.preprocessing) sample.preprocessing = data.preprocessing->refit(sample.weights, team);
    if (sample.preprocessing) sample.held_out = sample.preprocessing->encode(held_out);
    targets.weigh_classes(sample.weights, team);
    if (!options.scale_columns && !sample.preprocessing) return sample;
    RowVector<std::size_t>& kept = sample.rows.emplace();
    for (std::size_t row = 0; row < targets.rows(); ++row) {
      if (sample.weights[row] > 0) kept.push_back(row);
    }
    sample.weights = values_at<RowVector<double>>(sample.weights, kept);
    if (options.scale_columns) sample.measure_scales(sample.features(data), data, options, team);
    sample.scale_bounds(data, options, team);
    return sample;
  }

  /// Its rows of X, before any scaling.
  [[nodiscard]] Matrix features(const Dataset& data) const {
    if (!rows) return data.features;
    return preprocessing ? preprocessing->encode(*rows) : data.features.select(*rows);
  }

  /// What the loss gets for an output.
  [[nodiscard]] RowVector<double> labels(const Targets& targets, std::size_t output) const {
    return rows ? values_at<RowVector<double>>(targets.labels_for(output), *rows)
                : targets.labels_for(output);
  }

  [[nodiscard]] RowVector<double> offsets(const TrainOptions& options) const {
    return rows && !options.solver.offsets.empty()
               ? values_at<RowVector<double>>(options.solver.offsets, *rows)
               : options.solver.offsets;
  }

 private:
  void scale_bounds(const Dataset& data, const TrainOptions& options, Team& team) {
    bounds = scaled_bounds(options.bounds, data.indices,
                           (preprocessing ? preprocessing : data.preprocessing).get(), column_scales, team);
  }

  void measure_scales(const Matrix& x, const Dataset& data, const TrainOptions& options, Team& team) {
    passes = 1;
    column_scales = standardising_scales(
        ColumnMoments(x, column_ids_of(data, options), weights, options.normalize_rows, team));
  }
};

}  // namespace dscovr::detail
