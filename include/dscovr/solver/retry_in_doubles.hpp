#pragma once

#include <algorithm>
#include <concepts>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/problem/result.hpp"

namespace dscovr::detail {

/// Where each of some runs goes on from. A run that needs no second try has no start.
using Restarts = std::vector<std::optional<State>>;

/// Continues the runs whose gap was held up by the rounding of X to floats. `resume` reads the values again,
/// replaces the results of the runs that have a start, and returns whether the values are now exact.
template <std::predicate<Restarts> Resume>
void retry_in_doubles(std::span<Result> results, const Resume& resume) {
  if (std::ranges::none_of(results, &Result::limited_by_rounding)) return;
  Restarts starts;
  for (const Result& on_floats : results) {
    std::optional<State>& start = starts.emplace_back();
    if (on_floats.limited_by_rounding) start.emplace(on_floats.state()).passes = on_floats.passes;
  }
  if (!resume(std::move(starts))) return;
  auto& notes = results.front().notes;
  notes.insert(notes.begin(),
               "floats were too coarse for this problem, so the values were read again as doubles");
}

}  // namespace dscovr::detail
