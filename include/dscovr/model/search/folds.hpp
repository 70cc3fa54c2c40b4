#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "dscovr/model/fitting/row_exchange.hpp"
#include "dscovr/model/fitting/targets.hpp"
#include "dscovr/support/random.hpp"

namespace dscovr::detail {

/// The rows of this rank that each fold holds out. They do not depend on how the rows are split among ranks.
using Folds = std::vector<RowVector<std::size_t>>;

/// Each class's rows are dealt in rounds of one to a fold, from a random first fold; the classes' last, short
/// rounds follow on from each other. So the folds differ by at most one row, in each class and in all. The
/// only row of a class is never held out, as nothing would be left to learn that class from.
inline Folds stratified_folds(const Targets& targets, std::size_t folds, std::uint64_t seed, Team& team) {
  std::vector<double> sizes = targets.own_class_sizes();
  std::vector<double> dealt = sum_over_earlier_ranks(team, sizes);
  team.sum(sizes);

  std::vector<std::size_t> last_round_starts;
  std::size_t eligible = 0;
  for (const double size : sizes) {
    last_round_starts.push_back(eligible);
    if (size > 1) eligible += static_cast<std::size_t>(size);
  }
  require(eligible >= folds, "there are ", folds, " folds, but only ", eligible, " rows can be held out");

  Folds held_out(folds);
  for (std::size_t row = 0; row < targets.rows(); ++row) {
    if (targets.weight(row) == 0) continue;
    const std::size_t kind = targets.class_of(row);
    const auto size = static_cast<std::size_t>(sizes[kind]);
    const auto ordinal = static_cast<std::size_t>(dealt[kind]++);
    const std::size_t round = ordinal / folds;
    const std::size_t start =
        round < size / folds ? Random(seed, mix(kind) + round).below(folds) : last_round_starts[kind];
    if (size > 1) held_out[(start + ordinal) % folds].push_back(row);
  }
  return held_out;
}

}  // namespace dscovr::detail
