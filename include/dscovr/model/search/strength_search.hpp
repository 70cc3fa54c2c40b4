#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <functional>
#include <iterator>
#include <numbers>
#include <optional>
#include <utility>
#include <vector>

#include "dscovr/model/cross_validation.hpp"
#include "dscovr/model/search/fold_plan.hpp"
#include "dscovr/model/search/fold_scores.hpp"
#include "dscovr/model/search/path_follower.hpp"
#include "dscovr/model/search/selection.hpp"

namespace dscovr::detail {

/// Scores the planned strengths on the folds, and then further ones past an end where the best lies.
class StrengthSearch {
 public:
  StrengthSearch(Fitter& fitter, const PenaltyFamily& family, const PathOptions& path, const Folds& held_out,
                 Metric metric)
      : fitter_(fitter),
        family_(family),
        path_(path),
        scorer_(fitter, held_out, metric),
        plan_(plan_path(fitter, family, path)),
        selection_{metric, scorer_.majority_share(), scorer_.effective_rows(),
                   path.strengths.empty() ? plan_.zeroing : plan_from_null_model(fitter, family).zeroing,
                   fitter.loss().classification},
        samples_(training_samples(fitter, held_out, *family(1), available_memory())),
        follower_(fitter, family, samples_, std::move(plan_.starts)),
        found_{.metric = metric} {}

  /// Finds all but the refit.
  CrossValidation run(SelectionRule rule) {
    for (std::size_t at = 0; at < plan_.strengths.size() && !fitter_.stopped(); ++at)
      try_strength(plan_.strengths[at]);
    if (path_.strengths.empty() && !path_.weakest) widen(End::weak);
    if (path_.strengths.empty() && !path_.strongest) widen(End::strong);
    found_.interrupted = fitter_.stopped();
    const End nearer = found_.best == 0 ? End::strong : End::weak;
    found_.cut_off = !found_.interrupted && (found_.best == 0 || found_.best + 1 == found_.path.size()) &&
                     selection_.improves_towards(nearer, found_.path);
    found_.top = found_.best;
    if (rule == SelectionRule::one_standard_error)
      found_.best = selection_.within_one_error(found_.top, found_.path);
    return std::move(found_);
  }

  /// One fold's model at the strength that last led. It has no outputs if that came from a checkpoint.
  Model take_leader() { return std::move(leader_); }

 private:
  /// Solves that miss the tolerance end it too, as weaker ones would take longer and do no better.
  void widen(End end) {
    constexpr int most_added = 30;
    // The sequence's own step, unless it is too fine to get anywhere or too coarse to find the best.
    constexpr double finest_step = std::numbers::sqrt2;
    constexpr double coarsest_step = 10;
    const std::vector<double>& planned = plan_.strengths;
    if (planned.size() < 2) return;
    const double step = std::clamp(planned[0] / planned[1], finest_step, coarsest_step);
    for (int added = 0; added < most_added && !fitter_.stopped(); ++added) {
      const ValidationPoint& last = end == End::strong ? found_.path.front() : found_.path.back();
      const double next = end == End::strong ? last.strength * step : last.strength / step;
      if (last.status != Status::converged || !std::isnormal(next) ||
          !selection_.improves_towards(end, found_.path))
        return;
      try_strength(next);
      ++found_.added;
    }
  }

  void try_strength(double planned) {
    const auto [strength, finished] = SavedStrength(fitter_, path_, planned);
    Model model;
    const ValidationPoint point = finished != nullptr ? finished->summary : solve_and_score(strength, model);
    const auto place =
        std::ranges::upper_bound(found_.path, strength, std::greater{}, &ValidationPoint::strength);
    found_.path.insert(place, point);
    found_.best = selection_.best(found_.path);
    if (found_.path[found_.best].strength == strength) leader_ = std::move(model);
    if (const auto& show = fitter_.reporter.observer.on_validation_point) show(point);
  }

  ValidationPoint solve_and_score(double strength, Model& first_model) {
    std::vector<Result> runs = follower_.solve(strength);
    const double gap = largest_gap(runs);
    std::vector<Training> models;
    const auto outputs = static_cast<std::ptrdiff_t>(fitter_.targets().solves());
    auto first = std::make_move_iterator(runs.begin());
    for (const Sample& sample : samples_) {
      models.push_back(
          fitter_.assembler().assemble_encoded({first, first + outputs}, sample, *family_(strength)));
      first += outputs;
    }
    const ValidationPoint point = scorer_.score(strength, models, samples_);
    fitter_.checkpointer().after_stage({point, gap});
    first_model = std::move(models.front().model);
    return point;
  }

  Fitter& fitter_;
  const PenaltyFamily& family_;
  const PathOptions& path_;
  FoldScorer scorer_;
  PathPlan plan_;
  Selection selection_;
  std::vector<Sample> samples_;
  PathFollower follower_;
  CrossValidation found_;
  Model leader_;
};

/// Trains on all rows at the best strength.
inline Training refit_best(Fitter& fitter, const PenaltyFamily& family, const CrossValidation& found,
                           const Model& leader) {
  const double strength = found.path[found.best].strength;
  std::vector<State> starts;
  if (found.interrupted) {
    // The callback may let this solve run. If it does not, a fold's model is better than none.
    fitter.go_on_unsaved();
    if (!leader.weights.empty())
      starts = starts_from(leader, fitter.assembler().outline(), fitter.data().indices,
                           fitter.whole().column_scales);
  }
  fitter.checkpointer().begin_stage({strength, true});
  Training refit = fit_all_rows(fitter, *family(strength), std::move(starts));
  if (refit.converged() && !found.interrupted && refit.nonzeros() == 0) {
    fitter.reporter.warn(Warning{Warning::Topic::empty_model,
                                 "the best model has no weights, so it gives every row the same score"});
    refit.warnings.push_back(fitter.reporter.take_warnings().front());
  }
  return refit;
}

/// A whole run of cross-validation.
inline CrossValidation validate_path(Fitter& fitter, const PenaltyFamily& family,
                                     const ValidationOptions& options) {
  validate(options);
  const Metric metric = metric_for(options, fitter.loss());
  const auto activity = [&] {
    return text("making and scoring ", options.folds, " folds, each of which takes several times ",
                bytes_text(static_cast<double>(fitter.targets().rows() + fitter.data().indices.size()) *
                           sizeof(double)));
  };
  return explaining_memory(activity, "use fewer folds", [&] {
    const Folds held_out = plan_folds(fitter, options);
    const CheckpointHold checkpoint = begin_search(fitter, family, options.path, held_out, metric);
    std::optional<StrengthSearch> search(std::in_place, fitter, family, options.path, held_out, metric);
    CrossValidation found = search->run(options.rule);
    const Model leader = found.interrupted ? search->take_leader() : Model{};
    search.reset();  // The refit can use the folds' memory.
    found.refit = refit_best(fitter, family, found, leader);
    found.refit.resumed_from_pass = checkpoint.passes;
    return found;
  });
}

}  // namespace dscovr::detail
