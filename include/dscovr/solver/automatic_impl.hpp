#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <string>
#include <vector>

#include "dscovr/methods/dual_ascent.hpp"
#include "dscovr/methods/interior_point.hpp"
#include "dscovr/methods/lbfgs.hpp"
#include "dscovr/methods/newton.hpp"
#include "dscovr/methods/proximal_gradient.hpp"
#include "dscovr/methods/working_sets.hpp"
#include "dscovr/solver/automatic.hpp"
#include "dscovr/solver/first_rank.hpp"
#include "dscovr/solver/ranking.hpp"

namespace dscovr::detail {

/// Whether the gap has fallen less than tenfold over the later half of a turn that has lasted for `patience`,
/// and at that rate would need over half as long again, and longer than the `horizon`. The `clock` gives
/// their unit.
inline bool is_slow(const Monitor& monitor, double Record::*clock, double began, double patience,
                    double horizon) {
  constexpr double least_fall = 10;
  const Record& now = monitor.latest();
  const auto& history = monitor.history();
  if (now.*clock - began < patience || history.empty()) return false;
  const auto then = std::find_if(history.begin(), history.end() - 1,
                                 [&](const Record& past) { return 2 * past.*clock >= began + now.*clock; });
  Record earlier{.gap = 1};  // It stands for the start of a run that has had one check.
  earlier.*clock = began;
  if (history.size() > 1) earlier = *(then == history.end() - 1 ? then - 1 : then);
  const double fall = earlier.gap / now.gap;
  return fall < least_fall && now.gap > now.target * std::pow(fall, std::max(patience / 2, horizon) /
                                                                        (now.*clock - earlier.*clock));
}

/// Lets the monitor end a candidate's turn if it is slow. One process counts passes, so that the clock
/// changes no result. A cluster counts seconds, and waits no longer than its `rival`, the next in line,
/// should take.
inline void limit_turn(Run& run, const Candidate& candidate, double growth,
                       std::optional<double> step_seconds, double rival) {
  constexpr double wait_for_rival = 0.5;  // With the rival's own time, that stays within twice as long.
  const auto clock = step_seconds ? &Record::seconds : &Record::passes;
  const double began = step_seconds ? run.monitor.seconds() : run.costs.passes;
  constexpr double leeway = 2;  // A method that begins with Hessians shows no gain for much of its time.
  const double usual = step_seconds ? std::max(candidate.patience * *step_seconds, leeway * candidate.seconds)
                                    : candidate.patience;
  const double patience = growth * std::min(usual, wait_for_rival * rival);
  const double horizon = std::isfinite(rival) ? growth * rival : candidate.horizon * step_seconds.value_or(1);
  if (step_seconds) run.review_at = began + patience;
  run.monitor.interrupt = [=, &run, model_work = run.costs.model_work,
                           most = growth * candidate.most_model_passes] {
    return is_slow(run.monitor, clock, began, patience, horizon) ||
           run.costs.passes_for(run.costs.model_work - model_work) > most;
  };
}

inline void run_candidate(Run& run, MethodId method, ClusterMethods on_cluster) {
  if (facts_of(method).uses_servers) return on_cluster(run, method);
  switch (method) {
    case MethodId::automatic:
      return FirstRankSolve(run).solve(AnyMethod(LocalAutomatic::run));
    case MethodId::lbfgs:
      return Lbfgs{}.run(run);
    case MethodId::newton:
      return Newton::run(run);
    case MethodId::interior_point:
      return InteriorPoint::run(run);
    case MethodId::apg:
      return Apg::run(run);
    default:
      return Sdca::run(run);
  }
}

inline void take_turns(Run& run, ClusterMethods on_cluster) {
  const Ranking ranking(run);
  const std::vector<Candidate> candidates = ranking.candidates();
  Monitor& monitor = run.monitor;
  const double first_pass = run.costs.passes;
  double growth = 1;
  std::size_t given_up = 0;
  for (std::size_t turn = 0; !monitor.ended() && given_up < candidates.size(); ++turn) {
    const Candidate& candidate = candidates[turn % candidates.size()];
    if (run.costs.passes < first_pass + candidate.earliest && given_up + 1 < candidates.size()) continue;
    const MethodFacts& facts = facts_of(candidate.method);
    const bool is_last_resort =
        facts.cost.is_last_resort && run.objective.weight_count() <= facts.takes.most_weights;
    const double began = run.costs.passes;
    const std::string before = run.result.solver;
    if (candidates.size() > 1 && candidate.method != MethodId::automatic && !is_last_resort) {
      double rival = infinity;
      for (std::size_t later = 1; later < candidates.size() && std::isinf(rival); ++later) {
        const Candidate& next = candidates[(turn + later) % candidates.size()];
        if (next.earliest == 0) rival = next.seconds;
      }
      limit_turn(run, candidate, growth, ranking.step_seconds(), std::max(rival, candidate.seconds));
    }
    const auto earlier_notes = std::ssize(run.result.notes);
    run.carry_out([&](Run& same) { run_candidate(same, candidate.method, on_cluster); });
    given_up = monitor.running() ? given_up + 1 : 0;
    monitor.interrupt = nullptr;
    run.review_at = infinity;
    run.note(turn == 0 ? "" : text(before, " slowed down at pass ", std::round(began), ", so "),
             run.result.solver, ": ", candidate.reason);
    auto& notes = run.result.notes;  // The choice comes before what the method had to say.
    std::rotate(notes.begin() + earlier_notes, notes.end() - 1, notes.end());
    if (is_last_resort && run.options.tolerance > 0) monitor.end(Status::stalled);
    if (monitor.ended()) return;
    run.start = monitor.best();
    run.cold = false;
    run.start_is_checked = false;
    growth *= 2;
  }
}

DSCOVR_INLINE void choose_and_run(Run& run, ClusterMethods on_cluster) {
  const auto method = [on_cluster](Run& part) { take_turns(part, on_cluster); };
  Ranking(run).working_sets_pay() ? run_on_working_sets(run, method) : method(run);
}

}  // namespace dscovr::detail
