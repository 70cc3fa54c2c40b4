#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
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
#include "dscovr/solver/cluster_times.hpp"

namespace dscovr::detail {

struct Candidate {
  MethodId method;
  std::string reason;
  double patience = facts_of(method).cost.patience;
  double horizon = 0;  ///< A slow method goes on if it should finish in so many passes, or half its patience.
  double earliest = 0;  ///< It gets no turn before the others have had so many passes, or have given up.
  double most_model_passes =
      infinity;               ///< Its turn ends once its dense models have cost as much as so many passes.
  double seconds = infinity;  ///< On a cluster, it should take about so long.
};

/// Orders the methods that suit a problem by rough counts of their passes, the most promising first.
class Ranking {
 public:
  explicit Ranking(Run& run)
      : run_(run),
        objective_(run.objective),
        lambda_(run.objective.penalty.lambda),
        serial_condition_(lambda_ > 0 ? run.objective.typical_stiffness() / lambda_ : infinity),
        condition_(serial_condition_ * run.costs.workers) {
    if (is_apart(run.network)) times_.emplace(run);
  }

  /// `MethodId::automatic` stands for the best methods of one process, on the first rank.
  [[nodiscard]] std::vector<Candidate> candidates() const {
    std::vector<Candidate> ranked = synchronous();
    if (!times_) return ranked;
    for (Candidate& candidate : ranked) candidate.seconds = seconds_of(candidate.method);
    // Those that are ranked by passes come in the order of their safety, so only a faster one goes before
    // them.
    const auto add = [&](Candidate candidate) {
      const bool leads = candidate.earliest == 0 && candidate.seconds < ranked.front().seconds;
      ranked.insert(leads ? ranked.begin() : ranked.begin() + 1, std::move(candidate));
    };
    if (async_sdca_suits()) {
      add({.method = MethodId::async_sdca,
           .reason = "the workers are apart, and its passes do not grow with their number",
           .seconds = seconds_of(MethodId::async_sdca)});
    }
    if (const std::optional<Candidate> moved = on_first_rank()) add(*moved);
    return ranked;
  }

  /// On a cluster, a method's patience and horizon count in steps of so many seconds, and not in passes.
  [[nodiscard]] std::optional<double> step_seconds() const {
    return times_ ? std::optional(times_->lbfgs_step()) : std::nullopt;
  }

  /// Working sets gain nothing on few columns, or where an L2 term lets coordinate steps finish in about as
  /// many passes as the sets need.
  [[nodiscard]] bool working_sets_pay() const {
    constexpr double few_columns = 500;
    constexpr double checks_of_sets = 10;  // The first rank has working sets of its own.
    if (const auto moved = on_first_rank();
        moved && moved->earliest == 0 && moved->seconds < checks_of_sets * times_->lbfgs_step())
      return false;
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
  /// An encoded table has such rows. Longer ones leave the interior-point method too large a dense core.
  static constexpr double longest_short_row = 64;
  /// Asynchronous SDCA has no momentum, so beyond this condition number it needs more passes than L-BFGS.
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
    constexpr double small_data = 4e5;  // It mostly solves so many in a second or two.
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
    const bool is_linear_program =
        !objective_.is_smooth() && is_sparse(objective_.penalty.regularizer) && has_short_rows_;
    const bool newton_is_quick =
        ranked.front().method == MethodId::newton &&
        objective_.design.all_rows > rows_per_column_of_tall * objective_.all_columns();
    const bool leads = is_small && !newton_is_quick && (run_.columns_are_unscaled() || is_linear_program);
    for (Candidate& other : ranked) other.most_model_passes = is_small ? passes_on_models : infinity;
    // On long rows each of its steps takes a thousand passes, and a smooth loss leaves the others a fair
    // chance.
    if (!is_small) {
      interior.earliest = objective_.is_smooth() && !has_short_rows_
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

  /// Asynchronous SDCA needs an L2 term, and columns in like units unless that term is strong.
  [[nodiscard]] bool async_sdca_suits() const {
    return run_.costs.workers >= 2 && can_run(MethodId::async_sdca) &&
           serial_condition_ < most_async_condition &&
           (serial_condition_ < 1 || !run_.columns_are_unscaled());
  }

  /// L-BFGS's steps on text, as docs/scaling.md gives them, go as the cube root of the condition number.
  [[nodiscard]] double lbfgs_steps() const {
    constexpr double least_steps = 5;
    constexpr double steps_per_root = 50;
    constexpr double steps_without_l2 = 150;
    return lambda_ > 0 ? least_steps + steps_per_root * std::cbrt(serial_condition_) : steps_without_l2;
  }

  /// Whether the workers' labels could be random shares of all. Those of a sorted file are not. It is
  /// collective.
  [[nodiscard]] bool workers_look_alike() const {
    constexpr double most_ratio = 10;  // of the variance between the workers to that which chance gives
    const Values labels = objective_.datafit.labels;
    const double rows = objective_.design.all_rows;
    const double mean = total(run_.network, sum_of(labels)) / rows;
    const double variance = total(run_.network, inner_product(labels, labels)) / rows - mean * mean;
    const double between = run_.costs.sum_over_workers(1, [&](std::size_t worker) {
      const Values own = view(labels, run_.costs.rows_of(worker));
      const auto count = static_cast<double>(own.size());
      return std::pow(sum_of(own) - count * mean, 2) / std::max(count, 1.0);
    });
    return between <= most_ratio * run_.costs.workers * variance;
  }

  /// What a method should take on all workers of a cluster.
  [[nodiscard]] double seconds_of(MethodId method) const {
    constexpr double newton_steps = 15;
    constexpr double interior_steps = 100;
    constexpr double sweeps_per_stage = 10;
    // Asynchronous SDCA makes so many syncs in a pass, for each root of the Hessian's trace over lambda.
    constexpr double syncs_per_root = 0.25;
    constexpr double most_syncs = 32;
    switch (method) {
      case MethodId::async_sdca: {
        const double stages = facts_of(method).cost.passes * std::sqrt(1 + serial_condition_);
        const double syncs = std::clamp(
            syncs_per_root * std::sqrt(serial_condition_ * objective_.design.all_rows), 2.0, most_syncs);
        return stages * (times_->shared(1) + syncs * times_->round_trip() + times_->sweeps(sweeps_per_stage));
      }
      case MethodId::newton:
        return objective_.is_smooth() ? seconds_of_hessians() + newton_steps * times_->check()
                                      : MultiplierMethod::expected_passes(objective_) * times_->check();
      case MethodId::interior_point:
        return times_->shared(CentralPath::expected_passes(run_)) + interior_steps * times_->check();
      case MethodId::sdca: {
        // Merged steps need few passes only while the rows of all workers together are soft, and merges
        // cheap.
        constexpr double of_slow_merges = 4;
        constexpr double cheap_check = 1.3;  // in passes
        const bool is_quick =
            condition_ < 1 && times_->check() < cheap_check * times_->shared(1) && workers_look_alike();
        return (objective_.is_smooth() ? sdca_passes() : kinked_sdca_passes()) *
               (is_quick ? 1 : of_slow_merges) * times_->check();
      }
      case MethodId::accel_saga: {
        constexpr double passes_per_step = 1.3;  // of L-BFGS
        const Grid grid = default_grid(objective_.design, run_.costs.workers);
        return passes_per_step * lbfgs_steps() * times_->dscovr_pass(grid);
      }
      case MethodId::lbfgs: {
        constexpr double steps_with_hessians = 60;  // The Hessians take as long as half of those.
        return (PartialHessian::suits(run_) ? steps_with_hessians : lbfgs_steps()) * times_->lbfgs_step();
      }
      default:
        return lbfgs_steps() * times_->lbfgs_step();
    }
  }

  /// Under an L1 term, a Hessian has the support and the columns that may join it.
  [[nodiscard]] double seconds_of_hessians() const {
    constexpr double hessians = 5;
    constexpr double usual_support = 2000;
    if (!is_sparse(objective_.penalty.regularizer))
      return times_->shared(newton_passes()) + hessians * times_->sum_of_hessian(objective_.all_columns());
    const double size = std::min(objective_.all_columns(), usual_support);
    return hessians * (times_->sum_of_hessian(size) + times_->factoring(size));
  }

  /// A cluster is also there for its memory. So rows that would be a burden to one rank move only once the
  /// others have had a long turn.
  [[nodiscard]] std::optional<Candidate> on_first_rank() const {
    constexpr double light_bytes = 256e6;
    constexpr double long_turn = 300;        // passes
    constexpr double copies_of_rows = 3;     // They arrive, are unpacked, and may be copied by columns.
    constexpr double bytes_per_entry = 150;  // A solve keeps so many for each weight and each score.
    constexpr double share_of_room = 0.25;   // The machine's other ranks have seen the same room.
    constexpr double least_passes =
        30;  // With fewer left, the move and the checks would take too many of them.
    const Design& design = objective_.design;
    if (!times_ || run_.options.max_passes - run_.costs.passes < least_passes || !run_.options.move_rows ||
        design.is_on_disk || objective_.penalty.regularizer.groups() || !run_.network.alone())
      return std::nullopt;
    const double bytes = copies_of_rows * GatheredRows::bytes_to_move(design) +
                         bytes_per_entry * static_cast<double>(objective_.outputs) *
                             (design.all_rows + objective_.all_columns());
    if (bytes > share_of_room * std::min(design.room, -largest(run_.network, -available_memory())))
      return std::nullopt;
    // One process has Newton's method without a Hessian for L1, and the interior-point method for the worst.
    const double root = std::min(std::sqrt(1 + serial_condition_), most_root);
    const double passes =
        !objective_.is_smooth()
            ? kinked_sdca_passes() * std::min(root, most_kinked_root) / root_of_condition(most_kinked_root)
        : is_sparse(objective_.penalty.regularizer)
            ? sparse_newton_passes
            : std::min(sdca_passes() * root / root_of_condition(most_root), newton_passes());
    return Candidate{.method = MethodId::automatic,
                     .reason = "the rows were moved to the first rank, which costs less than the round trips",
                     .earliest = bytes <= light_bytes ? 0 : long_turn,
                     .seconds = times_->on_first_rank(passes)};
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
    // Columns that meet in long rows are too alike for a Hessian on a part of the support.
    constexpr double few_columns = 500;
    if (PartialHessian::suits(run_) &&
        (objective_.outputs > 1 || (has_short_rows_ && objective_.all_columns() > few_columns)))
      return {{MethodId::lbfgs, "it starts from as much of the Hessian as the workers can add up"}, sdca};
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
    if (!times_ || run_.costs.workers < many_machines) return {sdca, second_order};
    if (can_run(MethodId::accel_saga) && seconds_of(MethodId::accel_saga) < seconds_of(second_order.method))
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
  bool has_short_rows_ = objective_.design.all_nonzeros <= longest_short_row * objective_.design.all_rows;
  std::optional<ClusterTimes> times_;  // if the workers are apart
};

}  // namespace dscovr::detail
