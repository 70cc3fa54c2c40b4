#pragma once

#include <algorithm>
#include <cstdint>
#include <filesystem>
#include <iomanip>
#include <map>
#include <string>
#include <utility>
#include <vector>

#include "aligned.hpp"
#include "arguments.hpp"
#include "clock.hpp"
#include "console.hpp"
#include "dscovr/io/checkpoint.hpp"
#include "dscovr/io/model_file.hpp"
#include "dscovr/model/session.hpp"
#include "dscovr/regularizer/group_lasso.hpp"
#include "input.hpp"
#include "internal/memory.hpp"
#include "internal/text_output.hpp"
#include "outputs.hpp"
#include "report.hpp"
#include "signals.hpp"
#include "small_data.hpp"
#include "text.hpp"

namespace dscovr::cli {

/// What the training commands share: the data, read and made ready. Every rank makes the same calls.
class Workbench {
 public:
  Workbench(const TrainArguments& arguments, const Job& job)
      : console(arguments, job),
        arguments_(with_outputs_checked(arguments, job)),
        job_(job),
        loss_(arguments.problem.make_loss()),
        input_(read_input(arguments, loss_.traits(), job, console.stage_callback())),
        session_(make_session(input_.data, loss_, training_options(), arguments.method, trainers())) {
    check_model_format();
    check_kind_of_warm_start();
    session_.observe(observer());
    StopSignals::listen();
    const Model outline = session_.outline();
    const std::size_t classes = outline.labels.size();
    console.say("data       ", input_.rows, " rows, ", input_.columns, is_table() ? " terms, " : " columns, ",
                input_.nonzeros, " non-zeros",
                outline.multilabel ? text(", ", classes, " labels, of which a row may have several")
                : classes > 2      ? text(", ", classes, " classes")
                                   : "",
                "; read as ", precision(), "s in ", std::setprecision(3), input_.seconds, " s");
    if (idle_workers() > 0)
      console.say("cluster    the data is so small that one of the ", idle_workers() + 1,
                  " workers trains alone");
    if (const NetworkCosts network = job.team.costs(); job.team.ranks() > 1)
      console.say("cluster    ", job.team.ranks(), " ranks, with a latency of ", std::setprecision(2),
                  network.latency, " s and ", network.bandwidth, " bytes a second");
    if (input_.is_on_disk)
      console.say("disk       the rows would crowd the memory, so they lie in ",
                  folder_for_pages(arguments.data.cache));
    if (!arguments.data.cache.empty()) console.say("cache      ", describe_cache());
    if (is_table()) describe_table();
    if (!is_table()) check_indices_are_used(input_.penalty_factors, arguments.data.penalty_factors);
    if (!is_table()) check_indices_are_used(input_.bounds, arguments.data.bounds);
  }

  [[nodiscard]] const TrainArguments& arguments() const { return arguments_; }
  [[nodiscard]] const Job& job() const { return job_; }
  [[nodiscard]] const Input& input() const { return input_; }
  [[nodiscard]] const LossTraits& loss() const { return loss_.traits(); }
  [[nodiscard]] Session& session() { return session_; }

  /// The regularizer of `train`.
  [[nodiscard]] ElasticNet regularizer() const {
    const ProblemArguments& problem = arguments_.problem;
    if (problem.l2 || problem.l1) return {problem.l2.value_or(0), problem.l1.value_or(0)};
    return L2{1 / (problem.cost.value_or(1) * session_.total_weight())};
  }

  /// The regularizer of a path, at one strength.
  [[nodiscard]] ElasticNet regularizer(double strength) const {
    if (arguments_.varied == "l2") return {strength, arguments_.problem.l1.value_or(0)};
    return {arguments_.problem.l2.value_or(0), strength};
  }

  /// Calls `body` with a function that turns one of those into the regularizer to train with.
  template <std::copy_constructible Body>
  auto with_grouping(const Body& body) const {
    if (arguments_.data.table.options.group_categories)
      return body([this](const ElasticNet& net) { return GroupLasso(input_.groups, net.l1(), net.l2()); });
    if (arguments_.problem.group_classes)
      return body([](const ElasticNet& net) { return ColumnLasso(net.l1(), net.l2()); });
    return body([](const ElasticNet& net) { return net; });
  }

  [[nodiscard]] ModelFormat format() const {
    if (arguments_.format == "binary") return ModelFormat::binary;
    return arguments_.format == "json" ? ModelFormat::json : ModelFormat::liblinear;
  }

  /// Shows the progress and the warnings, and keeps those for the report.
  [[nodiscard]] Observer observer() {
    Observer shown;
    shown.on_check = [this](const Record& record, std::size_t solve, std::size_t solves) {
      console.show_progress(record, solve, solves);
    };
    shown.on_estimate = [this](const MemoryEstimate& estimate) {
      constexpr double worth_a_line = 1e8;
      if (estimate.bytes >= worth_a_line) console.say("memory     ", estimate.description);
    };
    shown.on_warning = [this](const Warning& warning) {
      console.warn(warning.message + ".\n" + remedy_for(warning.topic));
      warnings_.push_back(warning.message);
    };
    return shown;
  }

  [[nodiscard]] bool reports() const { return job_.leads() && !arguments_.report.empty(); }

  /// Adds what every report has, and writes it. `lists` come last, as they are long.
  void write_report(Json report, Json lists, double solve_seconds) const {
    report["read_seconds"] = input_.seconds;
    report["solve_seconds"] = solve_seconds;
    report["simulated"] = session_.team().simulated();
    if (session_.team().simulated()) report["simulated_seconds"] = session_.team().seconds();
    report["loss"] = arguments_.problem.loss;
    if (loss().parameter) {
      std::string key = arguments_.problem.loss_option().substr(2);  // --huber-delta becomes huber_delta.
      std::ranges::replace(key, '-', '_');
      report[key] = *loss().parameter;
    }
    report["intercept"] = arguments_.options.solver.intercept;
    report["rows"] = input_.rows;
    report["columns"] = input_.columns;
    for (const auto& [name, description] : input_.table_columns)
      lists["table"].push_back({{"column", name}, {"read_as", description}});
    report["precision"] = precision();
    report["on_disk"] = input_.is_on_disk;
    report["from_cache"] = input_.is_from_cache;
    report["ranks"] = job_.team.ranks() + job_.idle_ranks;
    if (job_.team.ranks() > 1) {
      report["latency"] = job_.team.costs().latency;
      report["bandwidth"] = job_.team.costs().bandwidth;
    }
    report["warnings"] = warnings_;
    report.update(lists);
    write_file_atomically(arguments_.report,
                          report.dump(1, ' ', false, Json::error_handler_t::replace) + "\n");
  }

  /// Since the rows were parsed.
  [[nodiscard]] double seconds() const { return seconds_since(read_at_); }

  Console console;

 private:
  static const TrainArguments& with_outputs_checked(const TrainArguments& arguments, const Job& job) {
    if (job.leads()) check_training_outputs(arguments);
    job.wait_for_all();  // No rank starts reading before that is known.
    return arguments;
  }

  /// The job's processes, or the simulated cluster that plays in their place.
  [[nodiscard]] Job trainers() const {
    Job chosen = job_;
    if (!arguments_.cluster) return chosen;
    chosen.connect = [&cluster = *arguments_.cluster,
                      is_alone = idle_workers() > 0](const Workload& workload) {
      std::unique_ptr<Network> network = cluster.connect(workload);
      return is_alone ? network->alone() : std::move(network);
    };
    return chosen;
  }

  /// The ranks, or the simulated workers, that leave small data to the first.
  [[nodiscard]] std::size_t idle_workers() const {
    const auto& cluster = arguments_.cluster;
    if (!cluster) return job_.idle_ranks;
    const std::size_t machines = cluster->workers + (cluster->shared_machines ? 0 : cluster->servers + 1);
    return arguments_.launch.may_idle &&
                   is_too_small_to_share(arguments_.data.files, cluster->connect({})->costs(), machines)
               ? cluster->workers - 1
               : 0;
  }

  [[nodiscard]] const char* precision() const {
    return session_.data().features.holds_floats() ? "float" : "double";
  }

  TrainOptions training_options() {
    TrainOptions options = arguments_.options;
    options.own_columns = arguments_.spreads_columns();
    options.solver.row_weights = std::move(input_.row_weights);
    options.solver.offsets = std::move(input_.offsets);
    options.penalty_factors = input_.penalty_factors;
    options.bounds = input_.bounds;
    options.class_weights = input_.class_weights;
    if (!arguments_.warm_start.empty())
      warm_outline_ = options.start_from.emplace(load_warm_start()).outline();
    options.solver.callback = [](const Progress& /*progress*/) { return !StopSignals::heard(); };
    if (!arguments_.checkpoint.empty())
      options.checkpoint = checkpoint_file(arguments_.checkpoint, arguments_.checkpoint_seconds);
    return options;
  }

  [[nodiscard]] Model load_warm_start() const {
    return job_.team.ranks() == 1 ? load_model(arguments_.warm_start)
                                  : load_model(arguments_.warm_start, input_.data.indices, job_.team);
  }

  void check_kind_of_warm_start() const {
    try {
      if (warm_outline_) check_warm_start(*warm_outline_, session_.outline());
    } catch (const Error& error) {
      fail(arguments_.warm_start, ": ", error.what());
    }
  }

  [[nodiscard]] bool is_table() const { return arguments_.data.table.is_table; }

  [[nodiscard]] std::string describe_cache() const {
    if (!std::ranges::all_of(arguments_.data.files, [](const std::string& file) {
          return can_be_read_twice(file) || std::filesystem::is_directory(file);
        }))
      return "nothing is kept, since a pipe cannot be recognised again";
    return text(input_.is_from_cache ? "the data was taken from " : "the data is now kept in ",
                arguments_.data.cache);
  }

  void describe_table() {
    constexpr std::size_t most_columns = 100;  // A report has them all.
    constexpr std::size_t most_warnings = 10;
    const std::vector<ColumnSummary>& columns = input_.table_columns;
    std::vector<std::string> names;
    for (std::size_t at = 0; at < std::min(columns.size(), most_columns); ++at)
      names.push_back(columns[at].name);
    names = aligned(names);
    for (std::size_t at = 0; at < names.size(); ++at)
      console.say(at == 0 ? "columns    " : "           ", names[at], "  ", columns[at].description);
    if (columns.size() > most_columns)
      console.say("           and ", columns.size() - most_columns, " more, which --report lists");
    warnings_ = input_.warnings;
    for (std::size_t at = 0; at < std::min(warnings_.size(), most_warnings); ++at)
      console.warn(warnings_[at] + ".");
    if (warnings_.size() > most_warnings)
      console.warn(text("the same holds for ", warnings_.size() - most_warnings,
                        " more columns, which --report lists."));
  }

  /// An index that no row has is often one that was counted from another start.
  template <std::copyable Setting>
  void check_indices_are_used(const std::map<std::uint64_t, Setting>& settings, const std::string& file) {
    std::vector<double> users;
    users.reserve(settings.size());
    for (const auto& listed : settings)
      users.push_back(std::ranges::binary_search(input_.data.indices, listed.first) ? 1 : 0);
    if (users.empty()) return;
    job_.team.sum(users);
    const auto first = std::ranges::find(users, 0.0);
    if (first == users.end()) return;
    const std::string warning =
        text("no row has ", std::ranges::count(users, 0.0), " of the ", users.size(), " indices in ", file,
             ", such as ", std::next(settings.begin(), first - users.begin())->first);
    console.warn(warning + ".\nAn index there means the same as in the data.");
    warnings_.push_back(warning);
  }

  void check_model_format() const {
    Model outline = session_.outline();
    const std::vector<std::uint64_t>& indices = input_.data.indices;
    if (!indices.empty()) outline.indices = {indices.front(), indices.back()};
    check_format(outline, format());
  }

  const TrainArguments& arguments_;
  const Job& job_;
  NamedLoss loss_;
  Input input_;
  Clock::time_point read_at_ = Clock::now();

  std::optional<Model> warm_outline_;
  Session session_;
  std::vector<std::string> warnings_;
};

}  // namespace dscovr::cli
