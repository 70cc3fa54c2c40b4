#pragma once

#include <cstddef>
#include <optional>
#include <utility>
#include <vector>

#include "dscovr/model/errors/standard_errors.hpp"
#include "dscovr/model/fitting/diagnosis.hpp"
#include "dscovr/model/fitting/fitter.hpp"
#include "dscovr/model/fitting/memory_needs.hpp"
#include "dscovr/model/fitting/warm_start.hpp"

namespace dscovr::detail {

/// Says what can be said before any solve, and throws if the memory will not do.
inline void check_before_training(Fitter& fitter, const MemoryNeeds& needs) {
  needs.require_room(fitter.targets());
  fitter.reporter.warn(check_for_measurements(fitter.targets()));
  if (const auto& show = fitter.reporter.observer.on_estimate)
    show({needs.bytes, text("at least ", bytes_text(needs.bytes), " for ", needs.subject())});
}

inline TrainingProblem problem_of(const Fitter& fitter, const Penalty& penalty) {
  return {fitter.data(),           fitter.loss(), penalty, fitter.options(), fitter.targets().outputs(),
          fitter.targets().width()};
}

/// Trains every output on all rows, as the last step of a run. `starts` may be empty.
inline Training fit_all_rows(Fitter& fitter, const Penalty& penalty, std::vector<State> starts) {
  std::vector<Task> tasks = fitter.tasks_for({&fitter.whole(), 1});
  for (std::size_t output = 0; output < starts.size(); ++output)
    tasks[output].start = std::move(starts[output]);
  const double began = fitter.started();
  std::vector<Result> runs = fitter.solve(std::move(tasks), penalty, false);
  fitter.checkpointer().after_run();
  std::optional<Inference> inference;
  if (fitter.options().standard_errors != StandardErrors::none) inference = infer(fitter, penalty, runs);
  Training training = fitter.assembler().assemble(std::move(runs), fitter.whole(), penalty);
  training.model.inference = std::move(inference);
  training.seconds = fitter.team().seconds() - began;
  if (training.status != Status::stopped) {
    fitter.reporter.warn(check_huber_threshold(fitter.loss(), training.model, fitter.data(),
                                               fitter.options().solver.offsets, fitter.targets(),
                                               fitter.team()));
  }
  training.warnings = fitter.reporter.take_warnings();
  return training;
}

/// A whole run that trains one model.
inline Training fit_once(Fitter& fitter, const Penalty& penalty) {
  if (fitter.options().standard_errors != StandardErrors::none) require_errors_apply(fitter, penalty);
  MemoryNeeds needs{fitter.targets().outputs(), fitter.data().indices.size()};
  std::vector<State> starts;
  if (const auto& start = fitter.options().solver.warm_start) {
    require(fitter.targets().solves() == 1,
            "a warm start needs a model with one output; start_from takes any");
    starts.push_back(in_scaled_columns(*start, fitter.whole().column_scales));
  }
  needs.add(fitter.checkpointer().is_active() ? 2 : 1, needs.columns);
  check_before_training(fitter, needs);
  if (const auto& model = fitter.options().start_from) {
    validate(*model);
    const auto starts_at = [&](const Model& given) {
      return starts_from(given, fitter.assembler().outline(), fitter.data().indices,
                         fitter.whole().column_scales);
    };
    const auto& preprocessing = fitter.data().preprocessing;
    starts = preprocessing ? starts_at(preprocessing->to_encoded_units(*model)) : starts_at(*model);
  }
  const CheckpointHold checkpoint = fitter.checkpointer().open(problem_of(fitter, penalty));
  Training training = fit_all_rows(fitter, penalty, std::move(starts));
  training.resumed_from_pass = checkpoint.passes;
  return training;
}

}  // namespace dscovr::detail
