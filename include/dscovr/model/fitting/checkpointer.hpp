#pragma once

#include <cstddef>
#include <optional>
#include <utility>
#include <vector>

#include "dscovr/model/fitting/checkpoint_store.hpp"
#include "dscovr/support/out_of_memory.hpp"

namespace dscovr::detail {

/// A run's hold on its checkpoint.
struct CheckpointHold {
  CheckpointStore::Lock lock{};
  double passes = 0;  ///< The work that the checkpoint held.
};

/// Decides what a run takes from its checkpoint and when it saves there. Without a store it finds nothing and
/// saves nothing, so callers need not ask. Every rank makes the same calls.
class Checkpointer {
 public:
  Checkpointer(CheckpointStore* store, Team& team) : store_(store), team_(&team) {}

  [[nodiscard]] bool is_active() const { return store_ != nullptr; }

  /// Loads what an earlier run has left. This comes before any solve.
  [[nodiscard]] CheckpointHold open(const TrainingProblem& problem) const {
    if (!is_active()) return {};
    const auto activity = [&] {
      return text("loading the checkpoint, which takes ",
                  bytes_text(static_cast<double>(problem.data.indices.size()) * sizeof(double)),
                  " for each class, fold and finished model");
    };
    auto lock =
        explaining_memory(activity, "train without it", [&] { return store_->open(problem, *team_); });
    return {std::move(lock), store_->passes()};
  }

  /// Where an earlier run has left a task of the present stage.
  [[nodiscard]] std::optional<State> start_of(std::size_t task) const {
    auto entry = is_active() ? store_->entry(task) : std::nullopt;
    return entry ? std::optional(std::move(entry->state)) : std::nullopt;
  }

  [[nodiscard]] std::vector<State> starts_for(double strength) const {
    return is_active() ? store_->starts_for(strength) : std::vector<State>{};
  }

  [[nodiscard]] double as_recorded(double strength) const {
    return is_active() ? store_->as_recorded(strength) : strength;
  }

  [[nodiscard]] const CheckpointStore::Point* finished(double strength) const {
    return is_active() ? store_->finished(strength) : nullptr;
  }

  void begin_stage(CheckpointStore::Stage stage) const {
    if (is_active()) store_->begin(stage);
  }

  void after_check(std::size_t task, const Progress& progress) const {
    if (!is_active() || !store_->due(*team_)) return;
    store_->update(task, {progress.record, progress.state()});
    store_->save(*team_);
  }

  /// A stopped task is saved at once, since the process may be about to end.
  void after_task(std::size_t task, const Result& run) const {
    if (!is_active()) return;
    store_->update(task, {run, {run.weights, run.intercept, run.duals, run.passes, run.intercepts}});
    if (run.status == Status::stopped) store_->save(*team_);
  }

  void after_stage(CheckpointStore::Point point) const {
    if (is_active()) store_->finish(std::move(point), *team_);
  }

  void after_run() const {
    if (is_active()) store_->conclude(*team_);
  }

 private:
  CheckpointStore* store_;
  Team* team_;
};

}  // namespace dscovr::detail
