#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "dscovr/certificate/best_bounds.hpp"
#include "dscovr/certificate/precise_certifier.hpp"
#include "dscovr/model/errors/covariance.hpp"
#include "dscovr/model/fitting/fitter.hpp"

namespace dscovr::detail {

/// Throws an `Error` unless this training can have standard errors.
inline void require_errors_apply(const Fitter& fitter, const Penalty& penalty) {
  const std::optional<ElasticNet> net = penalty.as_elastic_net();
  require(
      net && net->l1() == 0 && net->l2() == 0,
      "standard errors would mislead under a penalty, which biases the weights: set l2 to 0, and give no l1");
  require(fitter.loss().differentiable, "standard errors need a smooth loss, which the ", fitter.loss().name,
          " loss is not");
  require(!fitter.options().own_columns || fitter.team().ranks() == 1,
          "standard errors need every column on every rank");
}

/// Makes the table of standard errors for a training on all rows. Its calls are collective.
class ErrorTable {
 public:
  ErrorTable(const Fitter& fitter, const Penalty& penalty) : fitter_(fitter), penalty_(penalty) {
    const Dataset& data = fitter.data();
    if (data.preprocessing) terms_ = data.preprocessing->listed_terms();
    while (terms_.size() < data.indices.size()) terms_.push_back({terms_.size()});
    const std::vector<double>& scales = fitter.whole().column_scales;
    for (ListedTerm& term : terms_) term.scale *= scales.empty() ? 1 : scales[term.position];
    const TrainOptions& options = fitter.options();
    table_.robust = options.standard_errors == StandardErrors::robust || options.class_weights.any() ||
                    !Covariance::implies_variance(fitter.loss());
  }

  /// Adds one solve's estimates, and gives its result the weights that they are for.
  void add(std::size_t solve, Result& run) {
    const Targets& targets = fitter_.targets();
    const RowVector<double> labels = targets.labels_for(solve);
    if (targets.sure_score(labels, targets.weights(), fitter_.team())) return;
    const Objective objective(fitter_.design(), labels, targets.weights(), fitter_.loss(), penalty_,
                              fitter_.team(), fitter_.options().solver.offsets);
    const Contrasts contrasts(objective, terms_);
    const Covariance covariance(objective, contrasts, objective.from_caller(run.state()),
                                targets.counted_rows(), targets.total_weight());

    // The certificate still holds for any point that is no worse.
    const double primal = PreciseCertifier(objective).primal(covariance.weights()).value;
    const bool is_better = primal <= run.primal * (1 + rounding);
    const Eigen::VectorXd weights = contrasts.from_references(
        contrasts.joined(is_better ? objective.to_caller(covariance.weights()) : run.state()));
    run.primal = std::min(run.primal, primal);
    run.gap = std::min(
        run.gap, std::max(std::abs(1 - run.dual / std::max(run.primal, tiny)), BestBounds::smallest_gap));
    run.weights = weights.head(run.weights.size());
    if (objective.outputs == 1) run.intercept = weights[run.weights.size()];
    if (objective.outputs > 1) run.intercepts.assign(weights.begin() + run.weights.size(), weights.end());

    const Eigen::VectorXd reported = contrasts.in_users_units(weights);
    const Eigen::ArrayXd errors = variances_by(covariance).sqrt();
    const auto unidentified = covariance.unidentified();
    const auto add_estimate = [&](Estimate estimate, Eigen::Index at) {
      if (contrasts.is_reference(at)) {
        estimate.kind = Estimate::Kind::reference;
      } else if (unidentified[at] || !std::isfinite(errors[at])) {
        estimate.kind = Estimate::Kind::unidentified;
      } else {
        estimate.weight = reported[at];
        estimate.standard_error = errors[at];
      }
      table_.estimates.push_back(std::move(estimate));
    };
    for (Eigen::Index k = 0; std::cmp_less(k, objective.outputs); ++k) {
      const std::size_t output = solve + static_cast<std::size_t>(k);
      if (objective.has_intercept())
        add_estimate({.term = std::string(Estimate::intercept), .output = output},
                     contrasts.place_of_intercept(k));
      for (const ListedTerm& term : terms_) {
        const auto index = fitter_.data().preprocessing
                               ? std::nullopt
                               : std::optional(fitter_.data().indices[term.position]);
        add_estimate({.term = term.name, .index = index, .output = output}, contrasts.place_of(term, k));
      }
    }
  }

  [[nodiscard]] const Inference& table() const { return table_; }

  /// It names the terms that have no number.
  [[nodiscard]] std::optional<Warning> warning() const {
    constexpr std::size_t most_named = 8;
    std::vector<std::string> names;
    for (const Estimate& estimate : table_.estimates) {
      if (estimate.kind == Estimate::Kind::unidentified && std::ranges::count(names, estimate.name()) == 0)
        names.push_back(estimate.name());
    }
    if (names.empty()) return std::nullopt;
    std::string message = "these terms cannot be identified, and get no standard error: ";
    for (std::size_t at = 0; at < std::min(names.size(), most_named); ++at)
      message += (at > 0 ? ", " : "") + quoted_text(names[at]);
    if (names.size() > most_named) message += text(" and ", names.size() - most_named, " more");
    return Warning{Warning::Topic::standard_errors, message};
  }

 private:
  static constexpr double rounding = 1e-13;  // of an objective

  /// With as many weights as rows, the residuals say nothing of the variance.
  [[nodiscard]] Eigen::ArrayXd variances_by(const Covariance& covariance) {
    const bool has_residuals = covariance.residual_freedom() > 0;
    if (table_.robust) return covariance.robust() * (has_residuals ? 1 : std::nan(""));
    const std::optional<double> dispersion = covariance.dispersion();
    if (has_residuals) table_.dispersion = dispersion;
    if (has_residuals && is_quadratic(fitter_.loss()))
      table_.degrees_of_freedom = covariance.residual_freedom();
    return covariance.model_based(dispersion && !has_residuals ? std::nan("") : dispersion.value_or(1));
  }

  const Fitter& fitter_;
  const Penalty& penalty_;
  std::vector<ListedTerm> terms_;
  Inference table_;
};

/// The standard errors of finished solves, whose weights it refines. It is collective.
inline std::optional<Inference> infer(Fitter& fitter, const Penalty& penalty, std::span<Result> runs) {
  if (!std::ranges::all_of(runs, &Result::converged)) {
    fitter.reporter.warn(Warning{Warning::Topic::standard_errors,
                                 "the model has no standard errors, since its training has not converged"});
    return std::nullopt;
  }
  ErrorTable errors(fitter, penalty);
  for (std::size_t solve = 0; solve < runs.size(); ++solve) errors.add(solve, runs[solve]);
  fitter.reporter.warn(errors.warning());
  return errors.table();
}

}  // namespace dscovr::detail
