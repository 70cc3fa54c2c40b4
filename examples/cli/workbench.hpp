#pragma once

#include <filesystem>
#include <iomanip>
#include <iostream>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "advice.hpp"
#include "arguments.hpp"
#include "dscovr/io/checkpoint.hpp"
#include "dscovr/io/model_file.hpp"
#include "dscovr/model/fitter.hpp"
#include "input.hpp"
#include "outputs.hpp"
#include "progress.hpp"
#include "report.hpp"
#include "signals.hpp"

namespace dscovr::cli {

/// What train, path and cv share: the data made ready, and the ways to tell the results. Every rank makes the
/// same calls, and only the first prints and writes.
class Workbench {
 public:
  Workbench(const TrainArguments& arguments, const Job& job)
      : arguments_(with_outputs_checked(arguments, job)),
        job_(job),
        input_(read_input(arguments, job)),
        loss_(make_loss(arguments.problem.loss)),
        connect_(transport()),
        network_(connect_({input_.data.features.nonzeros(), arguments.options.solver.threads})),
        fitter_(input_.data, *loss_, *detail::make_penalty(L2{1}), make_method(arguments.method), connect_,
                *network_, training_options()),
        progress_(speaks(), arguments.options.solver, network_->simulated()) {
    check_model_format();
    fitter_.watch = [this](const Record& record, std::size_t task, std::size_t tasks) {
      progress_.show(record, task, tasks);
    };
    StopSignals::listen();
    const std::size_t classes = fitter_.targets().classes().size();
    say("data       ", input_.rows, " rows, ", input_.data.indices.size(), " columns, ", input_.nonzeros,
        " non-zeros", classes > 2 ? detail::text(", ", classes, " classes") : "", "; read as ", precision(),
        "s in ", std::setprecision(3), input_.seconds, " s");
  }

  [[nodiscard]] detail::Fitter& fitter() { return fitter_; }

  [[nodiscard]] detail::AnyTransport transport() const {
    if (!arguments_.cluster) return job_.connect;
    return [&cluster = *arguments_.cluster](const Workload& workload) { return cluster.connect(workload); };
  }

  /// The regularizer of `train`.
  [[nodiscard]] ElasticNet regularizer() const {
    const auto& [loss, l2, l1, cost] = arguments_.problem;
    if (cost) return L2{1 / (*cost * fitter_.targets().total_weight())};
    if (!l2 && !l1) return L2{1 / static_cast<double>(input_.rows)};
    return {l2.value_or(0), l1.value_or(0)};
  }

  /// The regularizer of a path, at one strength.
  [[nodiscard]] ElasticNet regularizer(double strength) const {
    if (arguments_.varied == "l2") return {strength, arguments_.problem.l1.value_or(0)};
    return {arguments_.problem.l2.value_or(0), strength};
  }

  template <detail::Printable... Parts>
  void say(const Parts&... parts) {
    progress_.clear();
    if (!speaks()) return;
    const bool taken = is_standard_output(arguments_.model) || is_standard_output(arguments_.report);
    (taken ? std::cerr : std::cout) << detail::text(parts..., "\n") << std::flush;
  }

  void warn(const std::string& warning) {
    progress_.clear();
    if (job_.leads()) complain("warning: " + warning);
  }

  void save(const Model& model, const std::filesystem::path& path) const {
    if (job_.leads()) save_model(model, path, format());
  }

  [[nodiscard]] bool reports() const { return job_.leads() && !arguments_.report.empty(); }

  /// Adds what every report has, and writes it. `lists` come last, as they are long.
  void write_report(Json report, const Json& lists, double solve_seconds) const {
    report["read_seconds"] = input_.seconds;
    report["solve_seconds"] = solve_seconds;
    report["simulated"] = network_->simulated();
    if (network_->simulated()) report["simulated_seconds"] = network_->seconds();
    report["loss"] = arguments_.problem.loss;
    report["rows"] = input_.rows;
    report["columns"] = input_.data.indices.size();
    report["precision"] = precision();
    report["ranks"] = job_.team.ranks();
    report.update(lists);
    detail::write_file_atomically(arguments_.report, report.dump(1) + "\n");
  }

  /// Since the rows were parsed.
  [[nodiscard]] double seconds() const { return solving_.seconds(); }

  /// Writes the report and then the model, so that no failure comes after the model has been replaced.
  ExitStatus deliver(const Training& training, const ElasticNet& net, const Json& more = Json::object()) {
    const double solve_seconds = seconds();
    if (reports()) {
      Json report = describe_training(training, arguments_.method.solver);
      report["l2"] = net.l2();
      report["l1"] = net.l1();
      report["resumed_from_pass"] = training.resumed_from_pass;
      Json lists = more;
      lists["history"] = history_of(training);
      write_report(std::move(report), lists, solve_seconds);
    }
    save(training.model, arguments_.model);
    summarise(training, net);
    if (training.converged()) return ExitStatus::success;
    double gap = 0;
    for (const Result& run : training.runs) gap = std::max(gap, run.gap);
    warn(detail::text("the tolerance of ", arguments_.options.solver.tolerance, " was not met: the gap is ",
                      std::setprecision(3), gap, ". The best model so far was written.\n",
                      advice(training.status, gap, arguments_)));
    return ExitStatus::not_converged;
  }

 private:
  static const TrainArguments& with_outputs_checked(const TrainArguments& arguments, const Job& job) {
    if (job.leads()) {
      std::vector outputs{arguments.model, arguments.report, arguments.checkpoint};
      if (!arguments.model_folder.empty()) {
        std::error_code told_by_the_check;
        std::filesystem::create_directories(arguments.model_folder, told_by_the_check);
        outputs.push_back(arguments.path_model(0));
      }
      std::erase(outputs, "");
      check_outputs(outputs, arguments.data.inputs());
      check_holds_no_data(arguments.model);
    }
    detail::total(job.team, 0);  // No rank starts reading before that is settled.
    return arguments;
  }

  [[nodiscard]] bool speaks() const { return job_.leads() && !arguments_.quiet; }
  [[nodiscard]] const char* precision() const { return input_.floats ? "float" : "double"; }
  [[nodiscard]] ModelFormat format() const {
    return arguments_.format == "json" ? ModelFormat::json : ModelFormat::liblinear;
  }

  TrainOptions training_options() {
    TrainOptions options = arguments_.options;
    options.solver.row_weights = std::move(input_.row_weights);
    options.solver.callback = [](const Progress& /*progress*/) { return !StopSignals::heard(); };
    if (!arguments_.checkpoint.empty())
      options.checkpoint = checkpoint_file(arguments_.checkpoint, arguments_.checkpoint_seconds);
    return options;
  }

  void check_model_format() const {
    Model outline = fitter_.outline();
    const std::vector<std::uint64_t>& indices = input_.data.indices;
    if (!indices.empty()) outline.indices = {indices.front(), indices.back()};
    check_format(outline, format());
  }

  void summarise(const Training& training, const ElasticNet& net) {
    if (!speaks()) return progress_.clear();
    say("problem    ", arguments_.problem.loss, " loss, l2 = ", net.l2(), ", l1 = ", net.l1());
    if (training.resumed_from_pass > 0) say("resumed    from pass ", std::round(training.resumed_from_pass));
    say("solver     ", solver_of(training, arguments_.method.solver));
    std::vector<std::string> notes = notes_of(training);
    notes.resize(std::min<std::size_t>(notes.size(), 6));  // The report has them all.
    for (const std::string& note : notes) say("           ", note);
    say("status     ", to_string(training.status), " after ", std::llround(training.passes), " passes and ",
        std::setprecision(3), training.seconds, network_->simulated() ? " simulated s" : " s");
    say("objective  ", std::setprecision(10), training.primal, ", relative gap ", std::setprecision(2),
        training.gap);
    say("model      ", arguments_.model, ", with ", training.nonzeros(), " non-zero weights");
  }

  const TrainArguments& arguments_;
  const Job& job_;
  Input input_;
  detail::Stopwatch solving_;
  std::unique_ptr<BlockLoss> loss_;
  detail::AnyTransport connect_;
  std::unique_ptr<Network> network_;
  detail::Fitter fitter_;
  ProgressLine progress_;
};

}  // namespace dscovr::cli
