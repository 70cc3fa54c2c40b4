#pragma once

#include <cmath>
#include <memory>
#include <utility>

#include "dscovr/dscovr.hpp"
#include "dscovr/methods/run.hpp"
#include "solver/task.hpp"

namespace dscovr::testing {

struct PseudoHuber {
  static double value(double score, double label) {
    const double square = (score - label) * (score - label);
    return square / (1 + std::sqrt(1 + square));
  }
  static double derivative(double score, double label) { return (score - label) / (1 + value(score, label)); }
  static double smoothness() { return 1; }
};

inline std::unique_ptr<BlockLoss> loss_of(const Task& task) {
  if (task.loss == "pseudo-huber") return std::make_unique<detail::BlockLossOf<PseudoHuber>>(PseudoHuber{});
  if (task.loss == "quantile") return detail::named_loss(task.loss, task.quantile);
  if (task.loss == "tweedie") return detail::named_loss(task.loss, task.power);
  if (task.loss == "negative-binomial") return detail::named_loss(task.loss, task.dispersion);
  if (task.loss.ends_with("insensitive")) return detail::named_loss(task.loss, task.epsilon);
  return detail::named_loss(task.loss);
}

inline std::unique_ptr<detail::Penalty> penalty_of(const Task& task) {
  if (!task.groups.empty()) return detail::make_penalty(GroupLasso(task.groups, task.l1, task.l2));
  if (task.by_column) return detail::make_penalty(ColumnLasso(task.l1, task.l2));
  const ElasticNet net(task.l2, task.l1);
  if (std::isinf(task.lower) && std::isinf(task.upper)) return detail::make_penalty(net);
  return detail::make_penalty(Box(task.lower, task.upper, net));
}

inline detail::AnyMethod named(NamedMethod method) { return detail::erase(std::move(method)); }

/// What `Solver::solve` does, with every choice made at run time.
inline Result fit_on(Network& network, const Task& task, const detail::AnyMethod& method, Options options) {
  options.intercept = task.intercept;
  options.row_weights = task.row_weights;
  options.offsets = task.offsets;
  options.penalty_factors = task.penalty_factors;
  return detail::solve_matrix(task.x, task.y, *loss_of(task), *penalty_of(task), method, network, options);
}

}  // namespace dscovr::testing
