#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <utility>
#include <variant>
#include <vector>

#include "dscovr/methods/gradient/line_search.hpp"
#include "dscovr/methods/newton/hessian_plan.hpp"
#include "dscovr/methods/newton/newton_model.hpp"
#include "dscovr/methods/newton/rare_columns.hpp"
#include "dscovr/methods/newton/row_curvatures.hpp"
#include "dscovr/methods/newton/sampled_hessian.hpp"
#include "dscovr/methods/working_sets/selection.hpp"

namespace dscovr::detail {

/// A Hessian, and what is known of its quality. It may serve the next point of a path too.
struct KeptHessian {
  GramColumns columns;
  std::variant<NewtonModel<float>, NewtonModel<double>> model;
  HessianPlan plan;
  RowVector<double> witnesses;  ///< The curvatures of a few rows, when it was made.
  double l2;
};

/// Proximal Newton steps. Where the Hessian is dear, it comes from a sample of the rows, in single precision,
/// and is kept for as long as the rows' curvatures stay much the same. With an L1 term it covers only a
/// working set.
class ProximalNewton {
 public:
  ProximalNewton(Run& run, std::size_t most_columns)
      : run_(run),
        objective_(run.objective),
        net_(run.elastic_net()),
        most_columns_(static_cast<double>(most_columns)),
        kept_(run.memory->get<KeptHessian>()),
        current_(Iterate::first(run)),
        curvatures_(run, run.monitor.evaluation()) {
    if (kept_) adopt_hessian();
  }

  /// What a run on all columns is likely to cost, in the passes that would take as long. It is collective.
  static double expected_passes(const Objective& objective) {
    const bool lasts = is_quadratic(objective.loss);
    const double steps = lasts ? 4 : 10;
    const double hessians = lasts ? 1 : 5;
    const GramColumns columns(objective.x, sequence<std::uint32_t>(objective.penalised_count()));
    const HessianPlan plan = HessianPlan::make<float>(objective, columns, lasts ? 0 : usual_drift, 0);
    // A sample often needs a pass for the diagonal of its rare columns.
    const double diagonal = plan.rows < objective.design.all_rows ? objective.costs.pass_work() : 0;
    return (steps * HessianPlan::step_work(objective, columns.size()) +
            hessians * (plan.work + plan.factoring + diagonal)) /
           objective.costs.pass_work();
  }

  /// Returns early if no step gains, or if the support outgrows the Hessian. The run then starts from there.
  void solve() {
    while (run_.monitor.running()) {
      const bool rebuilds = !kept_ || is_stale();
      if (rebuilds && !rebuild_hessian()) return;
      const bool has_gained = take_step();
      if (rare_ && cuts_ > most_cuts_beside_rare) return give_way();
      if (has_gained) continue;
      if (rebuilds && (is_exact() || ++setbacks_ > most_setbacks)) return;
      kept_.reset();
    }
  }

  [[nodiscard]] bool is_outgrown() const { return is_outgrown_; }

 private:
  /// A Hessian is rebuilt when the curvatures have changed by this part, for each root of the steps that it
  /// costs.
  static constexpr double drift_per_root = 0.15;
  static constexpr double most_drift = 0.5;
  static constexpr double usual_drift = 0.3;  // in a step
  static constexpr double least_drift = 0.01;
  /// After a step that had to be cut, it is rebuilt unless it has served less than this part of its cost. But
  /// if the curvatures are as they were, another sample would err as much, and this one has learnt from the
  /// step.
  static constexpr double service_before_cut = 0.3;
  /// If so many steps beyond its cost have not done, that is a *setback*. The next has a larger sample, and
  /// after the second it is in doubles.
  static constexpr double patient_steps = 12;
  static constexpr int setbacks_in_floats = 1;
  static constexpr int most_setbacks = 3;
  /// Rare columns that go together, as words do, overshoot at every step. SDCA is faster then.
  static constexpr double most_cuts_beside_rare = 5;
  /// Beside the support, the working set has at least so many columns, or those that this part of a pass can
  /// factor.
  static constexpr double least_growth = 150;
  static constexpr double factoring_passes = 0.05;
  static constexpr double least_kkt_ratio = 0.7;
  /// Of the model's first residual. A sampled Hessian is no better than that.
  static constexpr double model_accuracy = 0.03;
  static constexpr double exact_accuracy =
      1e-6;  // A model that is the whole problem deserves a float's digits.

  [[nodiscard]] std::size_t size() const { return kept_->columns.size(); }

  [[nodiscard]] bool has_all_rows() const { return kept_->plan.rows == objective_.design.all_rows; }
  [[nodiscard]] bool is_exact() const { return has_all_rows() && kept_->model.index() == 1; }

  [[nodiscard]] bool is_whole_problem() const {
    return is_quadratic(objective_.loss) && has_all_rows() && size() == objective_.columns();
  }

  /// Takes over the Hessian of another solve, if it has the start's support and can be given this L2 term.
  void adopt_hessian() {
    const double rise = net_.l2() - std::exchange(kept_->l2, net_.l2());
    bool serves = rise == 0 || (is_quadratic(objective_.loss) && has_all_rows());
    for (std::size_t column = 0; column < objective_.columns() && serves; ++column)
      serves = current_.weights[column] == 0 || kept_->columns.places()[column] < size();
    if (!serves) return kept_.reset();
    if (rise != 0)
      std::visit([&](auto& model) { model.add_to_diagonal(strengths_at(kept_->columns, objective_, rise)); },
                 kept_->model);
  }

  [[nodiscard]] RowVector<double> witnesses() const {
    const std::size_t stride = sampling_stride(objective_.design.all_rows);
    RowVector<double> found = curvatures_.measure(stride);
    for (std::size_t at = 0; at < found.size(); ++at) found[at] *= objective_.design.row_norms[at * stride];
    return found;
  }

  /// The part by which the curvatures have changed since the Hessian was made.
  [[nodiscard]] double drift() const {
    const RowVector<double> now = witnesses();
    std::array sums{0.0, sum_of(now)};
    for (std::size_t at = 0; at < now.size(); ++at) sums[0] += std::abs(now[at] - kept_->witnesses[at]);
    run_.network.sum(sums);
    return sums[0] / std::max(sums[1], tiny * tiny);
  }

  /// Whether the columns that the Hessian lacks hold the larger part of the residual.
  [[nodiscard]] bool lacks_columns() const {
    if (size() == objective_.columns() || rare_) return false;
    const std::vector<double> slopes = current_.steepest(run_);
    const std::vector<double> inside = kept_->columns.gather(slopes);
    return inner_product(slopes, slopes) > 2 * inner_product(inside, inside);
  }

  bool is_stale() {
    const double earlier = std::exchange(drifted_, drift());
    drift_in_step_ = std::clamp(drifted_ - earlier, least_drift, 1.0);
    const double cost = kept_->plan.steps(objective_, size());
    if (kept_->plan.work + kept_->plan.factoring < HessianPlan::negligible_work || lacks_columns())
      return true;
    if (steps_ >= patient_steps + cost) {
      if (!rare_) setbacks_ = std::min(setbacks_ + 1, most_setbacks);
      return true;
    }
    return (was_cut_ && drifted_ > least_drift && steps_ >= service_before_cut * cost) ||
           drifted_ > std::min(drift_per_root * std::sqrt(cost), most_drift);
  }

  /// The columns for a Hessian, and whether they are likely to be the last.
  struct Choice {
    std::vector<std::uint32_t> columns;
    bool is_final = true;
  };

  /// A quadratic loss needs one Hessian of all columns, in place of a growing series with passes between.
  [[nodiscard]] bool is_whole_hessian_cheap() const {
    constexpr double passes_of_series = 35;
    return is_quadratic(objective_.loss) && expected_passes(objective_) < passes_of_series;
  }

  [[nodiscard]] std::optional<Choice> choose_columns() const {
    const auto all = static_cast<double>(objective_.penalised_count());
    if (net_.l1() == 0) return Choice{sequence<std::uint32_t>(objective_.penalised_count())};
    const KktRatios ratios(objective_, current_.weights, current_.gradient);
    const double support = ratios.support();
    const double needed = ratios.count_from(1) - support;
    if (2 * needed > all && all <= most_columns_ && is_whole_hessian_cheap())
      return Choice{sequence<std::uint32_t>(objective_.penalised_count())};
    const double room = most_columns_ - support;
    const double affordable = std::cbrt(factoring_passes * objective_.costs.pass_work() / run_.costs.workers *
                                        6 / dense_work<float>);
    const double more = std::max({std::clamp(2 * needed, support / 4, support), least_growth, affordable});
    if (all <= std::min(support + 2 * more, most_columns_) && all <= support + 3 * least_growth)
      return Choice{sequence<std::uint32_t>(objective_.penalised_count())};
    if (room < std::max(least_growth, std::min(needed, support / 4))) return std::nullopt;
    return Choice{ratios.working_set(std::min(more, room), least_kkt_ratio), 2 * needed <= more};
  }

  void give_way() {
    is_outgrown_ = true;
    run_.start = {current_.weights};
    run_.cold = false;
    run_.start_is_checked = is_at_last_check_;
  }

  /// On disk, coordinate descent cannot take over, so a support that is too large keeps a Hessian on a part.
  Choice choose_common_columns() {
    constexpr double worth_factoring = 2048;  // Further columns save fewer passes than they cost.
    rare_.emplace(objective_, curvatures_.measure());
    const KktRatios ratios(objective_, current_.weights, current_.gradient);
    return {rare_->commonest(ratios.working_set(objective_.all_columns(), least_kkt_ratio),
                             static_cast<std::size_t>(std::min(most_columns_, worth_factoring))),
            false};
  }

  /// Returns false if that would take too many columns or passes.
  bool rebuild_hessian() {
    kept_.reset();
    previous_.reset();
    steps_ = 0;
    drifted_ = 0;
    std::optional<Choice> choice = rare_ ? std::nullopt : choose_columns();
    if (!choice && objective_.design.is_on_disk) choice = choose_common_columns();
    if (!choice) {
      give_way();
      return false;
    }
    GramColumns columns(objective_.x, choice->columns);
    const bool lasts = choice->is_final && is_quadratic(objective_.loss);
    const double drift = lasts ? 0 : std::max(drift_in_step_, choice->is_final ? 0 : usual_drift);
    const HessianPlan plan = HessianPlan::make<double>(run_.objective, columns, drift, setbacks_);
    const bool is_dear =
        plan.rows < objective_.design.all_rows || Run::floats_pay_for(plan.work + plan.factoring);
    if (is_dear && setbacks_ <= setbacks_in_floats && run_.floats_suit_products()) {
      const HessianPlan in_floats = HessianPlan::make<float>(run_.objective, columns, drift, setbacks_);
      return make_hessian<float>(std::move(columns), in_floats);
    }
    return make_hessian<double>(std::move(columns), plan);
  }

  template <Scalar Value>
  bool make_hessian(GramColumns columns, HessianPlan plan) {
    if (run_.costs.passes + run_.costs.passes_for(plan.work) + 1.5 > run_.options.max_passes) {
      run_.monitor.end(Status::pass_limit);
      return false;
    }
    SquareMatrix<Value> matrix =
        sampled_hessian<Value>(run_.objective, columns, curvatures_.measure(), plan.rows);
    NewtonModel<Value> model(std::move(matrix), objective_.instruction_set());
    model.add_to_diagonal(strengths_at(columns, objective_, net_.l2()));
    kept_.emplace(KeptHessian{std::move(columns), std::move(model), plan, witnesses(), net_.l2()});
    return true;
  }

  /// The objective's fall on the whole way there, if its smooth part were linear.
  [[nodiscard]] double slope_towards(Values goal) const {
    double slope = 0;
    for (std::size_t at = 0; at < goal.size(); ++at) {
      const double from = current_.weights[at];
      if (goal[at] == from) continue;
      slope += (goal[at] - from) * current_.gradient[at] +
               net_.l1() * objective_.penalty.factor(at) * (std::abs(goal[at]) - std::abs(from));
    }
    return slope;
  }

  /// Returns false if no step along the model's direction gains.
  bool take_step() {
    const ModelPoint point{kept_->columns.gather(current_.weights), kept_->columns.gather(current_.gradient)};
    const std::vector<double> l1 = strengths_at(kept_->columns, objective_, net_.l1());
    const std::vector<double> target = std::visit(
        [&](auto& model) {
          if (previous_ && !rare_)
            model.learn(difference(point.weights, previous_->weights),
                        difference(point.gradient, previous_->gradient), run_.network);
          return model.minimise(point, l1, is_whole_problem() ? exact_accuracy : model_accuracy, run_.costs);
        },
        kept_->model);
    std::vector<double> goal = current_.weights;
    for (std::size_t at = 0; at < size(); ++at) goal[kept_->columns.columns()[at]] = target[at];
    if (rare_) rare_->add_step(current_, net_, kept_->columns, goal);
    auto step = search_line(run_, current_, slope_towards(goal), [&](double length) {
      std::vector<double> weights = current_.weights;
      for (std::size_t at = 0; at < goal.size(); ++at) {
        if (goal[at] != weights[at]) weights[at] = (1 - length) * weights[at] + length * goal[at];
      }
      return weights;
    });
    is_at_last_check_ = step.has_value();
    if (!step) return false;
    ++steps_;
    curvatures_.follow(step->length, run_.monitor.latest().gap);
    was_cut_ = step->length < 1;
    cuts_ = std::max(cuts_ + (was_cut_ ? -std::log2(step->length) : -1), 0.0);
    previous_ = point;
    current_ = std::move(step->iterate);
    return true;
  }

  Run& run_;
  const Objective& objective_;
  ElasticNet net_;
  double most_columns_;
  std::optional<KeptHessian>& kept_;
  Iterate current_;
  RowCurvatures curvatures_;
  std::optional<RareColumns> rare_;     // It is there once the support has outgrown the Hessian.
  std::optional<ModelPoint> previous_;  // if the Hessian has yet to learn from the step since
  int steps_ = 0;                       // with this Hessian
  double drifted_ = 0;                  // in those
  double drift_in_step_ = run_.cold ? 1 : usual_drift;
  bool was_cut_ = false;
  bool is_at_last_check_ = true;
  bool is_outgrown_ = false;
  double cuts_ = 0;  // It counts the halvings of steps, less one for each later step that was whole.
  int setbacks_ = 0;
};

}  // namespace dscovr::detail
