#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <string>
#include <vector>

#include "dscovr/methods/async_sdca.hpp"
#include "dscovr/methods/coordinate/row_ascent.hpp"
#include "dscovr/methods/dscovr.hpp"
#include "dscovr/methods/dscovr/default_grid.hpp"
#include "dscovr/methods/dual_ascent.hpp"
#include "dscovr/methods/gradient/quasi_newton.hpp"
#include "dscovr/methods/interior_point.hpp"
#include "dscovr/methods/interior_point/central_path.hpp"
#include "dscovr/methods/lbfgs.hpp"
#include "dscovr/methods/method.hpp"
#include "dscovr/methods/newton.hpp"
#include "dscovr/methods/newton/multipliers.hpp"
#include "dscovr/methods/newton/proximal_newton.hpp"
#include "dscovr/methods/newton/row_space.hpp"
#include "dscovr/methods/proximal_gradient.hpp"
#include "dscovr/objective/column_scales.hpp"

namespace dscovr::detail {

/// The passes that the first method gets before its rate is judged. Each later turn has twice as many.
inline constexpr double first_turn_passes = 150;

struct Candidate {
  void (*run)(Run&);
  std::string reason;
  bool last_word = false;  ///< It is not interrupted, and where it gives up no other method would do better.
  double patience = first_turn_passes;
};

/// Orders the methods that suit a problem by rough counts of their passes, the most promising first.
class Ranking {
 public:
  explicit Ranking(Run& run)
      : run_(run),
        objective_(run.objective),
        lambda_(run.objective.lambda),
        serial_condition_(lambda_ > 0 ? run.objective.typical_stiffness() / lambda_ : infinity),
        condition_(serial_condition_ * run.costs.workers) {}

  /// Where asynchronous SDCA leads, the others follow in their order, should it be slow.
  [[nodiscard]] std::vector<Candidate> candidates() const {
    std::vector<Candidate> ranked = synchronous();
    if (async_sdca_wins()) {
      ranked.insert(ranked.begin(),
                    {AsyncSdca::run, "the workers are apart, and its passes do not grow with their number",
                     false, first_async_passes});
    }
    return ranked;
  }

  /// Not with few columns, nor where an L2 term lets coordinate steps finish in about as many passes as the
  /// sets need.
  [[nodiscard]] bool working_sets_pay() const {
    constexpr double few_columns = 500;
    return objective_.all_columns() > few_columns && (!objective_.is_smooth() || serial_condition_ > 1);
  }

 private:
  /// The interior-point method costs the same whatever the columns' scales, so it comes in as soon as the
  /// others have had about as much work as it needs.
  [[nodiscard]] std::vector<Candidate> synchronous() const {
    std::vector<Candidate> ranked = in_plain_doubles();
    if (!CentralPath::takes(objective_)) return ranked;
    const double passes = CentralPath::expected_passes(run_);
    const bool leads = ranked.front().run == Sdca::run && (objective_.is_smooth() || ranked.size() == 1) &&
                       passes < kinked_sdca_passes * root_of_condition(most_kinked_root);
    const bool second =
        ranked.front().run == Newton::run || (objective_.is_smooth() && passes < affordable_interior_passes);
    ranked.insert(
        leads    ? ranked.begin()
        : second ? ranked.begin() + 1
                 : ranked.end(),
        {InteriorPoint::run, "the columns are few, and neither their scales nor a kink slows it", true});
    return ranked;
  }

  /// SDCA's passes on a well-conditioned problem, and Newton's steps on any. The former grow as the root of
  /// the condition number, up to where another method would take over.
  static constexpr double usual_iterations = 6;
  static constexpr double most_root = 100;
  static constexpr double sdca_step_work = 60;  // beside the row's products, in non-zeros
  static constexpr double sparse_newton_passes = 30;
  /// The same under a kink, where SDCA has a long tail.
  static constexpr double kinked_sdca_passes = 75;
  static constexpr double most_kinked_root = 20;
  /// A method that costs less than this is preferred to one that may be as slow as the first.
  static constexpr double affordable_newton_passes = 2000;
  static constexpr double affordable_interior_passes = 3000;
  /// From so many machines on, SDCA took more passes than L-BFGS on each of the large sets.
  static constexpr double many_machines = 8;
  /// DSCOVR's visit to a server and back, in non-zeros at the virtual clock's defaults.
  static constexpr double round_trip = 1.5e5;
  /// DSCOVR's passes for each of L-BFGS's.
  static constexpr double dscovr_passes_per_step = 2;

  /// Asynchronous SDCA's passes for each of SDCA's on one machine, and those after which its rate is judged.
  static constexpr double async_passes_per_pass = 2;
  static constexpr double first_async_passes = 40;
  /// Its syncs in a pass, for each root of the Hessian's trace over lambda.
  static constexpr double syncs_per_root = 0.5;
  /// It has no momentum, so beyond this it needs more passes than L-BFGS.
  static constexpr double most_async_condition = 200;

  static void run_lbfgs(Run& run) { Lbfgs{}.run(run); }
  static void run_accelerated_saga(Run& run) { Dscovr<>{}.run(run); }

  [[nodiscard]] double root_of_condition(double most) const {
    return std::min(std::sqrt(1 + condition_), most);
  }

  /// With an L1 term its Hessian covers only the support, whose size is not known yet.
  [[nodiscard]] double newton_passes() const {
    static_assert(Newton::max_columns <= ColumnShard::few_columns);
    if (objective_.width > 1) return infinity;
    if (RowSpaceNewton::takes(objective_)) return RowSpaceNewton::expected_passes(objective_);
    const bool is_selective = is_sparse(objective_.penalty) && !objective_.shard.is_spread();
    if (objective_.all_columns() > Newton::max_columns) return is_selective ? sparse_newton_passes : infinity;
    return std::min(ProximalNewton::expected_passes(run_.objective),
                    is_selective ? sparse_newton_passes : infinity);
  }

  /// As the passes of other methods that take as long.
  [[nodiscard]] double sdca_passes() const {
    const double epoch = objective_.costs.pass_work() + sdca_step_work * objective_.design.all_rows;
    return usual_iterations * root_of_condition(most_root) * epoch / objective_.costs.pass_work();
  }

  /// Whether L-BFGS's sweeps over whole vectors cost a worker more than DSCOVR's passes, in which it waits
  /// for each column block in turn.
  [[nodiscard]] bool too_wide_for_whole_vectors() const {
    const double sweeps = InverseHessian::sweeps(Lbfgs{}.memory) + Certifier::sweeps;
    const auto column_blocks =
        static_cast<double>(default_grid(objective_.design, run_.costs.workers).column_blocks);
    const double pass = objective_.design.all_nonzeros / run_.costs.workers + round_trip * column_blocks;
    return sweeps * objective_.shard.largest(run_.network, run_.costs.weights_of_worker()) >
           dscovr_passes_per_step * pass;
  }

  [[nodiscard]] bool is_apart() const { return run_.network.ranks() > 1 || run_.network.simulated(); }

  /// It needs an L2 term. Its syncs are round trips, so with few columns Newton's long steps may take less
  /// time.
  [[nodiscard]] bool async_sdca_wins() const {
    if (!is_apart() || run_.costs.workers < 2 || objective_.penalty.groups() ||
        !(serial_condition_ < most_async_condition))
      return false;
    const double pass = 2 * objective_.design.all_nonzeros / run_.costs.workers;
    const double syncs = syncs_per_root * std::sqrt(serial_condition_ * objective_.design.all_rows) + 2;
    const double passes = async_passes_per_pass * usual_iterations * std::sqrt(1 + serial_condition_);
    const bool has_newton =
        objective_.is_smooth() && objective_.width == 1 && objective_.penalty.as_elastic_net();
    const double second_order = has_newton                       ? newton_passes()
                                : CentralPath::takes(objective_) ? CentralPath::expected_passes(run_)
                                                                 : infinity;
    if (second_order < affordable_newton_passes && second_order * pass < passes * (pass + syncs * round_trip))
      return false;
    return serial_condition_ < 1 || !run_.columns_are_unscaled();
  }

  /// Coordinate steps soon settle most rows, and then have a long tail on the free ones.
  [[nodiscard]] std::vector<Candidate> under_a_kink() const {
    constexpr double first_kinked_passes = 25;
    constexpr double patience_with_newton = 1500;  // Its gap falls by rounds, and slowly in the first.
    Candidate sdca{Sdca::run, "the loss is not smooth"};
    if (!MultiplierMethod::takes(objective_)) return {sdca};
    const Candidate newton{Newton::run, "it solves exactly for the few rows that lie on a kink", false,
                           patience_with_newton};
    if (MultiplierMethod::expected_passes(run_.objective) <
            kinked_sdca_passes * root_of_condition(most_kinked_root) &&
        (objective_.all_columns() <= Newton::max_columns || lambda_ == 0))
      return {newton, sdca};
    sdca.patience = first_kinked_passes;
    return {sdca, newton};
  }

  [[nodiscard]] std::vector<Candidate> in_plain_doubles() const {
    const Candidate sdca{Sdca::run, "coordinate steps need the fewest passes on rows of this scale"};
    const Candidate apg{Apg::run, "it takes any regularizer"};
    const Candidate lbfgs{run_lbfgs, "it learns the curvature that slows coordinate steps"};
    const bool elastic_net = objective_.penalty.as_elastic_net().has_value();

    if (!objective_.is_smooth()) return under_a_kink();
    if (!elastic_net) return {sdca, apg};

    const double passes = newton_passes();
    const Candidate newton{Newton::run, is_sparse(objective_.penalty)
                                            ? "few weights are not 0, which makes the Hessian cheap"
                                            : text("the problem is ill-conditioned, and ",
                                                   objective_.columns(), " columns make the Hessian cheap")};
    if (passes < sdca_passes() && objective_.all_columns() <= Newton::max_columns) return {newton, sdca};
    if (passes < sdca_passes()) return {newton, lbfgs, sdca};
    const Candidate& second_order = passes < affordable_newton_passes ? newton : lbfgs;
    if (lambda_ == 0)
      return {{second_order.run, "without an L2 term, coordinate steps need many inner solves"}, sdca};
    if (run_.columns_are_unscaled())
      return {{second_order.run, "the columns are in very different units"}, sdca};

    // Machines cannot swap rows as threads do, so many of them undo each other's coordinate steps.
    if (!is_apart() || run_.costs.workers < many_machines) return {sdca, second_order};
    if (too_wide_for_whole_vectors())
      return {{run_accelerated_saga, "the model is so wide that workers should exchange only pieces of it"},
              second_order};
    return {{second_order.run,
             text("with ", run_.costs.workers, " workers apart, its exact gradients gain the most")},
            sdca};
  }

  Run& run_;
  const Objective& objective_;
  double lambda_;
  double serial_condition_;  // that coordinate steps see on one machine
  double condition_;         // and when the workers merge their steps
};

}  // namespace dscovr::detail
