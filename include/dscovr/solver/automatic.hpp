#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <string>
#include <vector>

#include "dscovr/methods/dscovr.hpp"
#include "dscovr/methods/dual_ascent.hpp"
#include "dscovr/methods/lbfgs.hpp"
#include "dscovr/methods/method.hpp"
#include "dscovr/methods/newton.hpp"
#include "dscovr/methods/proximal_gradient.hpp"
#include "dscovr/problem/scaling.hpp"

namespace dscovr {
namespace detail {

struct Candidate {
  void (*run)(Run&);
  std::string reason;
};

inline void run_lbfgs(Run& run) { Lbfgs{}.run(run); }

inline void run_accelerated_saga(Run& run) { Dscovr<>{}.run(run); }

/// Whether L-BFGS's sweeps over whole vectors cost a worker more than two of DSCOVR's passes, in which it
/// waits for each column block in turn. Costs are in non-zeros, at the virtual clock's defaults.
inline bool too_wide_for_whole_vectors(const Run& run) {
  constexpr double sweeps = 60;
  constexpr double round_trip = 1.5e5;
  const Design& design = run.objective.design;
  const auto width = static_cast<double>(run.objective.columns());
  const Grid grid = default_grid(design.all_rows, width, design.all_nonzeros, run.ledger.workers);
  return sweeps * width > 2 * (design.all_nonzeros / run.ledger.workers +
                               round_trip * static_cast<double>(grid.column_blocks));
}

/// The methods that suit the problem, the most promising first.
inline std::vector<Candidate> rank_methods(Run& run) {
  const Objective& objective = run.objective;
  if (!objective.is_smooth()) return {{Sdca::run, "the loss is not smooth"}};
  const auto net = objective.penalty.as_elastic_net();
  const double lambda = objective.penalty.strong_convexity();
  const double stiffness = typical_stiffness(run) * run.ledger.workers;
  const Candidate sdca{Sdca::run, "coordinate steps need the fewest passes on rows of this scale"};
  if (!net) return {sdca, {Apg::run, "it takes any regularizer"}};

  // Rough counts of passes.
  const auto width = static_cast<double>(objective.columns());
  const double sdca_passes = 6 * std::sqrt(1 + std::min(stiffness / lambda, 1e4));
  const double newton_passes =
      objective.columns() > Newton::max_columns
          ? infinity
          : 6 * (1 + (hessian_work(run) + run.ledger.workers * width * width * width / 12) /
                         std::max(2 * objective.design.all_nonzeros, 1.0));
  const Candidate newton{
      Newton::run, text("the problem is ill-conditioned, and ", width, " columns make the Hessian cheap")};
  if (newton_passes < sdca_passes) return {newton, sdca};
  const Candidate second_order =
      newton_passes < 2000 ? newton
                           : Candidate{run_lbfgs, "it learns the curvature that slows coordinate steps"};
  if (lambda == 0) {
    return {{second_order.run, "without an L2 term, coordinate steps need many inner solves"}, sdca};
  }
  if (stiffness > 100 * lambda && ColumnScales(run.ledger).unscaled()) {
    return {{second_order.run, "the columns are in very different units"}, sdca};
  }
  // Machines cannot swap rows as threads do, so many of them undo each other's coordinate steps.
  if (run.ledger.workers >= 8 && (run.network.ranks() > 1 || run.network.simulated())) {
    if (too_wide_for_whole_vectors(run)) {
      return {{run_accelerated_saga, "the model is so wide that workers should exchange only pieces of it"},
              second_order};
    }
    return {{second_order.run,
             text("with ", run.ledger.workers, " workers apart, its exact gradients gain the most")},
            sdca};
  }
  return {sdca, second_order};
}

/// Whether the gap has fallen less than tenfold over the later half of a turn that has had `patience` passes.
inline bool is_slow(const Monitor& monitor, double began, double patience) {
  const Record& now = monitor.latest();
  if (now.passes - began < patience) return false;
  const auto& history = monitor.history();
  const auto then = std::ranges::lower_bound(history, (began + now.passes) / 2, {}, &Record::passes);
  return (then == history.end() - 1 && then != history.begin() ? then - 1 : then)->gap < 10 * now.gap;
}

}  // namespace detail

/// Chooses the method from the data and the transport, and says why in `Result::notes`. If the gap stalls,
/// the next best method takes over from the best point so far, and each turn is given longer than the last.
struct Automatic {
  static void run(detail::Run& run) {
    using namespace detail;
    const std::vector<Candidate> candidates = rank_methods(run);
    Monitor& monitor = run.monitor;
    double patience = 150;
    std::size_t given_up = 0;
    for (std::size_t turn = 0; !monitor.ended() && given_up < candidates.size(); ++turn, patience *= 2) {
      const Candidate& candidate = candidates[turn % candidates.size()];
      const double began = run.ledger.passes;
      const std::string before = run.result.solver;
      if (candidates.size() > 1) monitor.interrupt = [&] { return is_slow(monitor, began, patience); };
      candidate.run(run);
      given_up = monitor.running() ? given_up + 1 : 0;
      monitor.interrupt = nullptr;
      run.note(turn == 0 ? "" : text(before, " slowed down at pass ", std::round(began), ", so "),
               run.result.solver, ": ", candidate.reason);
      if (monitor.ended()) return;
      run.start = monitor.best();
      run.cold = false;
    }
  }
};

}  // namespace dscovr
