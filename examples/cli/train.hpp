#pragma once

#include <CLI/CLI.hpp>
#include <algorithm>
#include <memory>
#include <string>
#include <vector>

#include "arguments.hpp"
#include "commands.hpp"
#include "options.hpp"
#include "table_options.hpp"
#include "usage_checks.hpp"

// The commands that train: train, path and cv.
namespace dscovr::cli {

inline std::shared_ptr<TrainArguments> add_training_options(CLI::App& parser, const char* files_name,
                                                            const char* files_help) {
  auto arguments = std::make_shared<TrainArguments>();
  parser.add_option(files_name, arguments->data.files, files_help)->required()->type_name("");
  add_table_options(parser, arguments->data.table);
  add_problem_options(parser, *arguments);
  add_data_options(parser, *arguments);
  add_output_options(parser, *arguments);
  add_checkpoint_options(parser, *arguments);
  add_solver_options(parser, *arguments);
  add_dscovr_options(parser, *arguments);
  add_simulation_options(parser, arguments->cluster.emplace());
  return arguments;
}

inline constexpr const char* data_and_model_help =
    "DATA... MODEL: a table (CSV, Parquet or a folder) or LIBSVM text, or - for standard input; then the "
    "model to write";

inline void take_model_from_files(TrainArguments& arguments) {
  if (arguments.data.files.size() < 2 || arguments.data.files.back().empty())
    throw CLI::RequiredError("MODEL");
  arguments.model = arguments.data.files.back();
  arguments.data.files.pop_back();
}

inline Command add_train_command(CLI::App& app) {
  CLI::App* parser = app.add_subcommand("train", "Train a model, to a certified distance from the optimum");
  const auto arguments = add_training_options(*parser, "FILES", data_and_model_help);
  OptionGroup(*parser, "Solver")
      .path("--warm-start", arguments->warm_start,
            "Start from this model, which may be of other columns and classes");
  OptionGroup output(*parser, "Output");
  StandardErrors& errors = arguments->options.standard_errors;
  output.flag(
      "--standard-errors", [&errors] { errors = std::max(errors, StandardErrors::model_based); },
      "With --l2 0: store them in the model, for 'dscovr inspect' to show");
  output.flag(
      "--robust-errors", [&errors] { errors = StandardErrors::robust; },
      "The same, but they hold whatever the rows' variances are (HC0)");
  parser->footer(R"(Examples:
  dscovr train churn.csv model.json --label churn
  dscovr train clicks/ model.json --label click --ignore id --cross site:device
  dscovr train claims.parquet model.json --label claims --loss poisson --exposure-column years
  dscovr train claims.csv model.json --label cost --loss tweedie --power 1.5 --l2 0 --standard-errors
  dscovr train train.svm model.json
  dscovr train news.svm model.json --loss softmax --warm-start yesterday.json
  dscovr train train.svm.gz model.json --loss squared --l1 0.01 --scale-columns
  dscovr train train.svm model.json --solver accel-saga --blocks 20x37 --tol 1e-6 --report run.json
  dscovr train train.svm model.json --solver accel-saga --simulate 20 --slow-fraction 0.1
  mpirun -n 8 dscovr train shard-*.svm model.json --checkpoint run.checkpoint)");
  return {parser, [=] {
            take_model_from_files(*arguments);
            check_and_complete(*parser, *arguments);
            return run_train(*arguments);
          }};
}

inline Command add_path_command(CLI::App& app) {
  CLI::App* parser = app.add_subcommand("path", "Train at a sequence of strengths, each from the last");
  const auto arguments = add_training_options(
      *parser, "DATA", "A table (CSV, Parquet or a folder) or LIBSVM text; - for standard input");
  add_path_options(*parser, *arguments);
  CLI::Option* models = OptionGroup(*parser, "Output")
                            .path("--models", arguments->model_folder,
                                  "A folder that gets each point's model, as 0.json, 1.json, ...");
  parser->get_option("--format")->needs(models);
  parser->footer(R"(Examples:
  dscovr path train.svm --vary l1 --loss squared --report path.json
  dscovr path train.svm --from 1e-2 --to 1e-6 --points 9 --models models)");
  return {parser, [=] {
            check_and_complete(*parser, *arguments);
            return run_path(*arguments);
          }};
}

inline Command add_cv_command(CLI::App& app) {
  CLI::App* parser = app.add_subcommand("cv", "Pick the strength by cross-validation, and train with it");
  const auto arguments = add_training_options(*parser, "FILES", data_and_model_help);
  add_path_options(*parser, *arguments);
  OptionGroup group(*parser, "Cross-validation");
  ValidationOptions& validation = arguments->validation;
  group.number("--folds", validation.folds, "Stratified by class (5)");
  group
      .path("--fold-groups", arguments->data.fold_groups,
            "Keep each group in one fold: by the rows' qids, or a file with a name for each row")
      ->type_name("qid|PATH");
  group.add("--metric", "accuracy|auc|log-loss|rmse|deviance|loss", "The default suits the loss",
            [&validation](const std::string& word) {
              for (const Metric metric : {Metric::accuracy, Metric::auc, Metric::log_loss, Metric::rmse,
                                          Metric::deviance, Metric::loss}) {
                if (word == to_string(metric)) validation.metric = metric;
              }
              return validation.metric.has_value();
            });
  group.add("--rule", "best|one-standard-error",
            "The second picks the strongest penalty whose score is within a standard error of the best",
            [&validation](const std::string& word) {
              validation.rule = word == "best" ? SelectionRule::best : SelectionRule::one_standard_error;
              return word == "best" || word == "one-standard-error";
            });
  parser->footer(R"(Examples:
  dscovr cv visits.csv model.json --label returned --group-column patient
  dscovr cv train.svm.xz model.json --report cv.json
  dscovr cv train.svm model.json --vary l1 --folds 10 --metric log-loss
  dscovr cv visits.svm model.json --fold-groups patients.txt --metric auc --checkpoint cv.checkpoint)");
  return {parser, [=] {
            take_model_from_files(*arguments);
            check_and_complete(*parser, *arguments);
            return run_cv(*arguments);
          }};
}

}  // namespace dscovr::cli
