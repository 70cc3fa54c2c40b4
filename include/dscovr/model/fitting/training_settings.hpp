#pragma once

#include <concepts>
#include <cstddef>
#include <cstdint>
#include <map>
#include <string_view>
#include <vector>

#include "dscovr/data/dataset.hpp"
#include "dscovr/model/train_options.hpp"
#include "dscovr/solver/solve_settings.hpp"

// What the ranks compare when a session opens, and at each of its calls.
namespace dscovr::detail {

template <Number Key>
void add_table(Agreement& agreement, std::string_view name, const std::map<Key, double>& table) {
  std::vector<Key> keys;
  std::vector<double> values;
  for (const auto& [key, value] : table) {
    keys.push_back(key);
    values.push_back(value);
  }
  agreement.add(name, setting_text(values) + " for " + setting_text(keys));
}

/// A rank with its `own_columns` has only a part of the model.
inline void add_start(Agreement& agreement, const Model& start, bool own_columns) {
  agreement.add("start_from's labels", start.labels).add("start_from's intercepts", start.intercepts);
  if (own_columns) return;
  std::vector<std::uint64_t> checksums;
  checksums.reserve(start.weights.size());
  for (const WeightVector& weights : start.weights)
    checksums.push_back(checksum_of(weights.part({0, weights.size()})));
  agreement.add("start_from's indices", start.indices)
      .add("the checksum of start_from's weights", checksum_of(checksums));
}

/// It is collective.
inline void require_same_session(Team& team, const Dataset& data, const BlockLoss& loss,
                                 const AnyMethod& method, const TrainOptions& options) {
  if (team.ranks() == 1) return;
  Agreement agreement;
  agreement.add("the call", "a new session").add("own_columns", options.own_columns);
  if (!options.own_columns) agreement.add("the indices of the data's columns", data.indices);
  add_loss(agreement, loss);
  if (method.add_settings) method.add_settings(agreement);
  add_options(agreement, options.solver, options.own_columns);
  agreement.add("balanced class weights", options.class_weights.balanced)
      .add("normalize_rows", options.normalize_rows)
      .add("scale_columns", options.scale_columns)
      .add("the checkpoint", options.checkpoint != nullptr)
      .add("start_from", options.start_from.has_value());
  add_table(agreement, "the class weights", options.class_weights.by_label);
  add_table(agreement, "the penalty factors by index", options.penalty_factors);
  std::vector<double> bounds;
  std::vector<std::uint64_t> bounded;
  for (const auto& [index, limits] : options.bounds) {
    bounded.push_back(index);
    bounds.insert(bounds.end(), {limits.lower, limits.upper});
  }
  agreement.add("the bounds by index", setting_text(bounds) + " for " + setting_text(bounded))
      .add("the kind of standard errors", static_cast<int>(options.standard_errors));
  if (options.start_from) add_start(agreement, *options.start_from, options.own_columns);
  agreement.require(team);
}

inline Agreement settings_of_call(const PathOptions& path, std::string_view call = "train_path") {
  Agreement agreement;
  agreement.add("the call", call)
      .add("the path's points", path.points)
      .add("the path's strongest", path.strongest)
      .add("the path's weakest", path.weakest)
      .add("the path's strengths", path.strengths);
  return agreement;
}

inline Agreement settings_of_call(const ValidationOptions& validation) {
  Agreement agreement = settings_of_call(validation.path, "cross_validate");
  agreement.add("the folds", validation.folds)
      .add("the one-standard-error rule", validation.rule != SelectionRule::best);
  if (validation.metric) agreement.add("the metric", to_string(*validation.metric));
  return agreement;
}

inline Agreement settings_of_call(const BlockSearchOptions& search) {
  Agreement agreement;
  add_block_search(agreement.add("the call", "search_blocks"), search);
  return agreement;
}

}  // namespace dscovr::detail
