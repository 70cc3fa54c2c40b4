#pragma once

#include <CLI/CLI.hpp>
#include <cstddef>
#include <iostream>
#include <memory>
#include <string>

#include "commands.hpp"
#include "dscovr/io/libsvm.hpp"
#include "dscovr/io/model_file.hpp"
#include "dscovr/io/text_writer.hpp"
#include "dscovr/model/metrics.hpp"
#include "dscovr/model/predict.hpp"
#include "outputs.hpp"

namespace dscovr::cli {

struct PredictArguments {
  std::string data;
  std::string model;
  std::string output;
  bool scores = false;
  bool probabilities = false;
};

inline Predictions requested_predictions(const PredictArguments& arguments, const Model& model,
                                         const Predictions& scores) {
  if (arguments.scores) return scores;
  if (arguments.probabilities) return predict_probabilities(model, scores);
  return {.width = 1, .values = predict_labels(model, scores)};
}

inline void print_metrics(std::ostream& out, const Metrics& metrics) {
  out << "rows      " << metrics.rows() << '\n';
  if (const auto accuracy = metrics.accuracy()) out << "accuracy  " << *accuracy << '\n';
  if (const auto log_loss = metrics.log_loss()) out << "log loss  " << *log_loss << '\n';
  if (const auto auc = metrics.auc()) out << "AUC       " << *auc << '\n';
  if (const auto rmse = metrics.rmse()) out << "RMSE      " << *rmse << '\n';
  if (metrics.unknown_labels() > 0) {
    std::cerr << "dscovr: warning: " << metrics.unknown_labels() << " of " << metrics.rows()
              << " rows have a label that the model was not trained on, and count as wrong\n";
  }
}

inline ExitStatus run_predict(PredictArguments arguments) {
  if (!is_first_rank()) return ExitStatus::success;
  if (arguments.output == "-") arguments.output = "/dev/stdout";
  detail::check_distinct(arguments.output, arguments.data == "-" ? "/dev/stdin" : arguments.data);
  detail::check_distinct(arguments.output, arguments.model);
  const Model model = load_model(arguments.model);
  if (arguments.probabilities) detail::require_probabilities(model);

  std::ostream& summary = is_standard_output(arguments.output) ? std::cerr : std::cout;
  detail::TextWriter out(arguments.output);
  Metrics metrics(model);
  const auto predict_batch = [&](const Dataset& batch) {
    const Predictions scores = predict_scores(model, batch);
    metrics.add(batch.labels, scores);
    const Predictions lines = requested_predictions(arguments, model, scores);
    for (std::size_t i = 0; i < lines.rows(); ++i) out.join(lines.row(i), ' ') << "\n";
  };
  // Batches are small, so rounding them to floats would lose digits and save nothing.
  stream_libsvm({arguments.data}, predict_batch, {.precision = Precision::float64});
  out.commit();
  print_metrics(summary, metrics);
  return ExitStatus::success;
}

inline Command add_predict_command(CLI::App& app) {
  const auto arguments = std::make_shared<PredictArguments>();
  CLI::App* parser = app.add_subcommand("predict", "Apply a model to data, and measure how well it does");
  parser->add_option("DATA", arguments->data, "LIBSVM text, plain or compressed; - for standard input")
      ->required();
  parser->add_option("MODEL", arguments->model, "A model from dscovr or from LIBLINEAR")->required();
  parser->add_option("OUTPUT", arguments->output, "Gets one line for each row; - for standard output")
      ->required();
  CLI::Option* scores = parser->add_flag("--scores", arguments->scores, "Write scores in place of labels");
  parser
      ->add_flag("--probabilities", arguments->probabilities,
                 "Write each class's probability (logistic loss)")
      ->excludes(scores);
  parser->footer(R"(Columns of scores and probabilities are in ascending order of label. Two classes have one
score, positive for the larger label.

Examples:
  dscovr predict test.svm model.json predictions.txt
  dscovr predict test.svm.gz model.json - --probabilities | head)");
  return {parser, [arguments] { return run_predict(*arguments); }};
}

}  // namespace dscovr::cli
