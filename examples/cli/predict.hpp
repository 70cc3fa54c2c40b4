#pragma once

#include <CLI/CLI.hpp>
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <filesystem>
#include <iostream>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "arguments.hpp"
#include "commands.hpp"
#include "dscovr/io/libsvm.hpp"
#include "dscovr/io/model_file.hpp"
#include "dscovr/io/output_checks.hpp"
#include "dscovr/io/text_writer.hpp"
#include "dscovr/model/distributed.hpp"
#include "dscovr/model/metrics.hpp"
#include "dscovr/model/predict.hpp"
#include "input.hpp"
#include "text.hpp"

namespace dscovr::cli {

struct PredictArguments {
  std::vector<std::string> data;
  std::string model;
  std::string output;
  std::string offsets;
  bool scores = false;
  bool probabilities = false;
};

/// Writes the predictions for one batch of rows after another, and measures them.
class PredictionWriter {
 public:
  /// It refuses what the model cannot give. Both arguments must outlive it.
  PredictionWriter(const PredictArguments& arguments, const Model& model)
      : arguments_(arguments),
        model_(model),
        summary_(is_standard_output(arguments.output) ? std::cerr : std::cout),
        out_(arguments.output),
        metrics_(model) {
    static_cast<void>(requested({.width = model.outputs()}));
    require(arguments.offsets.empty() || model.outputs() == 1,
            "--offsets needs a model with one output, and this one has ", model.outputs());
    if (model.has_offsets && arguments.offsets.empty()) {
      complain(text("warning: the model was trained with offsets, and none are given, so they count as 0",
                    model.link == Link::log ? ": the predictions are for an exposure of 1" : "",
                    ".\nGive them with --offsets."));
    }
  }

  [[nodiscard]] std::size_t rows() const { return rows_; }

  /// A row without a label has NaN, and is left out of the measures.
  void add(std::span<const double> labels, const Predictions& scores) {
    std::vector<double> weights(labels.size());
    std::ranges::transform(labels, weights.begin(), [](double label) { return std::isnan(label) ? 0 : 1; });
    metrics_.add(labels, scores, weights);
    rows_ += scores.rows();
    const Predictions lines = requested(scores);
    for (std::size_t i = 0; i < lines.rows(); ++i) out_.join(lines.row(i), ' ') << "\n";
  }

  void finish() {
    out_.commit();
    explaining_memory(text("sorting the scores of ", rows_, " rows for the AUC, which takes 16 B for each"),
                      "predict the data in smaller files", [&] { print_metrics(); });
  }

 private:
  [[nodiscard]] Predictions requested(const Predictions& scores) const {
    if (arguments_.scores) return scores;
    if (arguments_.probabilities) return predict_probabilities(model_, scores);
    return {.width = 1, .values = predict_labels(model_, scores)};
  }

  void print_metrics() const {
    summary_ << "rows      " << rows_ << '\n';
    if (const auto accuracy = metrics_.accuracy()) summary_ << "accuracy  " << *accuracy << '\n';
    if (const auto log_loss = metrics_.log_loss()) summary_ << "log loss  " << *log_loss << '\n';
    if (const auto auc = metrics_.auc()) summary_ << "AUC       " << *auc << '\n';
    if (const auto rmse = metrics_.rmse()) summary_ << "RMSE      " << *rmse << '\n';
    if (const auto deviance = metrics_.deviance()) summary_ << "deviance  " << *deviance << '\n';
    if (const auto loss = metrics_.mean_loss()) summary_ << "mean loss " << *loss << '\n';
    if (metrics_.unknown_labels() > 0) {
      complain(text("warning: ", metrics_.unknown_labels(), " of ", rows_,
                    " rows have a label that the model was not trained on, and count as wrong"));
    }
    if (metrics_.rows() > 0 && metrics_.rows() < rows_) {
      complain(text("warning: ", rows_ - metrics_.rows(), " of ", rows_,
                    " rows have no label, and the measures leave them out"));
    }
  }

  const PredictArguments& arguments_;
  const Model& model_;
  std::ostream& summary_;
  TextWriter out_;
  Metrics metrics_;
  std::size_t rows_ = 0;
};

inline void check_prediction_output(const PredictArguments& arguments) {
  std::vector<std::filesystem::path> inputs = as_paths(arguments.data);
  inputs.insert(inputs.end(), {arguments.model, arguments.offsets});
  check_outputs({arguments.output}, inputs);
}

/// One process holds the whole model, and streams the data.
inline ExitStatus predict_alone(const PredictArguments& arguments) {
  check_prediction_output(arguments);
  const Model model = load_model(arguments.model);
  PredictionWriter writer(arguments, model);
  const bool has_offsets = !arguments.offsets.empty();
  const std::vector<double> offsets =
      has_offsets ? read_offsets(arguments.offsets, {}, offset_limit(model.link)) : std::vector<double>{};
  std::size_t rows = 0;
  const auto predict_batch = [&](const Dataset& batch) {
    rows += batch.labels.size();
    if (has_offsets && rows > offsets.size()) return;  // The rows are still counted, for the error.
    const std::span<const double> own = has_offsets
                                            ? std::span{offsets}.subspan(writer.rows(), batch.labels.size())
                                            : std::span<const double>{};
    explaining_memory(text("predicting a batch of ", batch.labels.size(), " rows, with ", model.outputs(),
                           " scores of 8 B for each; the measures keep up to 16 B for each of the ",
                           writer.rows(), " rows before it"),
                      "predict the data in smaller files",
                      [&] { writer.add(batch.labels, predict_scores(model, batch, own)); });
  };
  // Batches are small, so rounding them to floats would lose digits and save nothing.
  stream_libsvm(as_paths(arguments.data), predict_batch,
                {.precision = Precision::float64, .allow_missing_labels = true});
  if (has_offsets && rows != offsets.size() && can_be_read_twice(arguments.offsets))
    read_offsets(arguments.offsets, rows);  // It names the line.
  require(!has_offsets || rows == offsets.size(), arguments.offsets, " has ", offsets.size(),
          " offsets, but the data has ", rows, " rows");
  writer.finish();
  return ExitStatus::success;
}

/// Each rank holds its part of the data, and the weights that this uses. The first one writes.
inline ExitStatus predict_together(const PredictArguments& arguments, const Job& job) {
  if (job.leads()) check_prediction_output(arguments);
  job.wait_for_all();
  const Dataset data = read_libsvm(as_paths(arguments.data), {.precision = Precision::float64,
                                                              .threads = 1,
                                                              .part = job.team.rank(),
                                                              .parts = job.team.ranks(),
                                                              .allow_missing_labels = true});
  count_rows(data, arguments.data.front(), job);
  const Model part = load_model(arguments.model, data.indices, job.team);
  std::optional<PredictionWriter> writer;
  if (job.leads()) writer.emplace(arguments, part);
  std::vector<double> labels;
  gather_from_rows(job.team, data.labels, 1, [&](std::span<const double> piece) {
    labels.insert(labels.end(), piece.begin(), piece.end());
  });
  const std::vector<double> offsets = read_own_offsets(arguments.offsets, part.link, data.labels.size(), job);
  gather_from_rows(job.team, predict_scores(part, data, offsets).values, part.outputs(),
                   [&](std::span<const double> piece) {
                     const Predictions scores{part.outputs(), {piece.begin(), piece.end()}};
                     writer->add(std::span{labels}.subspan(writer->rows(), scores.rows()), scores);
                   });
  if (writer) writer->finish();
  return ExitStatus::success;
}

inline ExitStatus run_predict(PredictArguments arguments) {
  arguments.output = output_path(arguments.output);
  if (!is_started_by_mpirun()) return predict_alone(arguments);
  return launch({}, [&](const Job& job) { return predict_together(arguments, job); });
}

/// Until now, `data` has held all the files.
inline PredictArguments with_files_told_apart(PredictArguments arguments) {
  if (arguments.data.size() < 3) throw CLI::RequiredError(arguments.data.size() == 2 ? "OUTPUT" : "MODEL");
  arguments.output = arguments.data.back();
  arguments.data.pop_back();
  arguments.model = arguments.data.back();
  arguments.data.pop_back();
  return arguments;
}

inline Command add_predict_command(CLI::App& app) {
  const auto arguments = std::make_shared<PredictArguments>();
  CLI::App* parser = app.add_subcommand("predict", "Apply a model to data, and measure how well it does");
  parser->add_option("FILES", arguments->data, "DATA... MODEL OUTPUT")->required()->type_name("");
  CLI::Option* scores = parser->add_flag("--scores", arguments->scores, "Write scores in place of labels");
  parser
      ->add_flag("--probabilities", arguments->probabilities,
                 "Write each class's probability (logistic or softmax loss)")
      ->excludes(scores);
  parser->add_option("--offsets", arguments->offsets, "A file with a number to add to each row's score")
      ->type_name("PATH");
  parser->footer(R"(DATA is LIBSVM text, plain or compressed, with or without labels; - is standard input.
MODEL is from dscovr or from LIBLINEAR. OUTPUT gets one line for each row; - is standard output.

Columns of scores and probabilities are in ascending order of label. Two classes have one
score, positive for the larger label, unless the loss is softmax. A Poisson model predicts exp(score).

Examples:
  dscovr predict test.svm model.json predictions.txt
  dscovr predict part-*.svm model.json scores.txt --scores
  dscovr predict test.svm.gz model.json - --probabilities | head
  mpirun -n 8 dscovr predict part-*.svm model.bin scores.txt --scores)");
  return {parser, [arguments] { return run_predict(with_files_told_apart(*arguments)); }};
}

}  // namespace dscovr::cli
