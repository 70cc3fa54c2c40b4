#pragma once

#include <algorithm>
#include <atomic>
#include <cmath>
#include <cstddef>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/data/dataset.hpp"
#include "dscovr/model/journal.hpp"
#include "dscovr/model/scaled_features.hpp"
#include "dscovr/model/targets.hpp"
#include "dscovr/model/training.hpp"
#include "dscovr/solver/solve_prepared.hpp"
#include "dscovr/transport/local.hpp"

namespace dscovr::detail {

using AnyTransport = std::function<std::unique_ptr<Network>(const Workload&)>;

/// One solve: an output, on rows with certain weights.
struct Task {
  std::size_t output = 0;
  std::span<const double> row_weights{};
  std::optional<State> start{};
};

/// A data set, made ready once for any number of solves: of classes, folds and strengths.
class Fitter {
 public:
  /// `kind` is any regularizer of the kind that the solves will have. `network` comes from `connect`. The
  /// data, the loss and the network must outlive this.
  Fitter(const Dataset& data, const BlockLoss& loss, const Penalty& kind, AnyMethod method,
         AnyTransport connect, Network& network, const TrainOptions& options)
      : data_(checked(data, options)),
        loss_(loss),
        method_(std::move(method)),
        connect_(std::move(connect)),
        network_(network),
        options_(options),
        started_(network.seconds()),
        targets_(data.labels, loss.classification, options, network),
        features_(data.features, targets_, options, network),
        design_(features_.matrix(), kind, options.solver, network),
        set_up_passes_(features_.passes() + design_.passes) {}

  /// Trains every output on all rows.
  Training fit(const Penalty& penalty) {
    std::vector<Task> tasks = tasks_for(targets_.weights());
    require(!options_.solver.warm_start || tasks.size() == 1, "a warm start needs a model with one output");
    tasks.front().start = options_.solver.warm_start;
    double resumed = 0;
    if (Journal* const journal = options_.checkpoint.get()) {
      journal->open({data_, loss_, penalty, options_, tasks.size()}, network_);
      for (const Task& task : tasks) {
        if (const auto entry = journal->entry(task.output)) resumed += entry->record.passes;
      }
    }
    const double began = started_;
    Training training = assemble(solve(std::move(tasks), penalty, false));
    training.resumed_from_pass = resumed;
    training.seconds = network_.seconds() - began;
    return training;
  }

  [[nodiscard]] std::vector<Task> tasks_for(std::span<const double> row_weights) const {
    std::vector<Task> tasks(targets_.outputs());
    for (std::size_t output = 0; output < tasks.size(); ++output) tasks[output] = {output, row_weights};
    return tasks;
  }

  /// In one process, several tasks run side by side with a thread each, which costs no merging of weights.
  /// Otherwise they have the whole network in turn.
  std::vector<Result> solve(std::vector<Task> tasks, const Penalty& penalty, bool keep_duals) {
    std::vector<Result> results(tasks.size());
    std::atomic<std::size_t> next = 0;
    const auto work = [&](Network& network, std::size_t lanes) {
      for (std::size_t index = next++; index < tasks.size(); index = next++) {
        const Turn turn{index, tasks.size(), (tasks.size() - index + lanes - 1) / lanes};
        results[index] = solve_one(std::move(tasks[index]), penalty, network, turn);
        if (!keep_duals) results[index].duals = std::vector<double>();
      }
    };
    if (tasks.size() == 1 || network_.ranks() > 1 || network_.simulated() || options_.checkpoint) {
      work(network_, 1);
    } else {
      const auto pool = connect_({data_.features.nonzeros() * tasks.size(), options_.solver.threads});
      pool->each_worker([&](std::size_t /*worker*/) {
        try {
          work(*Sequential::connect({}), pool->workers());
        } catch (...) {
          next = tasks.size();
          throw;
        }
        return 0.0;
      });
    }
    set_up_passes_ = 0;
    started_ = network_.seconds();
    return results;
  }

  /// Makes a model of one run for each output.
  [[nodiscard]] Training assemble(std::vector<Result> runs) const {
    Training training;
    Model& model = training.model = outline();
    const std::vector<double>& scales = features_.column_scales();
    std::vector<Eigen::Index> used;
    for (std::size_t column = 0; column < data_.indices.size(); ++column) {
      const auto at = static_cast<Eigen::Index>(column);
      if (std::ranges::all_of(runs, [at](const Result& run) { return run.weights[at] == 0; })) continue;
      used.push_back(at);
      model.indices.push_back(data_.indices[column]);
      if (!scales.empty()) model.column_scales.push_back(scales[column]);
    }
    for (Result& run : runs) {
      std::vector<double>& weights = model.weights.emplace_back(used.size());
      for (std::size_t at = 0; at < used.size(); ++at)
        weights[at] = run.weights[used[at]] * (scales.empty() ? 1 : model.column_scales[at]) + 0.0;
      model.intercepts.push_back(run.intercept);
      run.weights.resize(0);
      run.duals = std::vector<double>();
    }
    training.runs = std::move(runs);
    add_up_runs(training);
    return training;
  }

  /// The model without its weights.
  [[nodiscard]] Model outline() const {
    return {.loss = loss_.name, .labels = targets_.classes(), .normalize_rows = options_.normalize_rows};
  }

  [[nodiscard]] const Dataset& data() const { return data_; }
  [[nodiscard]] const BlockLoss& loss() const { return loss_; }
  [[nodiscard]] const TrainOptions& options() const { return options_; }
  [[nodiscard]] const Targets& targets() const { return targets_; }
  [[nodiscard]] const Design& design() const { return design_; }
  [[nodiscard]] Team& team() const { return network_; }
  /// Whether the callback has ended the training.
  [[nodiscard]] bool stopped() const { return stopped_; }
  void forget_stop() { stopped_ = false; }
  /// Adds work to the next solve's count.
  void count_passes(double passes) { set_up_passes_ += passes; }

  /// Shown each check, with the position of its task and the number of tasks; never on two threads at once.
  std::function<void(const Record&, std::size_t task, std::size_t tasks)> watch;

 private:
  struct Turn {
    std::size_t task;
    std::size_t tasks;
    std::size_t left;  ///< The turns that share the remaining time, this one among them.
  };

  static const Dataset& checked(const Dataset& data, const TrainOptions& options) {
    validate(options);
    require(data.labels.size() == data.features.rows(), "the data has ", data.features.rows(), " rows but ",
            data.labels.size(), " labels");
    require(data.indices.size() == data.features.columns(), "the data has ", data.features.columns(),
            " columns but ", data.indices.size(), " indices");
    require(std::ranges::adjacent_find(data.indices, std::greater_equal{}) == data.indices.end(),
            "the data's indices must be distinct and ascending");
    return data;
  }

  /// After a stop, the remaining outputs only get a certificate for the point that they would start from.
  static void certify_start(Run& run) {
    run.monitor.check(run.start);
    run.monitor.end(Status::stopped);
  }

  Result solve_one(Task task, const Penalty& penalty, Network& network, const Turn& turn) {
    const bool skipped = stopped_;
    Journal* const journal = options_.checkpoint.get();
    if (auto entry = journal != nullptr ? journal->entry(task.output) : std::nullopt) {
      const bool finished = entry->record.gap <= options_.solver.tolerance;
      if (finished && turn.task + 1 < turn.tasks) return restored(std::move(*entry));
      task.start = std::move(entry->state);
    }

    Options options = options_.solver;
    options.row_weights.assign(task.row_weights.begin(), task.row_weights.end());
    options.warm_start = std::move(task.start);
    const double waited = network_.seconds() - started_;
    const bool first = turn.task == 0;  // Its record also counts the set-up.
    if (std::isfinite(options.max_seconds) && turn.tasks > 1) {
      const double gone = largest(network, waited);
      const double share = (options.max_seconds - gone) / static_cast<double>(turn.left);
      options.max_seconds = std::max(share, 1e-9) + (first ? gone : 0);
    }
    options.callback = [&](const Progress& progress) {
      if (journal != nullptr && !skipped && journal->due(network)) {
        journal->update(task.output, {progress.record, progress.state()});
        journal->save(network);
      }
      const std::scoped_lock lock(callback_mutex_);
      if (watch) watch(progress.record, turn.task, turn.tasks);
      return !stopped_ && (!options_.solver.callback || options_.solver.callback(progress));
    };
    const Record spent{.passes = first ? set_up_passes_ : 0,
                       .seconds = network.seconds() - (first ? waited : 0)};
    Result result = solve_prepared(design_, targets_.labels_for(task.output), loss_, penalty,
                                   skipped ? AnyMethod(certify_start) : method_, network, options, spent);
    if (result.status == Status::stopped) stopped_ = true;
    if (journal != nullptr && !skipped) {
      journal->update(task.output, {result, {result.weights, result.intercept, result.duals, result.passes}});
      if (stopped_ || turn.task + 1 == turn.tasks) journal->save(network);
    }
    return result;
  }

  static Result restored(Journal::Entry entry) {
    Result result;
    static_cast<Record&>(result) = entry.record;
    result.weights = std::move(entry.state.weights);
    result.intercept = entry.state.intercept;
    result.status = Status::converged;
    result.history = {entry.record};
    return result;
  }

  const Dataset& data_;
  const BlockLoss& loss_;
  AnyMethod method_;
  AnyTransport connect_;
  Network& network_;
  TrainOptions options_;
  double started_;  // When the work for the next solves began.
  Targets targets_;
  ScaledFeatures features_;
  Design design_;
  double set_up_passes_;  // Not yet counted in a result.
  std::mutex callback_mutex_;
  std::atomic<bool> stopped_ = false;
};

}  // namespace dscovr::detail
