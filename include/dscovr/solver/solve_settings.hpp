#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <span>
#include <string_view>
#include <vector>

#include "dscovr/methods/dscovr/block_table.hpp"
#include "dscovr/objective/objective.hpp"
#include "dscovr/solver/solve_prepared.hpp"
#include "dscovr/support/random.hpp"
#include "dscovr/transport/agreement.hpp"

// What the ranks compare before a solve. Each takes the same decisions for itself, so with different settings
// they would wait in different collectives.
namespace dscovr::detail {

/// A user's type shows its parameters only in its values, and they may be on any scale. These are 0.013 times
/// the powers of 7, up to about 1e12.
inline std::vector<double> probing_distances() {
  std::vector<double> distances{0.013};
  while (distances.back() < 1e12) distances.push_back(7 * distances.back());
  return distances;
}

/// A loss's values around 0 and around each label, in 24 bits. Ranks apply it only to their own rows, so the
/// last digits may differ, as those of `exp` do between processors.
inline std::vector<double> loss_probes(const BlockLoss& loss, std::span<const double> labels) {
  constexpr int kept_bits = 24;
  const double share = 1;
  Random random(0);
  std::vector<double> found;
  std::vector<double> scores(loss.scores);
  const auto probe = [&](const double& label, double origin, double distance) {
    for (double& score : scores) score = origin + distance * (1 + 0.9 * random.symmetric());
    const double value = loss.value({{&label, 1}, {&share, 1}, InstructionSet{}}, scores);
    int exponent = 0;
    const double digits = std::round(std::ldexp(std::frexp(value, &exponent), kept_bits));
    found.push_back(std::isfinite(value) ? std::ldexp(digits, exponent - kept_bits) : infinity);
  };
  for (const double label : labels) {
    for (const double distance : probing_distances()) {
      for (const double origin : {0.0, label}) {
        probe(label, origin, distance);
        probe(label, origin, -distance);
      }
    }
  }
  return found;
}

/// A regularizer's prox and its value there, in all groups. Every rank applies it to the same weights, so all
/// bits count.
inline std::uint64_t penalty_checksum(const Penalty& penalty) {
  constexpr std::size_t separate_weights = 8;  // enough to have both signs
  const Penalty::Groups given = penalty.groups().value_or(Penalty::Groups{});
  std::vector<std::size_t> groups(given.begin(), given.end());
  std::ranges::sort(groups);
  Random random(0);
  std::vector<double> point(penalty.groups() ? groups.size() : separate_weights);
  std::vector<std::uint64_t> found;
  for (const double distance : probing_distances()) {
    for (double& weight : point) weight = distance * random.symmetric();
    penalty.prox(InstructionSet{}, point, Penalty::Groups(groups), 1, {});
    found.push_back(checksum_of(point));
    found.push_back(checksum_of(std::array{penalty.value(InstructionSet{}, point, Penalty::Groups(groups))}));
  }
  return checksum_of(found);
}

inline void add_penalty(Agreement& agreement, const Penalty& penalty) {
  agreement.add("the regularizer's groups", penalty.groups())
      .add("whether the regularizer takes the column", penalty.knows_columns())
      .add("whether the regularizer has column_factor", penalty.has_own_factors());
  const auto formula = penalty.formula();
  if (!formula) {
    agreement.add("the regularizer's strong_convexity", penalty.strong_convexity());
    if (!penalty.knows_columns())
      agreement.add("the checksum of the regularizer's values", penalty_checksum(penalty));
    return;
  }
  const char* const separable = penalty.as_elastic_net() ? "an elastic net" : "a box";
  agreement
      .add("the kind of regularizer", formula->by_column ? "a column lasso"
                                      : penalty.groups() ? "a group lasso"
                                                         : separable)
      .add("the regularizer's strength l2", formula->l2)
      .add("the regularizer's strength l1", formula->l1)
      .add("the regularizer's bounds", std::array{formula->lower, formula->upper});
}

inline void add_loss(Agreement& agreement, const LossTraits& loss) {
  const auto flag = [](bool set) { return set ? 1 : 0; };
  agreement.add("the loss", loss.name)
      .add("the loss's parameter", loss.parameter)
      .add("the loss's smoothness", loss.smoothness)
      .add("the loss's scores", loss.scores)
      .add("the loss's optional members",
           checksum_of(std::array{flag(loss.classification), flag(loss.proximal), flag(loss.curved),
                                  flag(loss.of_residual), flag(loss.differentiable), flag(loss.half_deviance),
                                  flag(loss.simplex_duals), flag(loss.has_curvature_at_fit),
                                  flag(loss.has_score_rounding), flag(loss.has_best_constant_terms),
                                  static_cast<int>(loss.link), static_cast<int>(loss.label_domain),
                                  static_cast<int>(loss.default_metric)}));
}

/// It leaves out what a rank may choose for itself: its threads, instruction set and callback, and whatever
/// has an entry for each of its rows, or of its `own_columns`.
inline void add_options(Agreement& agreement, const Options& options, bool own_columns) {
  if (options.blocks)
    agreement.add("the blocks", std::array{options.blocks->row_blocks, options.blocks->column_blocks});
  agreement.add("the tolerance", options.tolerance)
      .add("max_passes", options.max_passes)
      .add("max_seconds", options.max_seconds)
      .add("the intercept", options.intercept)
      .add("average_local_solutions", options.average_local_solutions)
      .add("callback_passes", options.callback_passes)
      .add("stop_requested", options.stop_requested != nullptr)
      .add("the servers", options.servers)
      .add("move_rows", options.move_rows)
      .add("the seed", options.seed)
      .add("shuffle", options.shuffle)
      .add("the warm start", options.warm_start.has_value());
  if (!own_columns) agreement.add("the penalty factors", options.penalty_factors);
  if (const auto& start = options.warm_start) {
    agreement.add("the warm start's intercept", start->intercept)
        .add("the warm start's intercepts", start->intercepts)
        .add("the warm start's passes", start->passes);
    if (!own_columns) agreement.add("the warm start's weights", view(start->weights));
  }
}

inline void add_block_search(Agreement& agreement, const BlockSearchOptions& search) {
  agreement.add("the search's row_blocks", search.row_blocks)
      .add("the search's column_blocks", search.column_blocks)
      .add("the search's passes", search.passes);
}

/// All that the ranks must share for a solve on a matrix, or for a `search` of grids. It is collective.
inline void require_same_solve(Team& team, const Matrix& x, const BlockLoss& loss, const Penalty& penalty,
                               const AnyMethod& method, const Options& options,
                               const BlockSearchOptions* search = nullptr) {
  if (team.ranks() == 1) return;
  Agreement agreement;
  agreement.add("the call", search != nullptr ? "search_blocks" : "solve")
      .add("the use of column ids", options.column_ids.has_value());
  if (!options.column_ids) agreement.add("the number of columns of X", x.columns());
  add_loss(agreement, loss);
  add_penalty(agreement, penalty);
  if (method.add_settings) method.add_settings(agreement);
  add_options(agreement, options, options.column_ids.has_value());
  if (search != nullptr) add_block_search(agreement, *search);
  agreement.require(team);
}

/// The rest can be compared only when a solve begins: a path's regularizer at this strength, and the
/// loss at labels that have been checked. It is collective.
inline void require_same_formulas(Team& team, const BlockLoss& loss, const Penalty& penalty, Values labels,
                                  Values row_weights) {
  if (team.ranks() == 1) return;
  Agreement agreement;
  add_penalty(agreement, penalty);
  double least = infinity;
  double greatest = -infinity;
  for (std::size_t row = 0; row < labels.size(); ++row) {
    if (!row_weights.empty() && row_weights[row] == 0) continue;
    least = std::min(least, labels[row]);
    greatest = std::max(greatest, labels[row]);
  }
  std::vector<double> tried{-largest(team, -least), largest(team, greatest)};
  // Each class may have a parameter. The work grows with the square of their number, so it has a limit.
  constexpr std::size_t most_classes_tried = 100;
  for (std::size_t k = 1; loss.classification && k < std::min(loss.scores, most_classes_tried); ++k)
    tried.push_back(static_cast<double>(k));
  agreement.add("the checksum of the loss's values", checksum_of(loss_probes(loss, tried)));
  agreement.require(team);
}

/// A regularizer that knows its columns can be tried only on those of the problem, so ranks that hold the
/// same ones compare it here. It is collective.
inline void require_same_column_penalties(const Objective& objective) {
  if (objective.team.ranks() == 1 || !objective.penalty.regularizer.knows_columns() ||
      !objective.shard.is_whole())
    return;
  Random random(0);
  std::vector<double> point(objective.weight_count());
  std::vector<std::uint64_t> found;
  for (const double distance : probing_distances()) {
    for (double& weight : point) weight = distance * random.symmetric();
    objective.penalty.prox(point, 1);
    found.push_back(checksum_of(point));
  }
  Agreement agreement;
  agreement.add("the checksum of the regularizer's values", checksum_of(found));
  agreement.require(objective.team);
}

}  // namespace dscovr::detail
