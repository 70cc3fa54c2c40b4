#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <iomanip>
#include <memory>
#include <nlohmann/json.hpp>
#include <optional>
#include <ostream>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "class_names.hpp"
#include "dscovr/io/row_weights.hpp"
#include "dscovr/model/calibration.hpp"
#include "dscovr/model/label_set_metrics.hpp"
#include "dscovr/model/metrics.hpp"
#include "internal/memory.hpp"
#include "internal/text_output.hpp"
#include "predict_arguments.hpp"
#include "status.hpp"
#include "text.hpp"

namespace dscovr::cli {

/// What the data says of some rows. Labels and their sets are as in a `Dataset`, but a row without a label
/// has NaN.
struct Truth {
  std::span<const double> labels;
  std::span<const std::vector<double>> label_sets{};
  std::span<const double>
      weights{};  ///< They come from a table's column, and are NaN where its cell is faulty.

  /// Some of the rows.
  [[nodiscard]] Truth part(std::size_t first, std::size_t rows) const {
    return {labels.subspan(first, rows), label_sets,
            weights.empty() ? weights : weights.subspan(first, rows)};
  }

  [[nodiscard]] std::span<const double> labels_of(std::size_t row) const {
    if (!label_sets.empty()) return label_sets[static_cast<std::size_t>(labels[row])];
    return labels.subspan(row, std::isnan(labels[row]) ? 0 : 1);
  }
};

/// Measures the predictions for one batch of rows after another.
class PredictionMeasures {
 public:
  /// Both arguments must outlive it.
  PredictionMeasures(const PredictArguments& arguments, const Model& model)
      : arguments_(arguments), model_(model), codes_(model) {
    if (!model.multilabel) metrics_.emplace(model);
    if (model.multilabel || (arguments.top && model.is_classifier()))
      set_metrics_.emplace(model, arguments.top.value_or(1));
    if (!arguments.report.empty() && Calibration::applies_to(model)) calibration_.emplace(model);
    if (!arguments.weights.empty())
      file_weights_ = read_row_weights(arguments.weights, {}, arguments.encoding);
    is_weighted_ = !file_weights_.empty();
  }

  [[nodiscard]] std::size_t rows() const { return rows_; }

  void add(const Truth& truth, const Predictions& scores) {
    const auto spill = spill_for_scores();
    is_weighted_ = is_weighted_ || !truth.weights.empty();
    std::vector<double> labels(scores.rows());
    std::vector<double> weights(scores.rows());
    std::vector<double> own;
    for (std::size_t row = 0; row < scores.rows(); ++row, ++rows_) {
      own.assign(truth.labels_of(row).begin(), truth.labels_of(row).end());
      require(own.size() <= 1 || model_.multilabel, "row ", rows_ + 1, " has several labels, but ",
              arguments_.model, " gives each row one");
      for (double& label : own) label = codes_(label);
      const double weight = rows_ < file_weights_.size() ? file_weights_[rows_]
                            : truth.weights.empty()      ? 1
                                                         : truth.weights[row];
      if (codes_.ambiguous() || (own.empty() && !model_.multilabel) || std::isnan(weight)) continue;
      ++measured_;
      labels[row] = own.empty() ? 0 : own.front();
      weights[row] = weight;
      if (set_metrics_) set_metrics_->add(own, scores.row(row), weight);
      if (calibration_) calibration_->add(own, scores.row(row), weight);
    }
    if (metrics_) metrics_->add(labels, scores, weights);
  }

  /// It must be called after the last row, and before any output is kept.
  void check_weights() const {
    require(file_weights_.empty() || file_weights_.size() == rows_, arguments_.weights, " has ",
            file_weights_.size(), " weights, but the data has ", rows_, " rows");
  }

  /// Prints the measures, and writes any report.
  void deliver(std::ostream& out) {
    const auto spill = spill_for_scores();
    const std::vector<Measure> measures = explaining_memory(
        text("sorting the scores of ", rows_, " rows for the AUC, which takes 16 B for each"),
        "predict the data in smaller files", [&] { return list(); });
    out << "rows      " << rows_ << (is_weighted_ && !measures.empty() ? ", weighted" : "") << '\n';
    for (const auto& [heading, key, value] : measures)
      out << text(std::left, std::setw(9), heading, " ", value, '\n');
    if (codes_.ambiguous()) out << "no measures: some classes are the same number in double precision\n";
    if (metrics_ && metrics_->unknown_labels() > 0) {
      complain(text("warning: ", metrics_->unknown_labels(), " of ", rows_,
                    " rows have a label that the model was not trained on, and count as wrong"));
    }
    if (measured_ > 0 && measured_ < rows_) {
      complain(text("warning: ", rows_ - measured_, " of ", rows_, " rows have no label",
                    is_weighted_ ? " or no weight" : "", ", and the measures leave them out"));
    }
    if (!arguments_.report.empty()) write_report(measures);
  }

 private:
  struct Measure {
    std::string heading;
    const char* key;
    double value;
  };

  /// The AUC and the calibration need every score. Those of many rows go to disk, if there is a folder that
  /// takes them.
  [[nodiscard]] std::unique_ptr<Spill> spill_for_scores() const {
    constexpr std::size_t rows_in_memory = 200'000;
    constexpr double resident_bytes = 4e6;
    if (rows_ < rows_in_memory || ::access(folder_for_pages().c_str(), W_OK) != 0) return nullptr;
    MappedArrays::of_process().bound(resident_bytes);
    return std::make_unique<Spill>(unlimited_bytes, folder_for_pages());
  }

  [[nodiscard]] std::vector<Measure> list() const {
    std::vector<Measure> measures;
    const auto add = [&](std::string heading, const char* key, std::optional<double> value) {
      if (value) measures.push_back({std::move(heading), key, *value});
    };
    if (metrics_) {
      add("accuracy", "accuracy", metrics_->accuracy());
      add("log loss", "log_loss", metrics_->log_loss());
      add("AUC", "auc", metrics_->auc());
      add("RMSE", "rmse", metrics_->rmse());
      add("deviance", "deviance", metrics_->deviance());
      add("mean loss", "mean_loss", metrics_->mean_loss());
    }
    if (!set_metrics_ || !set_metrics_->has_labels()) return measures;
    const std::size_t top = std::min(arguments_.top.value_or(1), model_.labels.size());
    add("accuracy", "accuracy", set_metrics_->accuracy());
    add("log loss", "log_loss", set_metrics_->log_loss());
    add("all right", "exact_match", set_metrics_->exact_match());
    add("micro F1", "micro_f1", set_metrics_->micro_f1());
    if (model_.multilabel) add(text("P@", top), "precision_of_top", set_metrics_->precision_of_top());
    add(text("in top ", top), "recall_of_top", set_metrics_->recall_of_top());
    return measures;
  }

  void write_report(std::span<const Measure> measures) {
    nlohmann::ordered_json report{
        {"rows", rows_}, {"measured_rows", measures.empty() ? 0 : measured_}, {"weighted", is_weighted_}};
    for (const Measure& measure : measures) report[measure.key] = measure.value;
    report["calibration"] = nlohmann::ordered_json::array();
    if (calibration_ && !measures.empty()) {
      for (const auto& [predicted, observed, weight] : calibration_->curve())
        report["calibration"].push_back(
            {{"predicted", predicted}, {"observed", observed}, {"weight", weight}});
    }
    write_file_atomically(arguments_.report, report.dump(1) + "\n");
  }

  const PredictArguments& arguments_;
  const Model& model_;
  LabelCodes codes_;
  std::optional<Metrics> metrics_;
  std::optional<LabelSetMetrics> set_metrics_;
  std::optional<Calibration> calibration_;
  RowVector<double> file_weights_;
  bool is_weighted_ = false;
  std::size_t rows_ = 0;
  std::size_t measured_ = 0;
};

}  // namespace dscovr::cli
