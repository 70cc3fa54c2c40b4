#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <memory>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/data/dataset.hpp"
#include "dscovr/model/cross_validation.hpp"
#include "dscovr/model/train_options.hpp"
#include "dscovr/problem/block_loss.hpp"
#include "dscovr/problem/penalty.hpp"
#include "dscovr/transport/team.hpp"

namespace dscovr::detail {

/// All that decides a training's optimum, or what a search finds at each strength.
struct TrainingProblem {
  const Dataset& data;
  const BlockLoss& loss;
  const Penalty& penalty;  ///< In a search, one member that stands for its family.
  const TrainOptions& options;
  std::size_t outputs;
  std::size_t width = 1;                               ///< The outputs in one solve.
  bool searches = false;                               ///< Whether it is a path or a cross-validation.
  std::span<const RowVector<std::size_t>> held_out{};  ///< This rank's rows in each fold.
  Metric metric = Metric::accuracy;
};

/// Keeps a training's progress, so that training need know nothing of files. Every rank makes the same calls.
///
/// The work comes in stages: one for a single training, and in a search one for each strength and for the
/// refit. A stage's tasks, which are its outputs in each fold, are solved in order. Saved weights serve only
/// as starts, so every gap that a run reports is one that it has checked.
class CheckpointStore {
 public:
  /// Where one task was left.
  struct Entry {
    Record record;
    State state;
  };

  struct Stage {
    double strength = 0;
    bool refit = false;

    bool operator==(const Stage&) const = default;
  };

  /// A strength that is finished.
  struct Point {
    ValidationPoint summary;
    double gap = 0;                ///< The largest of its solves.
    std::vector<Entry> outputs{};  ///< A path keeps its models, and a cross-validation only their scores.
  };

  /// No other run can open the store while this lives.
  using Lock = std::shared_ptr<const void>;

  virtual ~CheckpointStore() = default;

  /// Loads what an earlier run has left, or throws if that was for another problem.
  [[nodiscard]] Lock open(const TrainingProblem& problem, Team& team) {
    entries_.clear();
    points_.clear();
    stage_ = {};
    current_ = duals_entry_ = 0;
    Lock lock = load(problem, team);
    // A point that met only a looser tolerance is solved again.
    std::erase_if(points_, [&](const Point& point) {
      return point.summary.status == Status::converged && point.gap > problem.options.solver.tolerance;
    });
    return lock;
  }

  /// Whether it is time to save.
  [[nodiscard]] virtual bool due(Team& team) const = 0;
  virtual void save(Team& team) = 0;

  /// All the work that the store holds.
  [[nodiscard]] double passes() const {
    double sum = 0;
    for (const Point& point : points_) sum += point.summary.passes;
    for (std::size_t task = 0; task < current_; ++task) sum += entries_[task].record.passes;
    return sum;
  }

  /// Turns to a stage. If an earlier run was in the midst of it, its entries stay.
  void begin(Stage stage) {
    if (std::exchange(stage_, stage) == stage) return;
    current_ = 0;
    forget_duals();
  }

  /// How far a task of the present stage has come.
  [[nodiscard]] std::optional<Entry> entry(std::size_t task) const {
    return task < current_ ? std::optional(entries_[task]) : std::nullopt;
  }

  /// A task that has converged leaves the room for duals to a later one, which an earlier run was solving.
  void update(std::size_t task, Entry entry) {
    if (entry.record.gap <= entry.record.target && task < duals_entry_ && duals_entry_ < current_) {
      entry.state.duals = RowVector<double>();
    } else {
      forget_duals();
      duals_entry_ = task;
    }
    if (task == entries_.size()) entries_.emplace_back();
    entries_.at(task) = std::move(entry);
    current_ = std::max(current_, task + 1);
  }

  /// Each task's latest weights, as starts for a stage at this strength; none if they are from a weaker one.
  [[nodiscard]] std::vector<State> starts_for(double strength) const {
    std::vector<State> starts;
    if (stage_.strength < strength) return starts;
    for (const Entry& entry : entries_)
      starts.push_back({entry.state.weights, entry.state.intercept, {}, 0, entry.state.intercepts});
    return starts;
  }

  /// A strength that is worked out from the data varies a little with the ranks and the precision. This gives
  /// the one that an earlier run has worked out, if there is one.
  [[nodiscard]] double as_recorded(double strength) const {
    constexpr double float_rounding = 1e-6;
    const auto is_near = [&](double recorded) { return std::abs(recorded / strength - 1) < float_rounding; };
    for (const Point& point : points_) {
      if (is_near(point.summary.strength)) return point.summary.strength;
    }
    return is_near(stage_.strength) ? stage_.strength : strength;
  }

  [[nodiscard]] const Point* finished(double strength) const {
    const auto found =
        std::ranges::find(points_, strength, [](const Point& point) { return point.summary.strength; });
    return found == points_.end() ? nullptr : &*found;
  }

  /// Ends the present stage with its result.
  void finish(Point point, Team& team) {
    points_.push_back(std::move(point));
    current_ = 0;
    if (due(team)) save(team);
  }

  /// Saves a run that has come to its end. Its points that fell short of the tolerance are dropped, so that
  /// another run, with higher limits or another method, tries them again.
  void conclude(Team& team) {
    std::erase_if(points_, [](const Point& point) { return point.summary.status != Status::converged; });
    save(team);
  }

 protected:
  /// Fills in the members below from an earlier run, if there was one.
  virtual Lock load(const TrainingProblem& problem, Team& team) = 0;

  Stage stage_;
  std::vector<Entry> entries_;
  std::size_t current_ = 0;      ///< So many of the first entries are of the present stage.
  std::size_t duals_entry_ = 0;  ///< No other entry has duals.
  std::vector<Point> points_;

 private:
  void forget_duals() {
    if (duals_entry_ < entries_.size()) entries_[duals_entry_].state.duals = RowVector<double>();
  }
};

}  // namespace dscovr::detail
