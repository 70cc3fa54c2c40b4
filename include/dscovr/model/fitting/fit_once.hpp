#pragma once

#include <cstddef>
#include <utility>
#include <vector>

#include "dscovr/model/fitting/diagnosis.hpp"
#include "dscovr/model/fitting/fitter.hpp"
#include "dscovr/model/fitting/memory_needs.hpp"
#include "dscovr/model/fitting/warm_start.hpp"

namespace dscovr::detail {

/// Says what can be said before any solve, and throws if the memory will not do.
inline void admit(Fitter& fitter, const MemoryNeeds& needs) {
  needs.require_room(fitter.targets());
  fitter.reporter.warn(check_for_measurements(fitter.targets()));
  if (const auto& show = fitter.reporter.observer.on_estimate)
    show({needs.bytes, text("at least ", bytes_text(needs.bytes), " for ", needs.subject())});
}

inline Subject subject_of(const Fitter& fitter, const Penalty& penalty) {
  return {fitter.data(),           fitter.loss(), penalty, fitter.options(), fitter.targets().outputs(),
          fitter.targets().width()};
}

/// A run's hold on its checkpoint, if it has one.
struct Resumption {
  Journal::Lease lease;
  double passes = 0;  ///< What the checkpoint held.

  Resumption(Fitter& fitter, const Subject& subject) {
    Journal* const journal = fitter.journal();
    if (journal == nullptr) return;
    const auto activity = [&] {
      return text("loading the checkpoint, which takes ",
                  bytes_text(static_cast<double>(subject.data.indices.size()) * sizeof(double)),
                  " for each class, fold and finished model");
    };
    lease = explaining_memory(activity, "train without it",
                              [&] { return journal->open(subject, fitter.team()); });
    passes = journal->passes();
  }
};

/// A stop has saved already.
inline void save_at_end(Fitter& fitter) {
  if (fitter.journal() != nullptr && !fitter.stopped()) fitter.journal()->conclude(fitter.team());
}

/// Trains every output on all rows, as the last step of a run. `starts` may be empty.
inline Training fit_all_rows(Fitter& fitter, const Penalty& penalty, std::vector<State> starts) {
  std::vector<Task> tasks = fitter.tasks_for({&fitter.whole(), 1});
  for (std::size_t output = 0; output < starts.size(); ++output)
    tasks[output].start = std::move(starts[output]);
  const double began = fitter.started();
  std::vector<Result> runs = fitter.solve(std::move(tasks), penalty, false);
  save_at_end(fitter);
  Training training = fitter.assemble(std::move(runs), fitter.whole(), penalty);
  training.seconds = fitter.team().seconds() - began;
  if (training.status != Status::stopped) {
    fitter.reporter.warn(check_huber_threshold(training.model, fitter.data(), fitter.options().solver.offsets,
                                               fitter.targets(), fitter.team()));
  }
  training.warnings = fitter.reporter.take_warnings();
  return training;
}

/// A whole run that trains one model.
inline Training fit_once(Fitter& fitter, const Penalty& penalty) {
  MemoryNeeds needs{fitter.targets().outputs(), fitter.data().indices.size()};
  std::vector<State> starts;
  if (const auto& start = fitter.options().solver.warm_start) {
    require(fitter.targets().solves() == 1,
            "a warm start needs a model with one output; start_from takes any");
    starts.push_back(in_scaled_columns(*start, fitter.whole().column_scales));
  }
  needs.add(fitter.journal() != nullptr ? 2 : 1, needs.columns);
  admit(fitter, needs);
  if (const auto& model = fitter.options().start_from)
    starts = starts_from(*model, fitter.outline(), fitter.data().indices, fitter.whole().column_scales);
  const Resumption resumption(fitter, subject_of(fitter, penalty));
  Training training = fit_all_rows(fitter, penalty, std::move(starts));
  training.resumed_from_pass = resumption.passes;
  return training;
}

}  // namespace dscovr::detail
