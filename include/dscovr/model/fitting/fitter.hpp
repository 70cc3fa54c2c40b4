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

#include "dscovr/certificate/monitor.hpp"
#include "dscovr/data/dataset.hpp"
#include "dscovr/design/design.hpp"
#include "dscovr/methods/memory.hpp"
#include "dscovr/methods/method.hpp"
#include "dscovr/methods/run.hpp"
#include "dscovr/model/fitting/assembly.hpp"
#include "dscovr/model/fitting/journal.hpp"
#include "dscovr/model/fitting/prepared_data.hpp"
#include "dscovr/model/fitting/reporter.hpp"
#include "dscovr/model/fitting/run_time_types.hpp"
#include "dscovr/model/fitting/sample.hpp"
#include "dscovr/model/fitting/scaled_state.hpp"
#include "dscovr/model/fitting/targets.hpp"
#include "dscovr/solver/solve_prepared.hpp"
#include "dscovr/transport/local.hpp"

namespace dscovr::detail {

/// One solve: an output, or under a joint loss all of them, on a sample of the rows.
struct Task {
  std::size_t output = 0;
  const Sample* sample = nullptr;
  std::optional<State> start{};
  Memory* memory = nullptr;  ///< Along a path.
  /// If an earlier run has finished this task's stage, how that ended. The journal is then left as it is.
  std::optional<Status> earlier_end{};
};

/// A data set, made ready once for any number of solves: of classes, folds and strengths.
class Fitter {
 public:
  /// `network` comes from `connect`. The data, the loss and the network must outlive this.
  Fitter(const Dataset& data, const BlockLoss& loss, AnyMethod method, AnyTransport connect, Network& network,
         TrainOptions options)
      : given_(checked(data, options)),
        unrounded_(options.scale_columns ? std::optional(unrounded(data)) : std::nullopt),
        method_(std::move(method)),
        connect_(std::move(connect)),
        network_(network),
        options_(std::move(options)),
        started_(network.seconds()),
        targets_(data.labels, loss, options_, network),
        loss_(LossAccess::for_classes(loss, targets_.classes().size())),
        whole_(Sample::whole(this->data(), targets_, options_, network)),
        set_up_passes_(whole_.passes),
        set_up_seconds_(network.seconds() - started_) {
    if (options_.penalty_factors.empty()) return;
    for (const std::uint64_t index : data.indices) {
      const auto found = options_.penalty_factors.find(index);
      options_.solver.penalty_factors.push_back(found == options_.penalty_factors.end() ? 1 : found->second);
    }
  }

  /// Opens a training, a path or a search, all of whose regularizers are of the kind of this one. The rows
  /// are prepared anew only if that needs other columns than the last did. It is collective.
  void begin_run(const Penalty& kind) {
    started_ = network_.seconds() - std::exchange(set_up_seconds_, 0);
    stopped_ = false;
    saves_ = true;
    reporter.take_warnings();
    if (!unrounded_ && PenaltyFactors::needs_exact_values(kind, options_.solver.penalty_factors, network_) &&
        largest(network_, given_.features.rounding_error() > 0 || options_.normalize_rows ? 1 : 0) > 0) {
      prepared_.reset();
      unrounded_ = unrounded(given_);
    }
    ColumnNeeds needs{.drops_empty = kind.ignores_empty_columns()};
    if (const auto groups = kind.groups()) needs.groups.emplace(groups->begin(), groups->end());
    if (prepared_ && needs == prepared_for_) return;
    prepared_.reset();
    prepared_ = prepare(whole_, kind);
    prepared_for_ = std::move(needs);
  }

  /// Makes a sample's rows ready for solving, and counts the work. It is collective.
  [[nodiscard]] std::unique_ptr<const PreparedData> prepare(const Sample& sample, const Penalty& kind) {
    const auto make = [&](const Matrix& x) {
      return PreparedData::make(x, column_ids_of(data(), options_), sample.column_scales, kind, options_,
                                network_);
    };
    auto prepared = sample.rows ? make(data().features.select(*sample.rows)) : make(data().features);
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
    if (!stopped_ && !unrounded_ && design().has_source &&
        std::ranges::any_of(results, &Result::limited_by_rounding)) {
      prepared_.reset();
      unrounded_ = unrounded(given_);
      prepared_ = prepare(whole_, penalty);
      for (std::size_t index = 0; index < tasks.size(); ++index) {
        if (tasks[index].memory != nullptr) *tasks[index].memory = {};
        if (results[index].limited_by_rounding) tasks[index].start = restart_from(results[index]);
      }
      solve_unfinished(tasks, penalty, keep_duals, results);
      if (design().rounding_error == 0) note_move_to_doubles(results.front());
    }
    set_up_passes_ = 0;
    started_ = network_.seconds();
    return results;
  }

  /// Makes a model of one run for each solve. It is collective.
  [[nodiscard]] Training assemble(std::vector<Result> runs, const Sample& sample,
                                  const Penalty& penalty) const {
    const std::size_t weights = targets_.outputs() * data().indices.size();
    const auto activity = [&] {
      return text("making a model of ", weights, " weights, which take ",
                  bytes_text(static_cast<double>(weights) * sizeof(double)));
    };
    return explaining_memory(activity, "use fewer classes or columns", [&] {
      Training training = assemble_training(outline(), std::move(runs), data().indices, sample.column_scales);
      if (options_.own_columns && network_.ranks() > 1) {
        training.nonzeros_elsewhere = count_all_nonzeros(training.model, network_) - training.nonzeros();
        training.model.columns = layout_of(data().indices, network_);
      }
      training.model.provenance = provenance_of(training, penalty, options_, targets_.counted_rows());
      return training;
    });
  }

  /// The model without its weights.
  [[nodiscard]] Model outline() const {
    return {.loss = loss_->name,
            .labels = targets_.classes(),
            .normalize_rows = options_.normalize_rows,
            .link = loss_->link,
            .joint_outputs = loss_->is_joint() ? loss_->scores : 0,
            .loss_parameter = loss_->parameter,
            .has_offsets = targets_.has_offsets()};
  }

  [[nodiscard]] const Dataset& data() const { return unrounded_ ? *unrounded_ : given_; }
  [[nodiscard]] const BlockLoss& loss() const { return *loss_; }
  [[nodiscard]] const TrainOptions& options() const { return options_; }
  [[nodiscard]] const Targets& targets() const { return targets_; }
  /// All rows.
  [[nodiscard]] const Sample& whole() const { return whole_; }
  [[nodiscard]] const Design& design() const { return prepared_->design(); }
  /// All rows, as the regularizer sees them.
  [[nodiscard]] const Matrix& features() const {
    return prepared_->scaled() ? *prepared_->scaled() : data().features;
  }
  [[nodiscard]] const AnyMethod& method() const { return method_; }
  [[nodiscard]] Network& team() const { return network_; }
  /// The team's clock when the work for the next solves began.
  [[nodiscard]] double started() const { return started_; }
  /// Where progress is saved, if anywhere. It must be opened before a solve.
  [[nodiscard]] Journal* journal() const { return saves_ ? options_.checkpoint.get() : nullptr; }
  /// Whether the callback has ended the training.
  [[nodiscard]] bool stopped() const { return stopped_; }
  /// Lets further solves run after a stop. They leave the checkpoint as the stop has saved it.
  void go_on_unsaved() {
    stopped_ = false;
    saves_ = false;
  }
  /// Makes the next run prepare the rows anew.
  void forget_preparation() { prepared_.reset(); }
  /// Adds work to the next solve's count.
  void count_passes(double passes) { set_up_passes_ += passes; }

  Reporter reporter;

 private:
  /// All that a design takes from its regularizer.
  struct ColumnNeeds {
    bool drops_empty = false;
    std::optional<std::vector<std::size_t>> groups{};

    bool operator==(const ColumnNeeds&) const = default;
  };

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

  static Dataset unrounded(Dataset data) {
    data.features = in_doubles(data.features.unrounded());
    return data;
  }

  /// In one process, several tasks run side by side with a thread each, which costs no merging of weights.
  /// Otherwise they have the whole network in turn.
  void solve_unfinished(std::vector<Task>& tasks, const Penalty& penalty, bool keep_duals,
                        std::vector<Result>& results) {
    std::atomic<std::size_t> next = 0;
    const auto work = [&](Network& network, std::size_t lanes, std::size_t end) {
      std::unique_ptr<const PreparedData> passing;  // For a sample that has no room to keep its own.
      for (std::size_t index = next++; index < end; index = next++) {
        if (!results[index].history.empty() && !results[index].limited_by_rounding) continue;
        const Sample& sample = *tasks[index].sample;
        if (lacks_data(tasks[index]) && tasks[index].output == 0) {
          passing.reset();
          passing = prepare(sample, penalty);
        }
        const PreparedData& data = !sample.rows ? *prepared_ : *(sample.prepared ? sample.prepared : passing);
        const Turn turn{index, tasks.size(), (tasks.size() - index + lanes - 1) / lanes};
        results[index] = solve_one(tasks[index], data.design(), penalty, network, turn);
        if (!keep_duals && !results[index].limited_by_rounding) results[index].duals = std::vector<double>();
      }
    };
    const bool in_turn = tasks.size() == 1 || network_.ranks() > 1 || network_.simulated() ||
                         journal() != nullptr || std::ranges::any_of(tasks, lacks_data);
    explaining_memory(
        [&] { return solving_text(tasks.size()); },
        "use fewer threads, or spread the rows over more machines",
        [&] {
          if (in_turn) return work(network_, 1, tasks.size());
          const auto pool = connect_({data().features.nonzeros() * tasks.size(), options_.solver.threads});
          // The last folds would leave threads idle, so they share them. A model's classes never depend on
          // threads.
          const bool shares_last =
              tasks.back().sample != &whole_ && 2 * (tasks.size() % pool->workers()) <= network_.workers();
          const std::size_t side_by_side = tasks.size() - (shares_last ? tasks.size() % pool->workers() : 0);
          pool->each_worker([&](std::size_t /*worker*/) {
            try {
              work(*Sequential::connect({}), pool->workers(), side_by_side);
            } catch (...) {
              next = tasks.size();
              throw;
            }
            return 0.0;
          });
          next = side_by_side;
          work(network_, 1, tasks.size());
        });
  }

  static bool lacks_data(const Task& task) { return task.sample->rows && !task.sample->prepared; }

  /// After a stop, and where an earlier run has given up, a task only gets a certificate for its start.
  [[nodiscard]] AnyMethod method_for(const Task& task, bool skipped) const {
    const Status end = skipped ? Status::stopped : task.earlier_end.value_or(Status::converged);
    if (end == Status::converged) return method_;
    return [end](Run& run) {
      run.monitor.check(run.start);
      run.monitor.end(end);
    };
  }

  [[nodiscard]] std::string solving_text(std::size_t tasks) const {
    const Matrix& x = data().features;
    return text("solving ", tasks > 1 ? text(tasks, " problems") : "a problem", " of ", x.rows(),
                " rows and ", x.columns(), " columns; a solve takes several times ",
                bytes_text(static_cast<double>(x.rows() + x.columns()) * sizeof(double)),
                ", and with some methods a copy of the data, of ", bytes_text(bytes_of(x)));
  }

  Result solve_one(Task& task, const Design& design, const Penalty& penalty, Network& network,
                   const Turn& turn) {
    const bool skipped = stopped_;
    Journal* const resumes = task.earlier_end ? nullptr : journal();
    Journal* const saves = skipped ? nullptr : resumes;
    if (auto entry = resumes != nullptr ? resumes->entry(turn.task) : std::nullopt)
      task.start = std::move(entry->state);

    Options options = options_.solver;
    options.row_weights = task.sample->weights;
    options.offsets = task.sample->offsets(options_);
    options.warm_start = std::exchange(task.start, std::nullopt);
    const double waited = network_.seconds() - started_;
    const bool first = turn.task == 0;  // Its record also counts the set-up.
    if (std::isfinite(options.max_seconds) && turn.tasks > 1) {
      const double gone = largest(network, waited);
      const double share = (options.max_seconds - gone) / static_cast<double>(turn.left);
      options.max_seconds = std::max(share, 1e-9) + (first ? gone : 0);
    }
    options.callback = [&](const Progress& progress) {
      if (saves != nullptr && saves->due(network)) {
        saves->update(turn.task, {progress.record, progress.state()});
        saves->save(network);
      }
      const std::scoped_lock lock(callback_mutex_);
      if (const auto& show = reporter.observer.on_check) show(progress.record, turn.task, turn.tasks);
      return !stopped_ && (!options_.solver.callback || options_.solver.callback(in_callers_columns(
                                                            progress, task.sample->column_scales)));
    };
    const bool counts_set_up = first || (lacks_data(task) && task.output == 0);
    const Record spent{.passes = counts_set_up ? std::exchange(set_up_passes_, 0) : 0,
                       .seconds = network.seconds() - (first ? waited : 0)};
    Result result = solve_prepared(design, task.sample->labels(targets_, task.output), *loss_, penalty,
                                   method_for(task, skipped), network, options, spent,
                                   lacks_data(task) ? nullptr : task.memory);
    if (result.status == Status::stopped) stopped_ = true;
    if (saves != nullptr) {
      saves->update(turn.task, entry_of(result));
      if (stopped_) saves->save(network);
    }
    return result;
  }

  const Dataset& given_;
  /// Once floats have proved too coarse. A spread needs the true values, so columns are scaled only in
  /// doubles.
  std::optional<Dataset> unrounded_;

  AnyMethod method_;
  AnyTransport connect_;
  Network& network_;
  TrainOptions options_;
  double started_;
  Targets targets_;
  std::shared_ptr<const BlockLoss> loss_;
  Sample whole_;
  double set_up_passes_;   // Not yet counted in a result.
  double set_up_seconds_;  // Likewise.
  std::unique_ptr<const PreparedData> prepared_;
  ColumnNeeds prepared_for_;
  bool saves_ = true;
  std::mutex callback_mutex_;
  std::atomic<bool> stopped_ = false;
};

}  // namespace dscovr::detail
