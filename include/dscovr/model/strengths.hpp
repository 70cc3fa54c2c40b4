#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <functional>
#include <memory>
#include <numeric>
#include <optional>
#include <span>
#include <vector>

#include "dscovr/model/fitter.hpp"

// The range of strengths that suits a data set.
namespace dscovr::detail {

using PenaltyFamily = std::function<std::unique_ptr<Penalty>(double strength)>;

/// Narrows [low, high] around the point from which `holds` is true.
template <std::predicate<double> Predicate>
void bisect(double& low, double& high, const Predicate& holds) {
  for (int step = 0; step < 64; ++step) {
    const double middle = std::midpoint(low, high);
    (holds(middle) ? high : low) = middle;
  }
}

/// The best model without weights: its intercept, and the loss's slopes there, in the design's order.
struct NullModel {
  double intercept = 0;
  std::vector<double> slopes;

  NullModel(const Objective& objective, Team& team) : slopes(objective.x.rows()) {
    const auto mean_slope = [&](double score) {
      std::ranges::fill(slopes, score);
      objective.loss.derivatives(objective.batch({0, slopes.size()}), slopes, slopes);
      return total(team, as_eigen(slopes).dot(as_eigen(objective.shares)));
    };
    mean_slope(0);
    if (!objective.has_intercept()) return;
    double low = -1;
    double high = 1;
    while (low > -largest_value && mean_slope(low) >= 0) low *= 2;
    while (high < largest_value && mean_slope(high) < 0) high *= 2;
    bisect(low, high, [&](double score) { return mean_slope(score) >= 0; });
    intercept = high;
    // At a kink the slopes jump, and a blend of both sides is the subgradient with a mean of 0.
    const double below = mean_slope(low);
    const std::vector<double> slopes_below = slopes;
    const double above = mean_slope(high);
    if (above > below)
      as_eigen(slopes) += above / (above - below) * (as_eigen(slopes_below) - as_eigen(slopes));
  }
};

/// The least strength at which w = 0 is optimal, which is when the prox takes the negative gradient to 0.
/// It is infinite if there is none.
inline double zeroing_strength(const Objective& objective, const NullModel& null, const PenaltyFamily& family,
                               Team& team) {
  std::vector<double> descent(objective.columns());
  objective.x.visit([&]<Scalar Value>(std::span<const Row<Value>> rows) {
    for (std::size_t row = 0; row < rows.size(); ++row)
      add_multiple(rows[row], -objective.shares[row] * null.slopes[row], descent);
  });
  team.sum(descent);
  descent.resize(objective.design.columns.penalised());
  const auto zeroes = [&](double log_strength) {
    std::vector<double> point = descent;
    family(std::exp(log_strength))->prox(objective.set, point, objective.design.columns.groups(), 1, {});
    return as_eigen(point).isZero(0);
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
};

inline std::vector<double> geometric_sequence(double first, double last, std::size_t count) {
  std::vector<double> values(count, first);
  for (std::size_t at = 1; at < count; ++at)
    values[at] = first * std::pow(last / first, static_cast<double>(at) / static_cast<double>(count - 1));
  if (count > 1) values.back() = last;
  return values;
}

inline PathPlan plan_path(Fitter& fitter, const PenaltyFamily& family, const PathOptions& path) {
  validate(path);
  PathPlan plan{path.strengths};
  std::ranges::sort(plan.strengths, std::greater{});
  if (!plan.strengths.empty()) return plan;

  const Design& design = fitter.design();
  const Targets& targets = fitter.targets();
  const std::unique_ptr<Penalty> unit = family(1);
  double zeroing = 0;
  for (std::size_t output = 0; output < targets.outputs() && std::isfinite(zeroing); ++output) {
    const Objective objective(design, targets.labels_for(output), targets.weights(), fitter.loss(), *unit,
                              fitter.team());
    const NullModel null(objective, fitter.team());
    zeroing = std::max(zeroing, zeroing_strength(objective, null, family, fitter.team()));
    fitter.count_passes(0.5);
    const auto columns = static_cast<Eigen::Index>(fitter.data().features.columns());
    plan.starts.push_back({Eigen::VectorXd::Zero(columns), null.intercept, design.to_caller(null.slopes)});
  }

  double strongest = zeroing;
  double range = design.all_rows > static_cast<double>(design.x.columns()) ? 1e-3 : 1e-2;
  if (!std::isfinite(zeroing) || zeroing == 0) {
    const double smoothness = std::isfinite(fitter.loss().smoothness) ? fitter.loss().smoothness : 1;
    const double squared_norm = total(fitter.team(), as_eigen(design.row_norms).sum()) / design.all_rows;
    strongest = 1e3 * smoothness * (squared_norm > 1e-60 ? squared_norm : 1) / design.all_rows;
    range = 1e-5;
    plan.starts.clear();
  }
  strongest = path.strongest.value_or(std::max(strongest, path.weakest.value_or(0)));
  plan.strengths = geometric_sequence(strongest, path.weakest.value_or(strongest * range), path.points);
  return plan;
}

}  // namespace dscovr::detail
