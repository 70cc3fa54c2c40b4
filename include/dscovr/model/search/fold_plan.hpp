#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "dscovr/model/fitting/fitter.hpp"
#include "dscovr/model/search/folds.hpp"
#include "dscovr/model/search/grouped_folds.hpp"
#include "dscovr/support/range.hpp"

// Splitting a data set into folds, and what the user should know about the split.
namespace dscovr::detail {

/// `counts` has each class's number of rows or of groups, as `unit` says.
inline std::optional<Warning> check_class_sizes(const Model& outline, std::span<const double> counts,
                                                const char* unit, std::size_t folds) {
  constexpr std::size_t most_named = 5;
  std::string named;
  std::size_t small = 0;
  for (std::size_t kind = 0; kind < outline.labels.size(); ++kind) {
    if (counts[kind] >= static_cast<double>(folds) || ++small > most_named) continue;
    named += text(small > 1 ? ", " : "", "class ", class_name(outline, kind), " has ", counts[kind]);
  }
  if (small == 0) return std::nullopt;
  return Warning{
      Warning::Topic::small_classes,
      text(small > 1 ? text(small, " classes have") : "a class has", " fewer ", unit, "s than the ", folds,
           " folds (", named, small > most_named ? ", ..." : "", "), so the scores are rough",
           std::ranges::min(counts) == 1 ? text("; a class's only ", unit, " is never held out") : "")};
}

/// It is collective.
inline std::optional<Warning> check_for_shared_queries(const Dataset& data, const Targets& targets,
                                                       Team& team) {
  RowVector<std::uint64_t> ids;
  for (std::size_t row = 0; row < std::min(data.query_ids.size(), targets.rows()); ++row) {
    if (data.query_ids[row] != Dataset::no_query && targets.weight(row) > 0)
      ids.push_back(data.query_ids[row]);
  }
  const auto rows = static_cast<std::size_t>(total(team, static_cast<double>(ids.size())));
  if (rows == 0) return std::nullopt;
  sort_unique(ids);
  const std::size_t queries = unite(team, std::vector(ids.begin(), ids.end())).size();
  if (queries == rows) return std::nullopt;
  return Warning{
      Warning::Topic::shared_queries,
      text(rows, " rows share ", queries, queries > 1 ? " qids" : " qid",
           ", but the folds do not keep the rows of a qid together, so the scores may be too good")};
}

/// Deals the rows, or their groups, to the folds. It is collective.
inline Folds plan_folds(Fitter& fitter, const ValidationOptions& options) {
  const Targets& targets = fitter.targets();
  Team& team = fitter.team();
  const std::uint64_t seed = fitter.options().solver.seed;
  require(options.groups.empty() || options.groups.size() == targets.rows(), "the data has ", targets.rows(),
          " rows, but there are groups for ", options.groups.size());
  if (total(team, static_cast<double>(options.groups.size())) == 0) {
    Folds held_out = stratified_folds(targets, options.folds, seed, team);
    std::vector<double> sizes = targets.own_class_sizes();
    team.sum(sizes);
    fitter.reporter.warn(check_class_sizes(fitter.assembler().outline(), sizes, "row", options.folds));
    fitter.reporter.warn(check_for_shared_queries(fitter.data(), targets, team));
    return held_out;
  }
  const GroupTable groups(options.groups, targets, team);
  Folds held_out = groups.deal(options.folds, seed);
  fitter.reporter.warn(
      check_class_sizes(fitter.assembler().outline(), groups.groups_by_class(), "group", options.folds));
  if (static_cast<double>(groups.size()) == targets.counted_rows())
    fitter.reporter.warn(Warning{Warning::Topic::fold_groups, "no two rows have the same group"});
  return held_out;
}

/// What each fold trains on. Folds with data of their own keep it if the copies take at most half of `room`
/// bytes on every rank. Otherwise each is prepared again at each strength.
inline std::vector<Sample> training_samples(Fitter& fitter, const Folds& held_out, const Penalty& kind,
                                            double room) {
  const TrainOptions& options = fitter.options();
  const Matrix& x = fitter.data().features;
  // Centring may need a second copy, but not of a table, whose encoding centres it.
  const double copy = fitter.data().preprocessing
                          ? bytes_of(x, true)
                          : bytes_of(x) + (options.solver.intercept ? bytes_of(x, true) : 0);
  const bool too_large = x.is_in_memory() && static_cast<double>(held_out.size()) * copy > room / 2;
  const bool keeps = total(fitter.team(), too_large ? 1 : 0) == 0;
  std::vector<Sample> samples;
  for (const RowVector<std::size_t>& rows : held_out) {
    Sample& sample =
        samples.emplace_back(Sample::without(rows, fitter.data(), fitter.targets(), options, fitter.team()));
    fitter.count_passes(sample.passes);
    if (keeps && sample.rows) sample.prepared = fitter.prepare(sample, kind);
  }
  return samples;
}

}  // namespace dscovr::detail
