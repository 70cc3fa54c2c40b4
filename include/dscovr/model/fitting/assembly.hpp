#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include <cmath>
#include <limits>
#include <string>
#include "dscovr/model/column_pieces.hpp"
#include "dscovr/model/train_options.hpp"
#include "dscovr/model/training.hpp"
#include "dscovr/problem/penalty.hpp"

// Between the solver's weights, one for each scaled column, and a model's, which are sparse and unscaled.
namespace dscovr::detail {

inline double largest_gap(std::span<const Result> runs) {
  double gap = 0;
  for (const Result& run : runs) gap = std::max(gap, run.gap);
  return gap;
}

/// Fills in all but the model and the seconds from `training.runs`.
inline void add_up_runs(Training& training) {
  const auto size = [](const Result& run) {
    return std::max(std::abs(run.primal), std::numeric_limits<double>::min());
  };
  double all_sizes = 0;
  for (const Result& run : training.runs) all_sizes += size(run);
  for (const Result& run : training.runs) {
    training.status = worse_status(training.status, run.status);
    training.passes += run.passes;
    training.primal += run.primal;
    training.dual += run.dual;
    training.gap += run.gap * (size(run) / all_sizes);
    training.target += run.target * (size(run) / all_sizes);
    training.traffic.vectors_sync += run.traffic.vectors_sync;
    training.traffic.vectors_async += run.traffic.vectors_async;
    training.traffic.bytes += run.traffic.bytes;
  }
}

/// What the ascending indices of some data show of its columns.
inline ColumnLayout layout_of(std::span<const std::uint64_t> indices) {
  ColumnLayout layout;
  if (indices.empty()) return layout;
  if (indices.front() == 0) layout.index_base = 0;
  layout.last_index = indices.back();
  return layout;
}

/// The same where each rank has indices of its own. It is collective.
inline ColumnLayout layout_of(std::span<const std::uint64_t> indices, Team& team) {
  std::vector<std::uint64_t> ends;
  if (!indices.empty()) ends.push_back(indices.front());
  if (indices.size() > 1) ends.push_back(indices.back());
  return layout_of(unite(team, std::move(ends)));
}

/// Fills in `outline` from the runs of its solves. `indices` numbers the columns, and `scales` may be empty.
inline Training assemble_training(Model outline, std::vector<Result> runs,
                                  std::span<const std::uint64_t> indices, std::span<const double> scales) {
  Training training;
  Model& model = training.model = std::move(outline);
  model.columns = layout_of(indices);
  const std::size_t width = model.outputs() / runs.size();
  std::vector<bool> is_used(indices.size());
  for (const Result& run : runs) {
    for (std::size_t at = 0, column = 0; column < indices.size(); ++column) {
      for (std::size_t k = 0; k < width; ++k, ++at) {
        if (run.weights.data()[at] != 0) is_used[column] = true;
      }
    }
  }
  const auto count = static_cast<std::size_t>(std::ranges::count(is_used, true));
  const auto of_used = [&](const auto& entry_of) {
    std::vector<decltype(entry_of(0U))> entries;
    entries.reserve(count);
    for (std::size_t column = 0; column < indices.size(); ++column) {
      if (is_used[column]) entries.push_back(entry_of(column));
    }
    return entries;
  };
  if (!scales.empty()) model.column_scales = of_used([&](std::size_t column) { return scales[column]; });
  for (Result& run : runs) {
    for (std::size_t k = 0; k < width; ++k) {
      model.weights.emplace_back(of_used([&](std::size_t column) {
        return run.weights.data()[column * width + k] * (scales.empty() ? 1 : scales[column]) + 0.0;
      }));
    }
    if (width == 1) model.intercepts.push_back(run.intercept);
    model.intercepts.insert(model.intercepts.end(), run.intercepts.begin(), run.intercepts.end());
    run.weights.resize(0);
    run.duals = RowVector<double>();
  }
  model.indices = of_used([&](std::size_t column) { return indices[column]; });
  training.runs = std::move(runs);
  add_up_runs(training);
  return training;
}

inline Provenance provenance_of(const Training& training, const Penalty& penalty, const TrainOptions& options,
                                double rows) {
  Provenance made{std::string(to_string(training.status)),
                  training.primal,
                  std::max(training.dual, std::numeric_limits<double>::lowest()),
                  std::min(training.gap, std::numeric_limits<double>::max()),
                  options.solver.tolerance,
                  static_cast<std::uint64_t>(rows)};
  if (const auto formula = penalty.formula()) {
    made.l2 = formula->l2;
    made.l1 = formula->l1;
    made.grouped = formula->by_column || penalty.groups();
  }
  made.has_penalty_factors = !options.penalty_factors.empty();
  made.has_bounds = !options.bounds.empty();
  made.has_intercept = options.solver.intercept;
  return made;
}

/// Of the model of which each rank has a part. It is collective.
inline std::size_t count_all_nonzeros(const Model& part, Team& team) {
  std::vector<std::uint32_t> by_column(part.indices.size());
  for (const WeightVector& weights : part.weights)
    weights.for_each_nonzero([&](std::size_t column, double /*weight*/) { ++by_column[column]; });
  double count = 0;
  ColumnPieces(team, part.indices, true).for_each([&](const ColumnPiece& piece) {
    for (const std::uint32_t in_column : piece.gather<std::uint32_t>(by_column)) count += in_column;
  });
  return static_cast<std::size_t>(total(team, count));
}

}  // namespace dscovr::detail
