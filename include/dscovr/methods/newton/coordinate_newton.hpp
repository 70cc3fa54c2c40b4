#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

#include "dscovr/methods/newton/coordinate_model.hpp"
#include "dscovr/methods/newton/row_curvatures.hpp"

namespace dscovr::detail {

/// Proximal Newton steps whose model is minimised by coordinate descent (Yuan, Ho and Lin, 2012), in one
/// process. It needs no whole Hessian, so the support may be of any size, and it takes softmax.
///
///     check the point on all columns, and copy those that press to join the support
///     take steps on the copy, whose scores and gradient need no pass over X
class CoordinateNewton {
 public:
  static bool takes(const Objective& objective) { return holds_all_rows(objective) && objective.is_smooth(); }

  explicit CoordinateNewton(Run& run)
      : run_(run),
        objective_(run.objective),
        net_(run.elastic_net()),
        columns_(run.memory->get_or_make<ColumnMajor>()),
        point_{checked_start(run)},
        now_(run.monitor.evaluation()),
        curvatures_(run, now_) {}

  /// Returns early if it no longer gains.
  void solve() {
    constexpr int most_setbacks = 3;
    Monitor& monitor = run_.monitor;
    for (int setbacks = 0; monitor.running() && setbacks < most_setbacks;) {
      if (run_.costs.passes + passes_to_finish + 1 > run_.options.max_passes)
        return monitor.end(Status::pass_limit);
      const Record before = monitor.latest();
      take_steps(add_columns());
      now_ = monitor.check(point_);
      const bool has_gained =
          2 * monitor.latest().gap < before.gap ||
          monitor.relative(before.primal - monitor.latest().primal) > BestBounds::smallest_gap * 100;
      setbacks = has_gained ? 0 : setbacks + 1;
    }
  }

 private:
  /// A step takes at most so many passes with one sweep, and so does a further sweep with the check.
  static constexpr double passes_to_finish = 4;
  /// Few sweeps keep a step where the model holds. So they are limited, and more so after a step that was
  /// cut.
  static constexpr double least_sweep_limit = 3;
  static constexpr double most_sweep_limit = 200;
  /// The rows' damping fades with the gap, for which a step's gain stands in between the checks.
  static constexpr double gap_per_gain = 30;

  /// How sure it is that the copy has all columns of the optimum.
  enum class Copy : std::uint8_t { rough, nearly_complete, complete };

  static std::vector<double> checked_start(Run& run) {
    run.start_at_best_constant();
    if (!std::exchange(run.start_is_checked, false)) run.monitor.check({run.start.weights});
    return run.start.weights;
  }

  Copy add_columns() {
    constexpr double least_kkt_ratio = 0.6;  // Columns below it are not likely to be needed soon.
    constexpr double large_growth = 0.2;
    const std::size_t penalised = objective_.design.columns.penalised();
    std::vector<std::uint32_t> added;
    bool is_violated = false;
    for (std::uint32_t column = 0; column < penalised; ++column) {
      if (columns_.holds(column)) continue;
      const Range own = Range{column, column + std::size_t{1}}.times(objective_.outputs);
      const double l1 = net_.l1() * objective_.penalty.factors[own.begin];
      double steepness = 0;
      for (std::size_t at = own.begin; at < own.end; ++at)
        steepness = std::max(steepness, point_.weights[at] != 0 ? infinity : std::abs(now_.gradient[at]));
      if (steepness >= least_kkt_ratio * l1) added.push_back(column);
      is_violated = is_violated || steepness > l1;
    }
    if (is_violated) columns_.add(objective_.x, added, run_.costs);
    if (!is_violated || columns_.numbers().size() == penalised) return Copy::complete;
    const auto held = static_cast<double>(columns_.numbers().size());
    return static_cast<double>(added.size()) > large_growth * held ? Copy::rough : Copy::nearly_complete;
  }

  [[nodiscard]] std::vector<RowExpansion> expansion() const {
    const std::size_t outputs = objective_.outputs;
    const RowVector<double> curvatures = curvatures_.measure();
    std::vector<RowExpansion> all(outputs);
    for (std::size_t k = 0; k < outputs; ++k) {
      RowExpansion& own = all[k];
      own.slopes.resize(objective_.rows());
      own.curvatures.resize(objective_.rows());
      own.probabilities.resize(outputs > 1 ? objective_.rows() : 0);
      objective_.costs.for_each_row([&](std::size_t row) {
        own.slopes[row] = objective_.datafit.sample_weights[row] * now_.slopes[row * outputs + k];
        own.curvatures[row] = curvatures[row * outputs + k];
        if (outputs > 1) own.probabilities[row] = curvatures_.probability(row, k);
      });
    }
    return all;
  }

  /// A check also comes whenever the passes have doubled, so that a run which crawls can be given up.
  [[nodiscard]] bool is_check_due() const {
    constexpr double few_passes = 50;
    const Monitor& monitor = run_.monitor;
    return run_.costs.passes > 2 * monitor.latest().passes + few_passes ||
           run_.costs.passes + passes_to_finish > run_.options.max_passes || monitor.budget() <= 0 ||
           monitor.passes_until_callback() <= 0 || monitor.hurried();
  }

  /// Solves the problem on the copy, about as closely as the copy deserves.
  void take_steps(Copy copy) {
    constexpr int rough_steps = 3;
    constexpr int most_steps = 30;
    constexpr double accuracy = 0.15;      // of a step, as a part of the violation that its first sweep meets
    constexpr double settled_gain = 1e-3;  // of the first step's, when the support has all but settled
    double first_gain = 0;
    for (int steps = 0; steps < (copy == Copy::rough ? rough_steps : most_steps); ++steps) {
      const double wanted = run_.monitor.target() / 2 * std::abs(now_.primal);
      CoordinateModel model(run_, columns_, point_.weights, expansion(), of_common_);
      if (steps > 0 && model.violation().gap(now_.loss) <= wanted) return;

      std::optional<double> first;
      double sweeps = 0;
      const auto is_enough = [&](const KktViolation& met) {
        first = first.value_or(met.squares());
        return ++sweeps >= sweep_limit_ || met.squares() <= accuracy * accuracy * *first ||
               met.gap(now_.loss) <= wanted || is_check_due();
      };
      if (!Deadline::completes([&] { model.minimise(is_enough); }) || !advance(model)) return;
      first_gain = std::max(first_gain, gain_);
      if (is_check_due() || (copy != Copy::complete && gain_ < settled_gain * first_gain)) return;
    }
  }

  /// The penalty's rise when the weights go this part of the way to the model's.
  [[nodiscard]] static double penalty_rise(const CoordinateModel& model, double length) {
    double rise = 0;
    for (const ScoreModel& score : model.scores()) {
      for (const Coordinate& one : score.coordinates()) {
        const double to = one.start + length * (one.weight - one.start);
        rise +=
            one.l1 * (std::abs(to) - std::abs(one.start)) + one.l2 / 2 * (to - one.start) * (to + one.start);
      }
    }
    return rise;
  }

  /// Adds so many times the model's moves to the scores, and evaluates the loss there. Returns the slope that
  /// it had along those moves before.
  double move_scores(const CoordinateModel& model, double length) {
    const std::size_t outputs = objective_.outputs;
    const double slope = objective_.costs.sum_over_rows([&](std::size_t row) {
      double own = 0;
      for (std::size_t k = 0, at = row * outputs; k < outputs; ++k, ++at) {
        const double move = model.move_of(k, row);
        own += now_.slopes[at] * move;
        now_.scores[at] += length * move;
      }
      return objective_.datafit.sample_weights[row] * own;
    });
    now_.loss = run_.costs.sum_over_workers(Certifier::row_work, [&](std::size_t worker) {
      const Range rows = run_.costs.rows_of(worker);
      const Values scores = objective_.of_rows(now_.scores, rows);
      objective_.loss.derivatives(objective_.datafit.batch(rows), scores,
                                  objective_.of_rows(now_.slopes, rows));
      return objective_.loss.value(objective_.datafit.batch(rows), scores);
    });
    return slope;
  }

  /// Searches along the way to the model's weights. Returns false, and keeps the weights, if no step gains.
  bool advance(const CoordinateModel& model) {
    constexpr double armijo = 1e-4;
    constexpr double lost_in_rounding = 1e-14;  // as a part of the objective
    constexpr double shortest = 1e-12;
    const double before = now_.loss;
    const double promised = move_scores(model, 1) + penalty_rise(model, 1);
    double length = 1;
    const auto rise = [&] { return now_.loss - before + penalty_rise(model, length); };
    while (!(rise() <= armijo * length * promised + lost_in_rounding * std::abs(now_.primal))) {
      length /= 2;
      if (length < shortest) return false;
      move_scores(model, -length);
    }
    now_.primal += rise();
    gain_ = std::min(std::abs(rise()) / (std::abs(now_.primal) + tiny), 1.0);
    for (std::size_t k = 0; const ScoreModel& score : model.scores()) {
      const double shift = objective_.x.shift(point_.weights, k, objective_.outputs) + length * score.shift();
      for (const Coordinate& one : score.coordinates())
        point_.weights[one.at] = (1 - length) * one.start + length * one.weight;
      objective_.x.set_shift(shift, point_.weights, k++, objective_.outputs);
    }
    if (objective_.outputs > 1 && net_.l1() == 0) centre_classes();
    curvatures_.follow(length, gap_per_gain * gain_);
    sweep_limit_ =
        std::clamp(length == 1 ? 1.5 * sweep_limit_ : sweep_limit_ / 2, least_sweep_limit, most_sweep_limit);
    age_hessians(model, length);
    return true;
  }

  /// Softmax ignores a move of all classes alike. Along it, single steps would crawl to the least L2 term.
  void centre_classes() {
    for (const std::size_t column : columns_.numbers()) {
      const std::span<double> own = view(point_.weights, Range{column, column + 1}.times(objective_.outputs));
      const double mean = sum_of(own) / static_cast<double>(own.size());
      for (double& weight : own) weight -= mean;
    }
  }

  /// The common columns' Hessians are made anew once the scores have moved so far that the curvatures differ.
  void age_hessians(const CoordinateModel& model, double length) {
    constexpr double most_drift = 0.1;
    double moved = 0;
    double mass = tiny;
    for (std::size_t k = 0; k < objective_.outputs; ++k) {
      for (std::size_t row = 0; row < objective_.rows(); row += sampling_stride(objective_.design.all_rows)) {
        moved += model.scores()[k].curvature(row) * std::abs(length * model.move_of(k, row));
        mass += model.scores()[k].curvature(row);
      }
    }
    drift_ += moved / mass;
    if (drift_ <= most_drift) return;
    drift_ = 0;
    for (std::optional<BlockHessian>& hessian : of_common_) hessian.reset();
  }

  Run& run_;
  const Objective& objective_;
  ElasticNet net_;
  ColumnMajor& columns_;
  Point point_;
  Evaluation now_;  // Its gradient is that of the last check.
  RowCurvatures curvatures_;
  std::vector<std::optional<BlockHessian>> of_common_{objective_.outputs};
  double sweep_limit_ = least_sweep_limit;
  double drift_ = 0;
  double gain_ = 1;  // It is the last step's, as a part of the objective.
};

}  // namespace dscovr::detail
