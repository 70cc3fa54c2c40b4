#pragma once

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <cstddef>
#include <functional>
#include <iostream>
#include <memory>
#include <optional>
#include <span>
#include <sstream>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "class_names.hpp"
#include "csv_text.hpp"
#include "dscovr/model/distributed.hpp"
#include "dscovr/model/metrics.hpp"
#include "dscovr/model/predict.hpp"
#include "internal/file_checks.hpp"
#include "internal/memory.hpp"
#include "internal/text_output.hpp"
#include "marked_output.hpp"
#include "predict_arguments.hpp"
#include "status.hpp"
#include "text.hpp"

namespace dscovr::cli {

/// Whether a word is a number as a `TextWriter` prints it: whole, or in its shortest form.
inline bool is_printed_number(std::string_view word) {
  const std::optional<double> number = to_number<double>(word);
  if (!number) return false;
  if (word == "-0.0" || word.find_first_not_of("-0123456789") == std::string_view::npos) return true;
  std::array<char, sizeof "-2.2250738585072014e-308"> shortest{};
  return word ==
         std::string_view(shortest.data(), std::to_chars(shortest.data(), &shortest.back(), *number).ptr);
}

/// Whether each line at the start of a file holds such numbers, or one of the model's classes.
inline bool looks_like_predictions(const std::string& path, const Model& model) {
  std::vector<std::string> names = model.class_names;
  for (std::string& name : names) name = printable(name);
  std::ranges::sort(names);
  const std::string head = head_of(path);
  // The last number or name may be cut short.
  const std::size_t end = head.find_last_of(names.empty() ? " \n" : "\n");
  if (end == std::string::npos) return false;
  std::istringstream lines(head.substr(0, end));
  for (std::string line; std::getline(lines, line);) {
    if (std::ranges::binary_search(names, line)) continue;
    std::istringstream words(line + " ");
    for (std::string word; std::getline(words, word, ' ');) {
      if (!is_printed_number(word)) return false;
    }
  }
  return true;
}

/// Writes the predictions for one batch of rows after another, and measures them.
class PredictionWriter {
 public:
  /// It refuses what the model cannot give. Both arguments must outlive it.
  PredictionWriter(const PredictArguments& arguments, const Model& model)
      : arguments_(arguments),
        model_(model),
        summary_(is_standard_output(arguments.output) ? std::cerr : std::cout),
        file_(arguments.output, "predictions", arguments.force,
              [&] {
                return model.encoding ? ends_with_headings(arguments.output)
                                      : looks_like_predictions(arguments.output, model);
              }),
        codes_(model),
        metrics_(model) {
    static_cast<void>(requested({.width = model.outputs()}));
  }

  [[nodiscard]] std::size_t rows() const { return rows_; }

  /// Begins a table's output, unless it has begun. `kept` ends with a comma, or is empty.
  void write_header(const std::string& kept) {
    if (!std::exchange(has_header_, true)) file_.out() << kept << headings() << "\n";
  }

  /// A row without a label has NaN, and is left out of the measures. Any `kept` text begins each row's line.
  void add(std::span<const double> labels, const Predictions& scores,
           std::span<const std::string> kept = {}) {
    std::vector<double> coded(labels.size());
    std::ranges::transform(labels, coded.begin(), std::cref(codes_));
    std::vector<double> weights(labels.size());
    std::ranges::transform(labels, weights.begin(), [](double label) { return std::isnan(label) ? 0 : 1; });
    if (const auto spill = spill_for_scores(); !codes_.ambiguous()) metrics_.add(coded, scores, weights);
    rows_ += scores.rows();
    const Predictions lines = requested(scores);
    const bool by_name = !model_.class_names.empty() && !arguments_.scores && !arguments_.probabilities;
    for (std::size_t i = 0; i < lines.rows(); ++i) {
      if (!kept.empty()) file_.out() << kept[i];
      (by_name ? file_.out() << name_of(lines.values[i])
               : file_.out().join(lines.row(i), model_.encoding ? ',' : ' '))
          << "\n";
    }
  }

  void finish() {
    file_.commit();
    const auto spill = spill_for_scores();
    explaining_memory(text("sorting the scores of ", rows_, " rows for the AUC, which takes 16 B for each"),
                      "predict the data in smaller files", [&] { print_metrics(); });
  }

 private:
  /// The AUC needs every score. Those of many rows go to disk, if there is a folder that takes them.
  [[nodiscard]] std::unique_ptr<Spill> spill_for_scores() const {
    constexpr std::size_t rows_in_memory = 200'000;
    constexpr double resident_bytes = 4e6;
    if (rows_ < rows_in_memory || ::access(folder_for_pages().c_str(), W_OK) != 0) return nullptr;
    MappedArrays::of_process().bound(resident_bytes);
    return std::make_unique<Spill>(unlimited_bytes, folder_for_pages());
  }

  [[nodiscard]] Predictions requested(const Predictions& scores) const {
    if (arguments_.scores) return scores;
    if (arguments_.probabilities) return predict_probabilities(model_, scores);
    return {.width = 1, .values = predict_labels(model_, scores)};
  }

  [[nodiscard]] std::string name_of(double label) const {
    const auto found = std::ranges::lower_bound(model_.labels, label);
    return name_at(static_cast<std::size_t>(found - model_.labels.begin()));
  }

  [[nodiscard]] std::string name_at(std::size_t position) const {
    return model_.encoding && !model_.class_names.empty() ? csv_cell(model_.class_names[position])
                                                          : class_name(model_, position);
  }

  /// The headings of a table's predictions.
  [[nodiscard]] std::string headings() const {
    if (!arguments_.probabilities && !arguments_.scores) return "prediction";
    if (arguments_.scores && model_.outputs() == 1) return "score";
    std::vector<std::string> names;
    for (std::size_t output = 0; output < std::max(model_.labels.size(), model_.outputs()); ++output)
      names.push_back(model_.is_classifier() ? name_at(output) : text("score ", output));
    return joined(names, ",");
  }

  [[nodiscard]] bool ends_with_headings(const std::string& path) const {
    return head_of(path).find(headings() + "\n") != std::string::npos;
  }

  void print_metrics() const {
    summary_ << "rows      " << rows_ << '\n';
    if (const auto accuracy = metrics_.accuracy()) summary_ << "accuracy  " << *accuracy << '\n';
    if (const auto log_loss = metrics_.log_loss()) summary_ << "log loss  " << *log_loss << '\n';
    if (const auto auc = metrics_.auc()) summary_ << "AUC       " << *auc << '\n';
    if (const auto rmse = metrics_.rmse()) summary_ << "RMSE      " << *rmse << '\n';
    if (const auto deviance = metrics_.deviance()) summary_ << "deviance  " << *deviance << '\n';
    if (const auto loss = metrics_.mean_loss()) summary_ << "mean loss " << *loss << '\n';
    if (codes_.ambiguous()) summary_ << "no measures: some classes are the same number in double precision\n";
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
  MarkedOutput file_;
  LabelCodes codes_;
  Metrics metrics_;
  std::size_t rows_ = 0;
  bool has_header_ = false;
};

/// The first rank, which has the `writer` and any `kept` text of all rows, writes every rank's predictions.
inline void write_gathered(Team& team, std::optional<PredictionWriter>& writer,
                           std::span<const double> own_labels, const Predictions& own,
                           std::span<const std::string> kept = {}) {
  RowVector<double> labels;
  gather_from_rows(team, own_labels, 1, [&](std::span<const double> piece) {
    labels.insert(labels.end(), piece.begin(), piece.end());
  });
  gather_from_rows(team, own.values, own.width, [&](std::span<const double> piece) {
    if (!writer) return;
    const Predictions scores{own.width, {piece.begin(), piece.end()}};
    writer->add(std::span{labels}.subspan(writer->rows(), scores.rows()), scores,
                kept.empty() ? kept : kept.subspan(writer->rows(), scores.rows()));
  });
  if (writer) writer->finish();
}

}  // namespace dscovr::cli
