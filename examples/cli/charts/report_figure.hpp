#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <filesystem>
#include <limits>
#include <map>
#include <nlohmann/json.hpp>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "../internal/inference_json.hpp"
#include "../internal/json_file.hpp"
#include "../intervals.hpp"
#include "../text.hpp"
#include "line_chart.hpp"

namespace dscovr::cli {

/// The charts of one or more reports. Reports share a chart wherever they have the same two quantities.
class ReportFigure {
 public:
  /// Reads a report, and draws it under `name`.
  void add_file(const std::filesystem::path& path, const std::string& name) {
    const Json report = read_json_object(path, "report");
    try {
      add(report, name);
    } catch (const Error& error) {
      fail(path.string(), " is not a usable report: ", error.what());
    }
  }

  void add(const nlohmann::json& report, const std::string& name) {
    require(report.contains("path") || report.contains("history") || report.contains("calibration") ||
                report.contains("inference"),
            report.contains("indices") ? "it looks like a model; 'dscovr train --report FILE' writes a report"
                                       : "it has neither 'history' nor 'path'");
    const std::string solver = word(report, "solver", "");
    legend_.push_back(solver.empty() || solver == name ? name : name + ": " + solver);
    if (report.contains("path")) {
      add_path(report);
    } else if (report.contains("history")) {
      add_history(report);
    } else if (report.contains("calibration")) {
      add_calibration(records(report, "calibration"));
    }
    if (report.contains("inference")) {
      add_estimates(report, name);
    } else if (report.contains("largest_effects")) {
      add_effects(records(report, "largest_effects"), name);
    }
  }

  [[nodiscard]] std::string svg() const { return draw_line_charts(charts_, legend_, bars_); }

 private:
  using Json = nlohmann::json;

  static double number(const Json& record, const std::string& key,
                       double absent = std::numeric_limits<double>::quiet_NaN()) {
    const auto found = record.find(key);
    if (found == record.end() || found->is_null()) return absent;
    require(found->is_number(), "'", key, "' must be a number");
    return found->get<double>();
  }

  static std::string word(const Json& report, const char* key, const char* absent) {
    if (!report.contains(key)) return absent;
    require(report.at(key).is_string(), "'", key, "' must be a string");
    return report.at(key).get<std::string>();
  }

  static const Json& records(const Json& report, const char* key) {
    const Json& list = report.at(key);
    require(list.is_array() && std::ranges::all_of(list, &Json::is_object), "'", key,
            "' must be an array of records");
    return list;
  }

  /// The curves of the chart with these labels, which is made if it is new.
  std::vector<Curve>& curves_of(const LineChart& wanted) {
    for (LineChart& chart : charts_) {
      if (chart.x_label == wanted.x_label && chart.y_label == wanted.y_label) return chart.curves;
    }
    return charts_.emplace_back(wanted).curves;
  }

  [[nodiscard]] std::size_t latest_series() const { return legend_.size() - 1; }

  void add_effects(const Json& effects, const std::string& name) {
    BarChart& chart =
        bars_[latest_series()] = {name + ": the largest effects on the score, for one standard deviation"};
    for (const Json& record : effects)
      chart.bars.push_back({word(record, "term", ""), number(record, "effect", 0)});
  }

  /// A model's own file serves as well as its report.
  void add_estimates(const Json& report, const std::string& name) {
    const Inference inference = read_inference(report.at("inference"));
    require(inference.degrees_of_freedom.value_or(1) > 0, "'degrees_of_freedom' must be positive");
    const Intervals intervals(inference);
    const Json classes = report.value("class_names", report.value("labels", Json::array()));
    const bool has_classes =
        classes.is_array() && !inference.estimates.empty() && inference.estimates.back().output > 0;
    BarChart& chart = bars_[latest_series()] = {name + ": the weights, with their 95% intervals"};
    for (const Estimate& estimate : inference.estimates) {
      if (estimate.term == Estimate::intercept) continue;  // It would dwarf the others.
      const Json of_class =
          has_classes && estimate.output < classes.size() ? classes[estimate.output] : Json();
      const std::string prefix =
          of_class.is_null() ? ""
                             : (of_class.is_string() ? of_class.get<std::string>() : of_class.dump()) + ": ";
      const std::string_view kind = Estimate::kind_names.at(static_cast<std::size_t>(estimate.kind));
      chart.bars.push_back({prefix + estimate.name(), estimate.weight, intervals.margin(estimate),
                            std::string(estimate.kind == Estimate::Kind::estimated ? "" : kind)});
    }
  }

  void add_calibration(const Json& bins) {
    Curve curve{latest_series(), {}};
    for (const Json& bin : bins) curve.points.push_back({number(bin, "predicted"), number(bin, "observed")});
    curves_of({"mean prediction", AxisScale::linear, "observed mean", AxisScale::linear, {}, true})
        .push_back(std::move(curve));
  }

  void add_history(const Json& report) {
    const Json& history = records(report, "history");
    const bool simulated = report.value("simulated", Json(false)) == Json(true);
    add_gap_curves(history, "passes", {"passes"});
    add_gap_curves(history, simulated ? "simulated seconds" : "seconds", {"seconds"});
    add_gap_curves(history, "traffic (vectors of length d)", {"vectors_sync", "vectors_async"});
    if (simulated) legend_.back() += " (simulated)";
  }

  /// A curve for each output, against the sum of `keys`. None if that sum stays 0, as a local run's traffic
  /// may.
  void add_gap_curves(const Json& history, const char* x_label, const std::vector<std::string>& keys) {
    std::vector<Curve>& curves =
        curves_of({x_label, AxisScale::from_zero, "relative duality gap", AxisScale::logarithmic});
    std::map<double, std::vector<ChartPoint>> outputs;
    bool advances = false;
    for (const Json& record : history) {
      double x = 0;
      for (const std::string& key : keys) x += number(record, key, 0);
      advances = advances || x != 0;
      outputs[number(record, "output", 0)].push_back({x, number(record, "gap")});
    }
    if (!advances) return;
    for (auto& [output, points] : outputs) curves.push_back({latest_series(), std::move(points)});
  }

  void add_path(const Json& report) {
    const Json& path = records(report, "path");
    const std::string varied = word(report, "varied", "l2");
    require(varied == "l2" || varied == "l1", "'varied' must be l2 or l1");
    const double best = number(report, "best");

    const auto add_curve = [&](const std::string& key, const std::string& y_label, AxisScale y_scale) {
      Curve curve{latest_series(), {}};
      for (const Json& record : path) {
        const bool is_best = static_cast<double>(curve.points.size()) == best;
        curve.points.push_back(
            {number(record, varied), number(record, key), number(record, key + "_error", 0), is_best});
        if (is_best && key == "score") {
          legend_.back() += text(", best ", varied, " = ", rounded_text(number(record, varied)));
        }
      }
      curves_of({varied, AxisScale::logarithmic, y_label, y_scale}).push_back(std::move(curve));
    };
    const auto has = [&](const char* key) {
      return std::ranges::any_of(path, [&](const Json& record) { return !std::isnan(number(record, key)); });
    };
    if (has("score"))
      add_curve("score", "cross-validated " + word(report, "metric", "score"), AxisScale::linear);
    if (has("held_out_loss")) add_curve("held_out_loss", "held-out loss", AxisScale::linear);
    add_curve("primal", "objective", AxisScale::linear);
    add_curve("nonzeros", "non-zero weights", AxisScale::from_zero);
    add_curve("passes", "passes", AxisScale::from_zero);
  }

  std::vector<LineChart> charts_;
  std::map<std::size_t, BarChart> bars_;  // They go by the series.
  std::vector<std::string> legend_;
};

}  // namespace dscovr::cli
