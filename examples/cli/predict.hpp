#pragma once

#include <CLI/CLI.hpp>
#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <filesystem>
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
#include "dscovr/model/distributed.hpp"
#include "dscovr/model/predict.hpp"
#include "input.hpp"
#include "internal/file_checks.hpp"
#include "internal/stored_models.hpp"
#include "option_group.hpp"
#include "prediction_checks.hpp"
#include "prediction_writer.hpp"
#include "streamed_offsets.hpp"
#include "table_options.hpp"
#include "tables.hpp"
#include "text.hpp"

namespace dscovr::cli {

inline void check_prediction_output(const PredictArguments& arguments) {
  std::vector<std::filesystem::path> inputs = as_paths(arguments.data);
  inputs.insert(inputs.end(), {arguments.model, arguments.offsets, arguments.weights});
  std::vector outputs{arguments.output, arguments.report};
  std::erase(outputs, "");
  check_outputs(as_paths(outputs), inputs);
  if (!arguments.force) check_replaces_only_report(arguments.report);
}

inline void refuse_table_options(const PredictArguments& arguments) {
  require(arguments.table_option.empty(), arguments.table_option, " is for a table, but ", arguments.model,
          " was not trained on one");
}

/// The first and the last of some ascending indices.
inline std::vector<std::uint64_t> ends_of(std::span<const std::uint64_t> indices) {
  if (indices.size() <= 2) return {indices.begin(), indices.end()};
  return {indices.front(), indices.back()};
}

/// The same for all the data, at the cost of reading it once more. A pipe gives nothing.
inline std::optional<std::vector<std::uint64_t>> scan_for_ends(const PredictArguments& arguments) {
  const auto is_pipe = [](const std::string& file) {
    return !can_be_read_twice(file) && (file == "-" || std::filesystem::exists(file));
  };
  if (std::ranges::any_of(arguments.data, is_pipe)) return std::nullopt;
  std::vector<std::uint64_t> ends;
  const auto widen = [&](const Dataset& batch) {
    for (const std::uint64_t index : ends_of(batch.indices)) ends.push_back(index);
    std::ranges::sort(ends);
    ends = ends_of(ends);
  };
  stream_libsvm(as_paths(arguments.data), widen,
                {.allow_missing_labels = true, .encoding = arguments.encoding, .allow_label_sets = true});
  return ends;
}

/// One process holds the whole model, and streams the data.
inline ExitStatus predict_alone(const PredictArguments& arguments) {
  check_prediction_output(arguments);
  Model model = load_model(arguments.model);
  if (model.encoding) return predict_table_alone(arguments, model);
  refuse_table_options(arguments);
  check_offsets_match(arguments, model);
  if (const auto base = base_to_predict_with(arguments, model, [&] { return scan_for_ends(arguments); }))
    set_index_base(model, *base);
  PredictionWriter writer(arguments, model);
  bool is_meant = arguments.allow_mismatch || model.indices.empty();
  StreamedOffsets offsets(arguments, model);
  const auto predict_batch = [&](const Dataset& batch) {
    check_numbering(arguments, model, batch.indices);
    is_meant = is_meant || shares_column(model, batch.indices);
    const std::optional<RowVector<double>> own = offsets.next(batch.labels.size());
    if (!own) return;
    explaining_memory(text("predicting a batch of ", batch.labels.size(), " rows, with ", model.outputs(),
                           " scores of 8 B for each"),
                      "predict the data in smaller files", [&] {
                        writer.add({batch.labels, batch.label_sets}, predict_scores(model, batch, *own));
                      });
  };
  // Batches are small, so rounding them to floats would lose digits and save nothing.
  stream_libsvm(as_paths(arguments.data), predict_batch,
                {.precision = Precision::float64,
                 .allow_missing_labels = true,
                 .encoding = arguments.encoding,
                 .allow_label_sets = model.multilabel});
  offsets.finish();
  if (!is_meant) refuse_unshared_columns(arguments);
  writer.finish();
  return ExitStatus::success;
}

/// The part of the model that this rank's ascending `indices` use, numbered as they are.
inline Model load_matching_part(const PredictArguments& arguments, std::span<const std::uint64_t> indices,
                                const Job& job) {
  const std::vector<std::uint64_t> ends = ends_of(unite_indices(job.team, ends_of(indices)));
  bool has_weights = false;
  Model part = load_model(arguments.model, indices, job.team, [&](Model& piece) {
    has_weights = has_weights || !piece.indices.empty();
    if (const auto base = base_to_predict_with(arguments, piece, [&] { return std::optional(ends); }))
      set_index_base(piece, *base);
  });
  check_offsets_match(arguments, part);
  check_numbering(arguments, part, ends);
  if (job.total(part.indices.size()) == 0 && has_weights && !arguments.allow_mismatch)
    refuse_unshared_columns(arguments);
  return part;
}

/// Each rank holds its part of the data, and the weights that this uses. The first one writes.
inline ExitStatus predict_together(const PredictArguments& arguments, const Job& job) {
  if (job.leads()) check_prediction_output(arguments);
  if (job.total(job.leads() && starts_like_model_of_table(arguments.model) ? 1 : 0) > 0)
    return predict_table_together(arguments, job);
  refuse_table_options(arguments);
  const Dataset data = read_libsvm(as_paths(arguments.data), {.precision = Precision::float64,
                                                              .threads = 1,
                                                              .part = job.team.rank(),
                                                              .parts = job.team.ranks(),
                                                              .allow_missing_labels = true,
                                                              .encoding = arguments.encoding,
                                                              .allow_label_sets = true});
  count_rows(data, arguments.data.front(), job);
  const Model part = load_matching_part(arguments, data.indices, job);
  std::optional<PredictionWriter> writer;
  if (job.leads()) writer.emplace(arguments, part);
  const RowVector<double> offsets =
      read_own_offsets(arguments.offsets, arguments.encoding, part.link, data.labels.size(), job);
  write_gathered(job.team, writer, {data.labels, data.label_sets}, predict_scores(part, data, offsets));
  return ExitStatus::success;
}

inline ExitStatus run_predict(PredictArguments arguments) {
  arguments.output = output_path(arguments.output);
  arguments.report = output_path(arguments.report);
  // A model in a pipe can be read only once, and under mpirun only the first rank may see the file.
  if (is_started_by_mpirun() || !can_be_read_twice(arguments.model) ||
      starts_like_model_of_table(arguments.model))
    prefer_tables();
  if (!is_started_by_mpirun()) return predict_alone(arguments);
  return launch({.data = arguments.data}, [&](const Job& job) { return predict_together(arguments, job); });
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
  OptionGroup group(*parser, "Options");
  group.number("--top", arguments->top, "Write so many of the likeliest classes or labels")
      ->check(CLI::PositiveNumber);
  CLI::Option* weights =
      group.path("--weights", arguments->weights, "A file with each row's weight in the measures");
  group.path("--report", arguments->report,
             "Write the measures and a calibration curve as JSON, which 'dscovr plot' draws");
  group.encoding(arguments->encoding);
  group.index_base(arguments->index_base,
                   "The index of the data's first column, where the model's may differ");
  group.flag("--allow-mismatch", arguments->allow_mismatch,
             "Predict though the offsets or the columns are not those of the training");
  group.force(arguments->force);
  OptionGroup table(*parser, table_heading);
  add_columns(table, "--keep", arguments->keep, "Copy these to the output, such as an identifier");
  add_column(table, "--weight-column", arguments->weight_column,
             "Each row's weight in the measures; by default the column that training had")
      ->excludes(weights);
  add_column(table, "--offset-column", arguments->offset_column, "In place of the column that training had");
  add_column(table, "--exposure-column", arguments->exposure_column,
             "In place of the column that training had");
  add_layout_options(table, arguments->layout);
  parser->footer(
      R"(DATA is of the kind that the model was trained on, with or without labels; - is standard input.
MODEL is from dscovr or from LIBLINEAR. OUTPUT gets one line for each row; - is standard output.
For a table it is CSV with a header.

Columns of scores and probabilities are in ascending order of label. Two classes have one
score, positive for the larger label, unless the loss is softmax. A log link predicts exp(score).

Examples:
  dscovr predict new.csv model.json scores.csv --probabilities --keep customer_id
  dscovr predict test.svm model.json predictions.txt
  dscovr predict test.svm model.json likeliest.txt --top 3 --report measures.json
  dscovr predict part-*.svm model.json scores.txt --scores
  dscovr predict test.svm.gz model.json - --probabilities | head
  mpirun -n 8 dscovr predict part-*.svm model.bin scores.txt --scores)");
  return {parser, [=] {
            arguments->table_option = given_table_option(*parser);
            return run_predict(with_files_told_apart(*arguments));
          }};
}

}  // namespace dscovr::cli
