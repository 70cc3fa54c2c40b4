#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include <numeric>
#include "dscovr/kernel/row_product.hpp"
#include "dscovr/model/fitting/column_moments.hpp"
#include "dscovr/model/fitting/fitter.hpp"
#include "dscovr/objective/null_model.hpp"
#include "dscovr/objective/objective.hpp"
#include "dscovr/support/bisect.hpp"

// The range of strengths that suits a data set.
namespace dscovr::detail {

/// The best model that has only its unpenalised weights, with its duals.
inline Point unpenalised_model(Fitter& fitter, const Objective& objective) {
  if (!UnpenalisedWeights::need_projection(objective)) {
    NullModel null(objective);
    return {null.weights(objective), std::move(null.slopes)};
  }
  // The strength that zeroes the others is only as exact as these duals, whose error is the root of the gap.
  constexpr double tolerance = 1e-13;
  constexpr double most_passes = 2000;
  const ColumnSubset part(objective, objective.penalty.factors.unpenalised_columns);
  const Objective restricted(objective, part.design());
  const Options options{.tolerance = tolerance,
                        .max_passes = most_passes,
                        .stop_requested = fitter.options().solver.stop_requested};
  Monitor monitor(restricted, options, fitter.team().seconds(), Baseline(restricted));
  Result result;
  Memory memory;
  Run run{restricted,
          options,
          fitter.team(),
          restricted.costs,
          monitor,
          result,
          {std::vector<double>(restricted.weight_count())},
          &memory};
  run.carry_out(fitter.method());
  Point found = monitor.history().empty() ? run.start : monitor.best();
  if (found.duals.empty()) found.duals = monitor.check(found).slopes;
  return {part.embedded(objective, found.weights), std::move(found.duals)};
}

/// The least strength at which the penalised weights are best at 0, given the duals there. That is when the
/// prox takes the negative gradient to 0. It is infinite if there is none.
inline double zeroing_strength(const Objective& objective, RowVector<double> factors,
                               const PenaltyFamily& family, Team& team) {
  for (std::size_t at = 0; at < factors.size(); ++at)
    factors[at] *= -objective.datafit.sample_weights[at / objective.outputs];
  std::vector<double> descent = objective.x.multiply_transposed(factors, objective.costs);
  for (const std::size_t at : objective.penalty.factors.unpenalised_weights) descent[at] = 0;
  descent.resize(objective.penalised_count());
  const auto zeroes = [&](double log_strength) {
    std::vector<double> point = descent;
    family(std::exp(log_strength))
        ->prox(objective.instruction_set(), point, objective.penalty.layout(), 1, {});
    const bool moved = std::ranges::any_of(point, [](double weight) { return weight != 0; });
    return objective.shard.largest(team, moved ? 1 : 0) == 0;
  };
  double low = -100;
  double high = 100;
  if (!zeroes(high)) return infinity;
  if (zeroes(low)) return 0;
  bisect(low, high, zeroes);
  return std::exp(high);
}

/// The strengths of a path, descending, and where each output's first solve starts, if not at zero.
struct PathPlan {
  std::vector<double> strengths;
  std::vector<State> starts{};
  double zeroing = infinity;  ///< From this strength up, the model of all rows has no weights.
};

inline std::vector<double> geometric_sequence(double first, double last, std::size_t count) {
  std::vector<double> values(count, first);
  for (std::size_t at = 1; at < count; ++at)
    values[at] = first * std::pow(last / first, static_cast<double>(at) / static_cast<double>(count - 1));
  if (count > 1) values.back() = last;
  return values;
}

/// A plan without strengths, which starts from the best model without weights.
inline PathPlan plan_from_null_model(Fitter& fitter, const PenaltyFamily& family) {
  const Design& design = fitter.design();
  const Targets& targets = fitter.targets();
  const std::unique_ptr<Penalty> unit = family(1);
  PathPlan plan{.strengths = {}, .zeroing = 0};
  for (std::size_t output = 0; output < targets.solves() && std::isfinite(plan.zeroing); ++output) {
    const RowVector<double> labels = targets.labels_for(output);
    if (targets.sure_score(labels, targets.weights(), fitter.team())) {
      plan.starts.push_back({Eigen::VectorXd::Zero(std::ssize(fitter.data().indices))});
      continue;
    }
    const Objective objective(design, labels, targets.weights(), fitter.loss(), *unit, fitter.team(),
                              fitter.options().solver.offsets);
    const Point null = unpenalised_model(fitter, objective);
    plan.zeroing = std::max(plan.zeroing, zeroing_strength(objective, null.duals, family, fitter.team()));
    fitter.count_passes(0.5);
    plan.starts.push_back(objective.to_caller(null.weights));
    plan.starts.back().duals = design.to_caller(null.duals, objective.outputs);
  }
  if (!std::isfinite(plan.zeroing) || plan.zeroing == 0) return {};
  return plan;
}

/// The largest columns set the strong end of a path, but a column only gets its weight at a strength that
/// suits its own size. This is the factor, at least 1, by which the small columns' entries fall below what
/// the usual range covers.
inline double size_disparity(Fitter& fitter) {
  constexpr double covered = 10;  // The usual range has room for columns this much smaller than the mean.
  constexpr double negligible = 0.01;  // So small a share of the non-zeros may be smaller still.
  const ColumnMoments moments(fitter.features(), column_ids_of(fitter.data(), fitter.options()),
                              fitter.targets().weights(), false, fitter.team());
  fitter.count_passes(1);
  const bool centred = fitter.options().solver.intercept;
  std::vector<std::pair<double, double>> columns;  // The squared size of an entry, and the fill.
  double squares = 0;
  double entries = 0;
  for (std::size_t column = 0; column < moments.means.size(); ++column) {
    if (!moments.shard.owns(column)) continue;
    const double variance = moments.variances[column];
    squares += variance + (centred ? 0 : moments.means[column] * moments.means[column]);
    if (variance == 0) continue;
    columns.emplace_back(variance / moments.fill[column], moments.fill[column]);
    entries += moments.fill[column];
  }
  const auto over_ranks = [&](double own) { return moments.shard.total(fitter.team(), own); };
  squares = over_ranks(squares);
  entries = over_ranks(entries);
  if (entries == 0) return 1;
  std::ranges::sort(columns);
  double smaller = 0;
  for (auto& [square, fill] : columns) fill = smaller += fill;
  const auto leaves_out_too_many = [&](double log_disparity) {
    const double least_square = squares / entries / std::pow(covered * std::exp(log_disparity), 2);
    const auto end = std::ranges::upper_bound(columns, std::pair{least_square, infinity});
    return over_ranks(end == columns.begin() ? 0 : std::prev(end)->second) >= negligible * entries;
  };
  if (!leaves_out_too_many(0)) return 1;
  constexpr double widest = 1e30;  // Keeps every strength far from underflow.
  double low = 0;
  double high = std::log(widest);
  bisect(low, high, [&](double log_disparity) { return !leaves_out_too_many(log_disparity); });
  return std::exp(high);
}

/// A strength of L2 at which the weights are near 0: a thousand times that at which one row weighs as much as
/// it.
inline double strong_ridge(const Fitter& fitter, const Penalty& unit) {
  const Targets& targets = fitter.targets();
  const RowVector<double> norms = fitter.design().to_caller(fitter.design().row_norms);
  double sum = 0;
  for (std::size_t row = 0; row < norms.size(); ++row) sum += targets.weight(row) * norms[row];
  const double squared_norm = total(fitter.team(), sum) / targets.total_weight();
  std::size_t output = 0;
  while (output + 1 < targets.solves() &&
         targets.sure_score(targets.labels_for(output), targets.weights(), fitter.team()))
    ++output;
  const Objective objective(fitter.design(), targets.labels_for(output), targets.weights(), fitter.loss(),
                            unit, fitter.team(), fitter.options().solver.offsets);
  return 1e3 * objective.curvature_scale * (squared_norm > 1e-60 ? squared_norm : 1) /
         targets.counted_rows() / objective.penalty.factors.least;
}

/// The default ratio of the weakest strength to the strongest, for columns of like size.
inline double usual_range(const Fitter& fitter, bool sparse) {
  constexpr double ridge_range = 1e-5;
  constexpr double lasso_range = 1e-3;
  constexpr double wide_lasso_range = 1e-2;  // With more columns than rows, a weaker one only interpolates.
  const bool tall =
      fitter.targets().counted_rows() > static_cast<double>(fitter.design().columns.shard().all());
  return sparse ? (tall ? lasso_range : wide_lasso_range) : ridge_range;
}

inline PathPlan plan_path(Fitter& fitter, const PenaltyFamily& family, const PathOptions& path) {
  if (!path.strengths.empty()) {
    PathPlan plan{path.strengths};
    std::ranges::sort(plan.strengths, std::greater{});
    return plan;
  }
  PathPlan plan = plan_from_null_model(fitter, family);
  const bool sparse = std::isfinite(plan.zeroing);
  const double natural = sparse ? plan.zeroing : strong_ridge(fitter, *family(1));
  const double strongest = path.strongest.value_or(std::max(natural, path.weakest.value_or(0)));
  const double range = usual_range(fitter, sparse);
  double weakest = path.weakest.value_or(strongest * range);
  // L1 acts on a column by its size, and L2 by the square of that.
  if (const double disparity = path.weakest ? 1 : size_disparity(fitter); disparity > 1)
    weakest = std::min(weakest, natural * range / std::pow(disparity, sparse ? 1 : 2));
  plan.strengths = geometric_sequence(strongest, weakest, path.points);
  return plan;
}

}  // namespace dscovr::detail
