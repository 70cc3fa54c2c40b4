#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <utility>
#include <vector>

#include "dscovr/methods/gradient/line_search.hpp"
#include "dscovr/methods/newton/free_rows.hpp"
#include "dscovr/methods/newton/line_minimum.hpp"
#include "dscovr/methods/newton/weight_effects.hpp"
#include "dscovr/methods/run.hpp"
#include "dscovr/methods/working_sets/selection.hpp"

namespace dscovr::detail {

/// Newton's method for a loss with kinks: the proximal method of multipliers (Rockafellar, 1976). Each round
/// finds the saddle point of
///
///     L(w, a) - sum_j sample_weight_j (a_j - centre_j)^2 / (2 sigma) + sum_c pull_c (w_c - centre_c)^2 / 2
///
/// and then moves the centres there and raises sigma. The best duals are a(w) = prox(centre + sigma X w).
/// What is left is piecewise quadratic in w, so Newton's steps end exactly once they have found the free
/// rows.
class MultiplierMethod {
 public:
  /// With an L1 term it needs the factors of a Hessian, and so every column on every rank.
  static bool takes(const Objective& objective) {
    const auto net = objective.penalty.regularizer.as_elastic_net();
    return net && objective.loss.proximal && (net->l1() == 0 || objective.shard.is_whole());
  }

  /// In the passes that would take as long.
  static double expected_passes(const Objective& objective) {
    constexpr double usual_steps = 45;
    constexpr double step_passes = 1.5;  // its products, and the search along it
    constexpr double iterations_passes = 3;
    constexpr double usual_support = 500;
    if (!factors(objective)) return usual_steps * (step_passes + iterations_passes);
    // About as many rows are free as there are columns.
    const double columns = std::min(objective.all_columns(),
                                    is_sparse(objective.penalty.regularizer) ? usual_support : infinity);
    const OuterProductWork<double> row(objective.design.all_nonzeros / objective.design.all_rows, columns);
    return usual_steps * (step_passes + (columns * row.least() +
                                         objective.costs.workers * Cholesky<double>::work(columns)) /
                                            objective.costs.pass_work());
  }

  MultiplierMethod(Run& run, std::size_t most_columns)
      : run_(run),
        objective_(run.objective),
        net_(run.elastic_net()),
        most_columns_(most_columns),
        point_{run.start.weights, run.start.duals},
        first_sigma_(objective_.curvature_scale),
        sigma_(first_sigma_),
        effects_(run) {
    if (factors(objective_)) run.require_every_column();
    point_.duals.resize(objective_.rows());
  }

  /// Returns early where doubles are too coarse for it, or the support outgrows the Hessian.
  void solve() {
    check();
    for (int round = 0, at_most_sigma = 0; round < most_rounds && (run_.monitor.running() || polishes());
         ++round) {
      if (run_.costs.passes + passes_to_finish > run_.options.max_passes)
        return run_.monitor.end(Status::pass_limit);
      const int steps = solve_round();
      check();
      if (is_outgrown_) return;
      if (sigma_ == most_sigma * first_sigma_ && ++at_most_sigma > most_rounds_at_most_sigma) return;
      const double growth = steps <= few_steps    ? fast_growth
                            : steps <= many_steps ? usual_growth
                                                  : slow_growth;
      sigma_ = std::min(growth * sigma_, most_sigma * first_sigma_);
    }
  }

 private:
  static constexpr int most_rounds = 200;
  static constexpr int most_steps = 40;  // in a round
  /// A larger sigma needs fewer rounds, and more steps in each. So it grows by how many the last took.
  static constexpr int few_steps = 3;
  static constexpr int many_steps = 10;
  static constexpr double fast_growth = 5;
  static constexpr double usual_growth = 3;
  static constexpr double slow_growth = 1.5;
  /// Times the first. The duals lose as many digits.
  static constexpr double most_sigma = 1e7;
  static constexpr int most_rounds_at_most_sigma = 8;
  /// In the first round the pull on a column is this part of what all rows would give if they were free. It
  /// bounds the steps where neither free rows nor an L2 term do.
  static constexpr double first_pull = 1e-5;
  static constexpr double passes_to_finish = 2.5;  // a step and its check

  /// Beyond this, conjugate gradients are quicker.
  static bool factors(const Objective& objective) {
    constexpr std::size_t most_factored = 1500;
    return objective.penalty.regularizer.as_elastic_net()->l1() > 0 ||
           (objective.shard.is_whole() && objective.columns() <= most_factored);
  }

  /// A quantile lies exactly on some rows, which a few more rounds bring about. On small data they cost
  /// nothing.
  bool polishes() {
    constexpr double small_data = 1e5;  // non-zeros
    constexpr double exact_gap = 1e-14;
    constexpr int most_polishing_rounds = 10;
    const Monitor& monitor = run_.monitor;
    return objective_.loss.of_residual && objective_.design.all_nonzeros <= small_data &&
           monitor.status() == Status::converged && monitor.latest().gap > exact_gap &&
           ++polishing_rounds_ <= most_polishing_rounds;
  }

  void check() {
    constexpr double rounding = 1e-13;  // Its steps lose some digits of a double to sigma.
    if (net_.l1() > 0) effects_.drop_rounding_errors(point_.weights, rounding);
    const Evaluation& found = run_.monitor.check(point_);
    scores_ = found.scores;
    loss_gradient_ = found.gradient;
  }

  /// Returns the number of steps. It ends when what is left to gain is less than the centres' move is worth.
  int solve_round() {
    centre_ = point_;
    diagonal_.resize(objective_.columns());
    for (std::size_t column = 0; column < diagonal_.size(); ++column)
      diagonal_[column] = pull(column) + net_.l2() * objective_.penalty.factor(column);
    update_duals();
    int steps = 0;
    while (steps < most_steps && run_.costs.passes + passes_to_finish - 0.5 <= run_.options.max_passes) {
      const std::vector<double> of_penalty = penalty_gradient();
      const std::vector<double> gradient = combination(1, loss_gradient_, 1, of_penalty);
      if (steps > 0 && (left_to_gain(gradient) <= worth_of_move() || run_.monitor.hurried())) break;
      if (steps > 0 && run_.monitor.passes_until_callback() <= 0) run_.monitor.check(point_);
      if (run_.monitor.status() == Status::stopped) break;
      ++steps;
      bool gains = false;
      if (!Deadline::completes([&] { gains = take_step(gradient, of_penalty); }) || !gains) break;
    }
    return steps;
  }

  [[nodiscard]] double pull(std::size_t column) const {
    return first_pull * first_sigma_ / sigma_ * first_sigma_ * effects_.mean_square(column);
  }

  /// Of the L2 term and the pull.
  [[nodiscard]] std::vector<double> penalty_gradient() const {
    std::vector<double> gradient(diagonal_.size());
    for (std::size_t at = 0; at < gradient.size(); ++at)
      gradient[at] = diagonal_[at] * point_.weights[at] - pull(at) * centre_.weights[at];
    return gradient;
  }

  /// A bound, from the strong convexity of the diagonal.
  [[nodiscard]] double left_to_gain(std::vector<double> slopes) const {
    slopes = least_subgradients(objective_, std::move(slopes), point_.weights, net_.l1());
    for (std::size_t at = 0; at < slopes.size(); ++at)
      slopes[at] /= std::sqrt(std::max({diagonal_[at], objective_.penalty.lambda, tiny * tiny}));
    return objective_.dot(slopes, slopes) / 2;
  }

  [[nodiscard]] double worth_of_move() const {
    RowVector<double> of_rows = difference<RowVector<double>>(point_.duals, centre_.duals);
    for (double& move : of_rows) move *= move / sigma_;
    std::vector<double> of_columns = difference(point_.weights, centre_.weights);
    for (std::size_t at = 0; at < of_columns.size(); ++at) of_columns[at] *= std::sqrt(pull(at));
    return (objective_.datafit.mean(of_rows) + objective_.dot(of_columns, of_columns)) / 2;
  }

  /// a(w) for some rows, if their scores moved by `length` times `moves`.
  void duals_at(Range rows, double length, Values moves, std::span<double> duals) const {
    combine(duals, 1, view(centre_.duals, rows), sigma_, view(scores_, rows));
    if (length != 0) add_scaled(duals, sigma_ * length, moves);
    objective_.loss.conjugate_prox(objective_.datafit.batch(rows), duals, sigma_);
  }

  /// Brings the duals and their v up to the scores. Most stay at a bound, and cost no product.
  void update_duals() {
    RowVector<double> changes = point_.duals;
    duals_at({0, changes.size()}, 0, {}, point_.duals);
    for (std::size_t row = 0; row < changes.size(); ++row)
      changes[row] = objective_.datafit.sample_weights[row] * (point_.duals[row] - changes[row]);
    add_scaled(loss_gradient_, 1, objective_.x.multiply_transposed(changes, run_.costs));
  }

  /// sample_weight * da / d score, which is sample_weight * sigma for a free row.
  [[nodiscard]] RowVector<double> curvatures() const {
    constexpr double probe = 1e-5;  // in duals, whose range is about 1
    RowVector<double> found(objective_.rows(), 1);
    RowVector<double> above(found.size());
    duals_at({0, found.size()}, probe / sigma_, found, above);
    for (std::size_t row = 0; row < found.size(); ++row) {
      const double slope = (above[row] - point_.duals[row]) / probe;
      found[row] = objective_.datafit.sample_weights[row] * sigma_ * clamp(slope, 0, 1);
    }
    return found;
  }

  /// For a Hessian: all penalised columns, or under L1 the support and some of those that should join it.
  [[nodiscard]] std::vector<std::uint32_t> choose_columns(Values gradient) const {
    constexpr double least_growth = 100;
    constexpr double least_kkt_ratio = 0.9;
    if (net_.l1() == 0 || objective_.all_columns() <= least_growth)
      return sequence<std::uint32_t>(objective_.penalised_count());
    const KktRatios ratios(objective_, point_.weights, gradient);
    return ratios.working_set(std::max(ratios.support() / 4, least_growth), least_kkt_ratio);
  }

  /// Returns false if it gains nothing.
  bool take_step(Values gradient, Values of_penalty) {
    const std::vector<std::uint32_t> chosen =
        factors(objective_) ? choose_columns(gradient) : std::vector<std::uint32_t>{};
    is_outgrown_ = chosen.size() > most_columns_;
    if (is_outgrown_) return false;
    const RowVector<double> of_rows = curvatures();
    const FreeRowHessian hessian(run_.objective, of_rows, diagonal_);
    const std::vector<double> step = factors(objective_)
                                         ? hessian.factored_step(chosen, point_.weights, gradient, net_.l1())
                                         : hessian.iterated_step(gradient, run_.options.max_passes - 2);
    const RowVector<double> moves = objective_.x.multiply(step, run_.costs);
    const double length = search_along(step, moves, objective_.dot(step, of_penalty));
    if (!(length > 0)) return false;
    add_scaled(point_.weights, length, step);
    add_scaled(scores_, length, moves);
    update_duals();
    return true;
  }

  /// A full step puts weights exactly on 0, so under L1 it goes no further. `first` is the slope of the L2
  /// term and the pull.
  double search_along(Values step, Values moves, double first) {
    constexpr double longest = 4;
    constexpr double just_beyond_one = 1.02;
    constexpr std::size_t batch = 512;  // rows, whose duals stay in the cache
    std::vector<double> bent(step.size());
    for (std::size_t at = 0; at < bent.size(); ++at) bent[at] = diagonal_[at] * step[at];
    const double bend = objective_.dot(step, bent);

    const std::size_t kinked = net_.l1() > 0 ? objective_.penalised_count() : 0;
    const auto slope_at = [&](double length) {
      double slope = first + length * bend;
      for (std::size_t at = 0; at < kinked; ++at) {
        const double weight = point_.weights[at] + length * step[at];
        const double side = weight != 0 ? weight : length > 0 ? -step[at] : step[at];
        slope += std::copysign(net_.l1() * objective_.penalty.factors[at], side) * step[at];
      }
      return slope + run_.costs.sum_over_workers(Certifier::row_work, [&](std::size_t worker) {
        std::vector<double> duals(batch);
        double sum = 0;
        run_.costs.rows_of(worker).in_chunks(batch, [&](Range rows) {
          const std::span<double> own = view(duals, {0, rows.size()});
          duals_at(rows, length, view(moves, rows), own);
          for (std::size_t at = 0; at < own.size(); ++at)
            own[at] *= objective_.datafit.sample_weights[rows.begin + at];
          sum += inner_product(own, view(moves, rows));
        });
        return sum;
      });
    };
    return kinked > 0 ? std::min(minimise_along(slope_at, just_beyond_one), 1.0)
                      : minimise_along(slope_at, longest);
  }

  Run& run_;
  const Objective& objective_;
  ElasticNet net_;
  std::size_t most_columns_;  // of a Hessian
  Point point_;
  Point centre_;
  double first_sigma_;
  double sigma_;
  WeightEffects effects_;         // of the columns
  std::vector<double> diagonal_;  // of the L2 term and the pull
  RowVector<double> scores_;
  std::vector<double> loss_gradient_;  // v
  bool is_outgrown_ = false;
  int polishing_rounds_ = 0;
};

}  // namespace dscovr::detail
