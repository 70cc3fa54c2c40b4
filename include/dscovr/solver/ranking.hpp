#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "dscovr/methods/dscovr/default_grid.hpp"
#include "dscovr/methods/gradient/quasi_newton.hpp"
#include "dscovr/methods/interior_point/central_path.hpp"
#include "dscovr/methods/lbfgs.hpp"
#include "dscovr/methods/method_domain.hpp"
#include "dscovr/methods/newton.hpp"
#include "dscovr/methods/newton/multipliers.hpp"
#include "dscovr/methods/newton/proximal_newton.hpp"
#include "dscovr/methods/newton/row_space.hpp"

namespace dscovr::detail {

struct Candidate {
  MethodId method;
  std::string reason;
  double patience = facts_of(method).cost.patience;
  double horizon = 0;  ///< A slow method goes on if it should finish in so many passes, or half its patience.
  double earliest = 0;  ///< It gets no turn before the others have had so many passes, or have given up.
  double most_model_passes =
      infinity;  ///< Its turn ends once its dense models have cost as much as so many passes.
};

/// Orders the methods that suit a problem by rough counts of their passes, the most promising first.
class Ranking {
 public:
  explicit Ranking(Run& run)
      : run_(run),
        objective_(run.objective),
        lambda_(run.objective.penalty.lambda),
        serial_condition_(lambda_ > 0 ? run.objective.typical_stiffness() / lambda_ : infinity),
        condition_(serial_condition_ * run.costs.workers) {}

  /// Where asynchronous SDCA leads, the others follow in their order, should it be slow.
  [[nodiscard]] std::vector<Candidate> candidates() const {
    std::vector<Candidate> ranked = synchronous();
    if (async_sdca_wins()) {
      ranked.insert(ranked.begin(), {MethodId::async_sdca,
                                     "the workers are apart, and its passes do not grow with their number"});
    }
    return ranked;
  }

  /// Working sets gain nothing on few columns, or where an L2 term lets coordinate steps finish in about as
  /// many passes as the sets need.
  [[nodiscard]] bool working_sets_pay() const {
    constexpr double few_columns = 500;
    return objective_.all_columns() > few_columns && (!objective_.is_smooth() || serial_condition_ > 1);
  }

 private:
  /// SDCA's passes grow as the root of the condition number, up to where another method would take over.
  static constexpr double most_root = 100;
  static constexpr double most_kinked_root = 20;
  /// With an L1 term, Newton's Hessian covers only the support, whose size is not known in advance.
  static constexpr double sparse_newton_passes = 30;
  /// A method that costs less than this is preferred to one that may be as slow as the first.
  static constexpr double affordable_newton_passes = 2000;
  static constexpr double affordable_interior_passes = 3000;
  /// From so many machines on, SDCA took more passes than L-BFGS on each of the large sets.
  static constexpr double many_machines = 8;
  /// A trip to a server and back takes as long as this many non-zeros, at the virtual clock's defaults.
  static constexpr double round_trip = 1.5e5;
  /// DSCOVR takes so many passes for each of L-BFGS's.
  static constexpr double dscovr_passes_per_step = 2;
  /// Asynchronous SDCA makes so many syncs in a pass, for each root of the Hessian's trace over lambda.
  static constexpr double syncs_per_root = 0.5;
  /// It has no momentum, so beyond this condition number it needs more passes than L-BFGS.
  static constexpr double most_async_condition = 200;

  [[nodiscard]] bool can_run(MethodId method) const { return takes(method, objective_); }

  [[nodiscard]] bool has_room_for_hessian() const {
    return objective_.shard.all() <= most_hessian_columns(objective_, Newton::max_columns);
  }

  /// The interior-point method costs the same whatever the columns' scales, so it comes in as soon as the
  /// others have had about as much work as it needs.
  [[nodiscard]] std::vector<Candidate> synchronous() const {
    std::vector<Candidate> ranked = in_plain_doubles();
    if (!can_run(MethodId::interior_point)) return ranked;
    if (SparseHessian::pays(objective_)) return with_sparse_interior_point(std::move(ranked));
    const double passes = CentralPath::expected_passes(run_);
    const MethodId first = ranked.front().method;
    const bool leads = first == MethodId::sdca && (objective_.is_smooth() || ranked.size() == 1) &&
                       passes < kinked_sdca_passes();
    const bool second =
        first == MethodId::newton || (objective_.is_smooth() && passes < affordable_interior_passes);
    ranked.insert(
        leads    ? ranked.begin()
        : second ? ranked.begin() + 1
                 : ranked.end(),
        {MethodId::interior_point, "the columns are few, and neither their scales nor a kink slows it"});
    return ranked;
  }

  /// On wide data the interior-point method takes thousands of passes, but hardly more on the hardest
  /// problem. On small data those are soon over, so the larger it is, the longer the others may try.
  [[nodiscard]] std::vector<Candidate> with_sparse_interior_point(std::vector<Candidate> ranked) const {
    constexpr double most_entries = 3e7;
    constexpr double bytes_per_entry = 100;
    constexpr double small_data = 4e5;        // It mostly solves so many in a second or two.
    constexpr double longest_short_row = 64;  // Longer ones leave too large a dense core.
    constexpr double rows_per_column_of_tall = 5;
    constexpr double usual_passes = 1e4;
    constexpr double passes_on_models = usual_passes / 10;
    constexpr double patience_under_kink = 300;
    constexpr double entries_per_pass_waited = 1e3;
    constexpr double longest_wait = 3000;
    const auto outputs = static_cast<double>(objective_.outputs);
    const double entries = objective_.design.all_nonzeros * outputs;
    if (entries * outputs > std::min(most_entries, objective_.design.room / bytes_per_entry) ||
        run_.options.max_passes < usual_passes)
      return ranked;
    Candidate interior{MethodId::interior_point,
                       "the data is sparse, and neither the columns' scales nor a kink slows it",
                       10 * usual_passes};
    const bool is_small = entries <= small_data;
    const bool has_short_rows =
        objective_.design.all_nonzeros <= longest_short_row * objective_.design.all_rows;
    const bool is_linear_program =
        !objective_.is_smooth() && is_sparse(objective_.penalty.regularizer) && has_short_rows;
    const bool newton_is_quick =
        ranked.front().method == MethodId::newton &&
        objective_.design.all_rows > rows_per_column_of_tall * objective_.all_columns();
    const bool leads = is_small && !newton_is_quick && (run_.columns_are_unscaled() || is_linear_program);
    for (Candidate& other : ranked) other.most_model_passes = is_small ? passes_on_models : infinity;
    // On long rows each of its steps takes a thousand passes, and a smooth loss leaves the others a fair
    // chance.
    if (!is_small) {
      interior.earliest = objective_.is_smooth() && !has_short_rows
                              ? usual_passes
                              : std::min(entries / entries_per_pass_waited, longest_wait);
    }
    // Under a kink, SDCA is meant to hand over to Newton's method, which mostly ends soon.
    auto last_before = ranked.begin();
    if (is_small && !objective_.is_smooth()) {
      if (ranked.back().method == MethodId::newton) ++last_before;
      last_before->patience = std::min(last_before->patience, patience_under_kink);
    }
    ranked.insert(leads ? ranked.begin() : is_small ? last_before + 1 : ranked.end(), std::move(interior));
    return ranked;
  }

  [[nodiscard]] double root_of_condition(double most) const {
    return std::min(std::sqrt(1 + condition_), most);
  }

  [[nodiscard]] double newton_passes() const {
    static_assert(Newton::max_columns <= ColumnShard::few_columns);
    if (!can_run(MethodId::newton)) return infinity;
    if (RowSpaceNewton::takes(objective_)) return RowSpaceNewton::expected_passes(objective_);
    const bool is_selective = is_sparse(objective_.penalty.regularizer) && !objective_.shard.is_spread();
    if (!has_room_for_hessian() || objective_.outputs > 1)
      return is_selective ? sparse_newton_passes : infinity;
    return std::min(ProximalNewton::expected_passes(run_.objective),
                    is_selective ? sparse_newton_passes : infinity);
  }

  /// SDCA's cost is counted in the passes of other methods that take as long.
  [[nodiscard]] double sdca_passes() const {
    const MethodCost& cost = facts_of(MethodId::sdca).cost;
    const double epoch = objective_.costs.pass_work() + cost.row_work * objective_.design.all_rows;
    // Under an exponential, some rows end far stiffer than they start, and each step has to iterate.
    constexpr double of_unbounded_curvature = 4;
    return (objective_.has_bounded_curvature() ? 1 : of_unbounded_curvature) * cost.passes *
           root_of_condition(most_root) * epoch / objective_.costs.pass_work();
  }

  [[nodiscard]] double kinked_sdca_passes() const {
    return facts_of(MethodId::sdca).cost.kinked_passes * root_of_condition(most_kinked_root);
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

  /// Asynchronous SDCA needs an L2 term. Its syncs are round trips, so with few columns Newton's long steps
  /// may take less time.
  [[nodiscard]] bool async_sdca_wins() const {
    if (!is_apart() || run_.costs.workers < 2 || !can_run(MethodId::async_sdca) ||
        !(serial_condition_ < most_async_condition))
      return false;
    const double pass = 2 * objective_.design.all_nonzeros / run_.costs.workers;
    const double syncs = syncs_per_root * std::sqrt(serial_condition_ * objective_.design.all_rows) + 2;
    const double passes = facts_of(MethodId::async_sdca).cost.passes * std::sqrt(1 + serial_condition_);
    const double second_order = objective_.is_smooth() && can_run(MethodId::newton) ? newton_passes()
                                : can_run(MethodId::interior_point) ? CentralPath::expected_passes(run_)
                                                                    : infinity;
    if (second_order < affordable_newton_passes && second_order * pass < passes * (pass + syncs * round_trip))
      return false;
    return serial_condition_ < 1 || !run_.columns_are_unscaled();
  }

  /// Coordinate steps soon settle most rows, and then have a long tail on those that lie on the kink.
  [[nodiscard]] std::vector<Candidate> under_a_kink() const {
    constexpr double passes_before_tail = 25;
    constexpr double patience_with_newton = 1500;  // Its gap falls by rounds, and slowly in the first.
    Candidate sdca{MethodId::sdca, "the loss is not smooth"};
    if (!MultiplierMethod::takes(objective_)) return {sdca};
    const Candidate newton{MethodId::newton, "it solves exactly for the few rows that lie on a kink",
                           patience_with_newton};
    if (MultiplierMethod::expected_passes(objective_) < kinked_sdca_passes() &&
        (has_room_for_hessian() || lambda_ == 0))
      return {newton, sdca};
    sdca.patience = passes_before_tail;
    sdca.horizon = MultiplierMethod::expected_passes(objective_) / 2;
    return {sdca, newton};
  }

  [[nodiscard]] std::vector<Candidate> in_plain_doubles() const {
    if (!objective_.is_smooth()) return under_a_kink();
    const Candidate sdca{MethodId::sdca, "coordinate steps need the fewest passes on rows of this scale"};
    if (!can_run(MethodId::lbfgs)) return {sdca, {MethodId::apg, "it takes any regularizer"}};

    const Candidate lbfgs{MethodId::lbfgs, "it learns the curvature that slows coordinate steps"};
    const Candidate newton{MethodId::newton,
                           is_sparse(objective_.penalty.regularizer)
                               ? "few weights are not 0, which makes its steps cheap"
                               : text("the problem is ill-conditioned, and ", objective_.columns(),
                                      " columns make the Hessian cheap")};
    const double passes = newton_passes();
    if (passes < sdca_passes() && has_room_for_hessian()) return {newton, sdca};
    if (passes < sdca_passes() && objective_.design.is_on_disk) return {newton, sdca, lbfgs};
    if (passes < sdca_passes()) return {newton, lbfgs, sdca};
    const Candidate& second_order = passes < affordable_newton_passes ? newton : lbfgs;
    if (lambda_ == 0)
      return {{second_order.method, "without an L2 term, coordinate steps need many inner solves"}, sdca};
    if (run_.columns_are_unscaled())
      return {{second_order.method, "the columns are in very different units"}, sdca};

    // Machines cannot swap rows as threads do, so many of them undo each other's coordinate steps.
    if (!is_apart() || run_.costs.workers < many_machines) return {sdca, second_order};
    if (can_run(MethodId::accel_saga) && too_wide_for_whole_vectors())
      return {{MethodId::accel_saga, "the model is so wide that workers should exchange only pieces of it"},
              second_order};
    return {{second_order.method,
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
