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
#include "dscovr/data/model_room.hpp"
#include "dscovr/methods/memory.hpp"
#include "dscovr/methods/run.hpp"
#include "dscovr/model/fitting/checkpointer.hpp"
#include "dscovr/model/fitting/design_cache.hpp"
#include "dscovr/model/fitting/model_assembler.hpp"
#include "dscovr/model/fitting/reporter.hpp"
#include "dscovr/model/fitting/scaled_state.hpp"
#include "dscovr/model/fitting/task_scheduler.hpp"
#include "dscovr/solver/retry_in_doubles.hpp"
#include "dscovr/solver/solve_prepared.hpp"

namespace dscovr::detail {

/// One solve: an output, or under a joint loss all of them, on a sample of the rows.
struct Task {
  std::size_t output = 0;
  const Sample* sample = nullptr;
  std::optional<State> start{};
  Memory* memory = nullptr;  ///< It carries a method's state along a path.
  /// If an earlier run has finished this task's stage, how that ended. The checkpoint is then left as it is.
  std::optional<Status> earlier_end{};

  /// Whether the sample has rows of its own, but no room to keep them prepared.
  [[nodiscard]] bool lacks_data() const { return sample->rows && !sample->prepared; }
};

/// Solves the tasks of one data set: its classes, folds and strengths.
class Fitter {
 public:
  /// `network` comes from `connect`. The data, the loss and the network must outlive this.
  Fitter(const Dataset& data, const BlockLoss& loss, AnyMethod method, AnyTransport connect, Network& network,
         TrainOptions options)
      : options_(checked(std::move(options), data)),
        method_(std::move(method)),
        network_(network),
        cache_(data, options_, network),
        started_(network.seconds()),
        targets_(data.labels, loss, options_, network, data.label_sets),
        loss_(LossAccess::for_classes(loss, targets_.classes().size())),
        whole_(Sample::whole(cache_.data(), targets_, options_, network)),
        scheduler_(std::move(connect), network),
        assembler_(data, *loss_, targets_, options_, network),
        set_up_passes_(whole_.passes),
        set_up_seconds_(network.seconds() - started_) {
    if (!data.features.is_in_memory())
      require_room_for_model(weights_of_solve(), available_memory(), data.preprocessing ? bytes_per_term : 0);
    if (options_.penalty_factors.empty()) return;
    for (const std::uint64_t index : data.indices) {
      const auto found = options_.penalty_factors.find(index);
      options_.solver.penalty_factors.push_back(found == options_.penalty_factors.end() ? 1 : found->second);
    }
  }

  /// The penalty within the bounds of the options.
  [[nodiscard]] std::unique_ptr<Penalty> bounded(std::unique_ptr<Penalty> penalty) const {
    return options_.bounds.empty() ? std::move(penalty) : with_bounds(*penalty, whole_.bounds);
  }

  /// Opens a training, a path or a search, all of whose regularizers are of this `kind`. It is collective.
  void begin_run(const Penalty& kind) {
    started_ = network_.seconds() - std::exchange(set_up_seconds_, 0);
    stopped_ = false;
    saves_ = true;
    reporter.take_warnings();
    count_passes(cache_.update(whole_, kind));
  }

  /// Makes a sample's rows ready for solving, and counts the work. It is collective.
  [[nodiscard]] std::unique_ptr<const PreparedData> prepare(const Sample& sample, const Penalty& kind) {
    auto prepared = cache_.prepare(sample, kind);
    count_passes(prepared->passes());
    return prepared;
  }

  /// One task for each solve in each sample.
  [[nodiscard]] std::vector<Task> tasks_for(std::span<const Sample> samples) const {
    std::vector<Task> tasks;
    for (const Sample& sample : samples) {
      for (std::size_t output = 0; output < targets_.solves(); ++output) tasks.push_back({output, &sample});
    }
    return tasks;
  }

  /// Solves the tasks. Those that the values' rounding to floats holds back go on with the true values.
  std::vector<Result> solve(std::vector<Task> tasks, const Penalty& penalty, bool keep_duals) {
    std::vector<Result> results(tasks.size());
    solve_unfinished(tasks, penalty, keep_duals, results);
    if (!stopped_ && cache_.can_move_to_doubles()) {
      retry_in_doubles(results, [&](Restarts starts) {
        cache_.move_to_doubles();
        count_passes(cache_.update(whole_, penalty));
        for (std::size_t index = 0; index < tasks.size(); ++index) {
          if (tasks[index].memory != nullptr) *tasks[index].memory = {};
          tasks[index].start = std::move(starts[index]);
        }
        solve_unfinished(tasks, penalty, keep_duals, results);
        return design().rounding_error == 0;
      });
    }
    if (!data().features.is_in_memory()) PageBuffers::shared()->trim();  // The model may need their memory.
    set_up_passes_ = 0;
    started_ = network_.seconds();
    return results;
  }

  [[nodiscard]] const Dataset& data() const { return cache_.data(); }
  [[nodiscard]] const Design& design() const { return cache_.design(); }
  /// All rows, as the regularizer sees them.
  [[nodiscard]] const Matrix& features() const { return cache_.features(); }
  [[nodiscard]] const BlockLoss& loss() const { return *loss_; }
  [[nodiscard]] const TrainOptions& options() const { return options_; }
  [[nodiscard]] const Targets& targets() const { return targets_; }
  /// The sample of all rows.
  [[nodiscard]] const Sample& whole() const { return whole_; }
  [[nodiscard]] const AnyMethod& method() const { return method_; }
  [[nodiscard]] Network& team() const { return network_; }
  [[nodiscard]] const ModelAssembler& assembler() const { return assembler_; }
  /// The checkpointer is idle from a stop on, which leaves the checkpoint as the stop has saved it.
  [[nodiscard]] Checkpointer checkpointer() const {
    return {saves_ && !stopped_ ? options_.checkpoint.get() : nullptr, network_};
  }
  /// The team's clock when the work for the next solves began.
  [[nodiscard]] double started() const { return started_; }
  [[nodiscard]] double weights_of_solve() const {
    return static_cast<double>(data().indices.size() * targets_.width());
  }
  /// Whether the callback has ended the training.
  [[nodiscard]] bool stopped() const { return stopped_; }
  /// Lets further solves run after a stop, without the checkpoint.
  void go_on_unsaved() {
    stopped_ = false;
    saves_ = false;
  }
  /// Makes the next run prepare the rows anew.
  void forget_preparation() { cache_.clear(); }
  /// Adds work to the next solve's count.
  void count_passes(double passes) { set_up_passes_ += passes; }

  Reporter reporter;

 private:
  static TrainOptions checked(TrainOptions options, const Dataset& data) {
    validate(options);
    require(data.labels.size() == data.features.rows(), "the data has ", data.features.rows(), " rows but ",
            data.labels.size(), " labels");
    require(data.indices.size() == data.features.columns(), "the data has ", data.features.columns(),
            " columns but ", data.indices.size(), " indices");
    require(std::ranges::adjacent_find(data.indices, std::greater_equal{}) == data.indices.end(),
            "the data's indices must be distinct and ascending");
    if (data.preprocessing) {
      require(data.preprocessing->rows() == data.labels.size(),
              "rows were taken out of an encoded table: give them the weight 0, or encode the others alone");
      require(options.solver.intercept || !data.preprocessing->centres(),
              "the table was encoded for a model with an intercept: train with the options that encode_table "
              "gave");
      require(!options.normalize_rows,
              "the rows of a table cannot be normalised, since its weights are reported in the columns' own "
              "units");
    }
    return options;
  }

  void solve_unfinished(std::vector<Task>& tasks, const Penalty& penalty, bool keep_duals,
                        std::vector<Result>& results) {
    std::unique_ptr<const PreparedData> temporary;  // It serves a sample that has no room to keep its own.
    const TaskScheduler::Job job = [&](const TaskSlot& slot, Network& network) {
      Task& task = tasks[slot.task];
      Result& result = results[slot.task];
      if (!result.history.empty() && !result.limited_by_rounding) return;
      const Sample& sample = *task.sample;
      if (task.lacks_data() && task.output == 0) {
        temporary.reset();
        temporary = prepare(sample, penalty);
      }
      const Design& rows = sample.rows ? (sample.prepared ? sample.prepared : temporary)->design() : design();
      result = solve_one(task, rows, penalty, network, slot);
      if (!keep_duals && !result.limited_by_rounding) result.duals = RowVector<double>();
    };
    const bool is_serial = tasks.size() == 1 || !has_room_for_a_solve_on_each_thread() ||
                           !scheduler_.can_run_concurrently() || (saves_ && options_.checkpoint) ||
                           std::ranges::any_of(tasks, &Task::lacks_data);
    explaining_memory([&] { return solving_text(tasks.size()); },
                      "use fewer threads, or spread the rows over more machines",
                      [&] {
                        if (is_serial) return scheduler_.run_serially(tasks.size(), job);
                        // Only folds may be split among threads, since a model's classes never depend on
                        // their number.
                        scheduler_.run_concurrently(
                            tasks.size(), job,
                            {data().features.nonzeros() * tasks.size(), options_.solver.threads},
                            tasks.back().sample != &whole_);
                      });
  }

  [[nodiscard]] bool has_room_for_a_solve_on_each_thread() const {
    return data().features.is_in_memory() ||
           static_cast<double>(network_.threads()) * ample_room_for(weights_of_solve(), 0) <=
               available_memory();
  }

  [[nodiscard]] std::string solving_text(std::size_t tasks) const {
    const Matrix& x = data().features;
    return text("solving ", tasks > 1 ? text(tasks, " problems") : "a problem", " of ", x.rows(),
                " rows and ", x.columns(), " columns; a solve takes several times ",
                bytes_text(static_cast<double>(x.rows() + x.columns()) * sizeof(double)),
                ", and with some methods a copy of the data, of ", bytes_text(bytes_of(x)));
  }

  Result solve_one(Task& task, const Design& design, const Penalty& penalty, Network& network,
                   const TaskSlot& slot) {
    const bool skipped = stopped_;
    const Checkpointer resumes(saves_ && !task.earlier_end ? options_.checkpoint.get() : nullptr, network);
    const Checkpointer saves = skipped ? Checkpointer(nullptr, network) : resumes;
    if (auto saved = resumes.start_of(slot.task)) task.start = std::move(saved);

    Options options = options_.solver;
    options.row_weights = task.sample->weights;
    options.offsets = task.sample->offsets(options_);
    options.warm_start = std::exchange(task.start, std::nullopt);
    options.callback = [&](const Progress& progress) {
      saves.after_check(slot.task, progress);
      return report(progress, task, slot);
    };
    const double waited = network_.seconds() - started_;
    const bool first = slot.task == 0;  // Its record also counts the set-up.
    if (std::isfinite(options.max_seconds) && slot.tasks > 1) {
      const double gone = largest(network, waited);
      options.max_seconds = slot.part_of(options.max_seconds - gone) + (first ? gone : 0);
    }
    const bool counts_set_up = first || (task.lacks_data() && task.output == 0);
    const Record spent{.passes = counts_set_up ? std::exchange(set_up_passes_, 0) : 0,
                       .seconds = network.seconds() - (first ? waited : 0)};
    const RowVector<double> labels = task.sample->labels(targets_, task.output);
    const auto own_penalty =
        task.sample->rows && !options_.bounds.empty() ? with_bounds(penalty, task.sample->bounds) : nullptr;
    const std::optional<double> sure = targets_.sure_score(labels, options.row_weights, network);
    Result result = sure ? sure_result(*sure, data().indices.size(), spent)
                         : solve_prepared(design, labels, *loss_, own_penalty ? *own_penalty : penalty,
                                          method_for(task, skipped), network, options, spent,
                                          task.lacks_data() ? nullptr : task.memory);
    if (result.status == Status::stopped) stopped_ = true;
    saves.after_task(slot.task, result);
    return result;
  }

  /// A label that is in all rows or in none needs no solve, since its intercept takes the loss to its
  /// infimum.
  static Result sure_result(double score, std::size_t columns, const Record& spent) {
    Result result;
    result.weights.setZero(static_cast<Eigen::Index>(columns));
    result.intercept = score;
    result.primal = result.dual = result.gap = 0;
    result.passes = spent.passes;
    result.status = Status::converged;
    result.notes = {"a label that is in all rows, or in none, gets only an intercept"};
    return result;
  }

  /// After a stop, and where an earlier run has given up, a task only gets a certificate for its start.
  [[nodiscard]] AnyMethod method_for(const Task& task, bool skipped) const {
    const Status end = skipped ? Status::stopped : task.earlier_end.value_or(Status::converged);
    if (end == Status::converged) return method_;
    return [end](Run& run) {
      run.monitor.check(run.start);
      run.monitor.end(end);
    };
  }

  /// Shows a check to the observer and the callbacks, and returns whether the training should go on.
  bool report(const Progress& progress, const Task& task, const TaskSlot& slot) {
    const std::scoped_lock lock(callback_mutex_);
    if (const auto& show = reporter.observer.on_check) show(progress.record, slot.task, slot.tasks);
    if (stopped_) return false;
    const Progress unscaled = in_callers_columns(progress, task.sample->column_scales);
    if (options_.solver.callback && !options_.solver.callback(unscaled)) return false;
    const auto model = [&] { return assembler_.snapshot(progress.state(), *task.sample); };
    return !options_.callback || options_.callback({progress.record, task.output, model});
  }

  TrainOptions options_;
  AnyMethod method_;
  Network& network_;
  DesignCache cache_;
  double started_;
  Targets targets_;
  std::shared_ptr<const BlockLoss> loss_;
  Sample whole_;
  TaskScheduler scheduler_;
  ModelAssembler assembler_;
  // No result has counted these passes and seconds yet.
  double set_up_passes_;
  double set_up_seconds_;
  bool saves_ = true;
  std::mutex callback_mutex_;
  std::atomic<bool> stopped_ = false;
};

}  // namespace dscovr::detail
