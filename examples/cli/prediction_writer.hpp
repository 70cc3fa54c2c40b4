#pragma once

#include <algorithm>
#include <array>
#include <charconv>
#include <cstddef>
#include <iostream>
#include <numeric>
#include <optional>
#include <span>
#include <sstream>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "csv_text.hpp"
#include "dscovr/model/distributed.hpp"
#include "dscovr/model/predict.hpp"
#include "internal/file_checks.hpp"
#include "internal/shared_texts.hpp"
#include "internal/text_output.hpp"
#include "marked_output.hpp"
#include "predict_arguments.hpp"
#include "prediction_measures.hpp"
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
        summary_(is_standard_output(arguments.output) || is_standard_output(arguments.report) ? std::cerr
                                                                                              : std::cout),
        file_(arguments.output, "predictions", arguments.force,
              [&] {
                if (model.encoding) return ends_with_headings(arguments.output);
                return arguments.top || model.multilabel || looks_like_predictions(arguments.output, model);
              }),
        measures_(arguments, model) {
    require(!arguments.top || model.is_classifier(), "--top ranks classes, but ", arguments.model,
            " is a model for regression");
    static_cast<void>(requested({.width = model.outputs()}));
  }

  [[nodiscard]] std::size_t rows() const { return measures_.rows(); }

  /// Begins a table's output, unless it has begun. `kept` ends with a comma, or is empty.
  void write_header(const std::string& kept) {
    if (!std::exchange(has_header_, true)) file_.out() << kept << headings() << "\n";
  }

  /// Any `kept` text begins each row's line.
  void add(const Truth& truth, const Predictions& scores, std::span<const std::string> kept = {}) {
    measures_.add(truth, scores);
    const Predictions lines = requested(scores);
    for (std::size_t i = 0; i < lines.rows(); ++i) {
      if (!kept.empty()) file_.out() << kept[i];
      write_line(scores.row(i), lines.row(i));
      file_.out() << "\n";
    }
  }

  void finish() {
    measures_.check_weights();
    file_.commit();
    measures_.deliver(summary_);
  }

 private:
  [[nodiscard]] bool writes_numbers() const { return arguments_.scores || arguments_.probabilities; }

  [[nodiscard]] Predictions requested(const Predictions& scores) const {
    if (arguments_.scores) return scores;
    if (arguments_.probabilities) return predict_probabilities(model_, scores);
    return {.width = 1, .values = predict_labels(model_, scores)};
  }

  /// The `values` are those that were requested.
  void write_line(std::span<const double> scores, std::span<const double> values) {
    TextWriter& out = file_.out();
    if (arguments_.top) return write_likeliest(scores, values, *arguments_.top);
    if (model_.multilabel && !writes_numbers()) {
      std::vector<std::string> names;
      for (std::size_t k = 0; k < scores.size(); ++k) {
        if (scores[k] > 0) names.push_back(class_name(model_, k));
      }
      out << (model_.encoding ? csv_cell(joined(names, ",")) : joined(names, ","));
    } else if (!model_.class_names.empty() && !writes_numbers()) {
      out << name_at(static_cast<std::size_t>(std::ranges::lower_bound(model_.labels, values[0]) -
                                              model_.labels.begin()));
    } else {
      out.join(values, model_.encoding ? ',' : ' ');
    }
  }

  void write_likeliest(std::span<const double> scores, std::span<const double> values, std::size_t count) {
    std::string_view separator;
    for (const std::size_t k : likeliest_classes(model_, scores, count)) {
      file_.out() << std::exchange(separator, model_.encoding ? "," : " ") << name_at(k);
      // Two classes have one score, which speaks against the first.
      if (writes_numbers())
        file_.out() << (model_.encoding ? "," : ":")
                    << (values.size() > 1 ? values[k]
                        : k == 1          ? values[0]
                                          : -values[0]);
    }
  }

  [[nodiscard]] std::string name_at(std::size_t position) const {
    return model_.encoding && !model_.class_names.empty() ? csv_cell(model_.class_names[position])
                                                          : class_name(model_, position);
  }

  /// The headings of a table's predictions.
  [[nodiscard]] std::string headings() const {
    std::vector<std::string> names;
    for (std::size_t place = 1; place <= std::min(arguments_.top.value_or(0), model_.labels.size());
         ++place) {
      names.push_back(text("prediction ", place));
      if (writes_numbers()) names.push_back(text(arguments_.scores ? "score " : "probability ", place));
    }
    if (arguments_.top) return joined(names, ",");
    if (!writes_numbers()) return "prediction";
    if (arguments_.scores && model_.outputs() == 1) return "score";
    for (std::size_t output = 0; output < std::max(model_.labels.size(), model_.outputs()); ++output)
      names.push_back(model_.is_classifier() ? name_at(output) : text("score ", output));
    return joined(names, ",");
  }

  [[nodiscard]] bool ends_with_headings(const std::string& path) const {
    return head_of(path).find(headings() + "\n") != std::string::npos;
  }

  const PredictArguments& arguments_;
  const Model& model_;
  std::ostream& summary_;
  MarkedOutput file_;
  PredictionMeasures measures_;
  bool has_header_ = false;
};

/// The first rank, which has the `writer` and any `kept` text of all rows, writes every rank's predictions.
inline void write_gathered(Team& team, std::optional<PredictionWriter>& writer, const Truth& own_truth,
                           const Predictions& own, std::span<const std::string> kept = {}) {
  const auto gathered = [&](std::span<const double> values) {
    RowVector<double> all;
    gather_from_rows(team, values, 1, [&](std::span<const double> piece) {
      all.insert(all.end(), piece.begin(), piece.end());
    });
    return all;
  };
  RowVector<double> labels = gathered(own_truth.labels);
  const RowVector<double> weights = gathered(own_truth.weights);
  // Each rank numbers its sets of labels in its own way, so every row then gets a set of its own.
  LabelSets sets;
  if (total(team, static_cast<double>(own_truth.label_sets.size())) > 0) {
    for (std::size_t row = 0; row < own_truth.labels.size(); ++row)
      sets.emplace_back(own_truth.labels_of(row).begin(), own_truth.labels_of(row).end());
    sets = unflattened(gathered(flattened(sets)));
    std::iota(labels.begin(), labels.end(), 0.0);
  }
  gather_from_rows(team, own.values, own.width, [&](std::span<const double> piece) {
    if (!writer) return;
    const Predictions scores{own.width, {piece.begin(), piece.end()}};
    writer->add(Truth{labels, sets, weights}.part(writer->rows(), scores.rows()), scores,
                kept.empty() ? kept : kept.subspan(writer->rows(), scores.rows()));
  });
  if (writer) writer->finish();
}

}  // namespace dscovr::cli
