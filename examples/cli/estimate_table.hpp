#pragma once

#include <cstddef>
#include <cstdint>
#include <iomanip>
#include <iostream>
#include <map>
#include <string>
#include <vector>

#include "aligned.hpp"
#include "csv_text.hpp"
#include "dscovr/model/model.hpp"
#include "internal/text_output.hpp"
#include "intervals.hpp"
#include "text.hpp"

namespace dscovr::cli {

/// All of a model's weights, with any standard errors, for a reader or for a spreadsheet.
class EstimateTable {
 public:
  /// Columns may have `names` by their indices. Both arguments must outlive it.
  EstimateTable(const Model& model, const std::map<std::uint64_t, std::string>& names)
      : model_(model),
        names_(names),
        inference_(model.inference.value_or(Inference{})),
        intervals_(inference_) {}

  /// The model must have standard errors.
  void print(std::size_t output) const {
    std::vector<const Estimate*> shown;
    std::vector<std::string> terms{"term"};
    for (const Estimate& estimate : inference_.estimates) {
      if (estimate.output == output) terms.push_back(name_of(*shown.emplace_back(&estimate)));
    }
    terms = aligned(terms);
    std::cout << text(terms.front(), std::setw(14), "weight", std::setw(14), "std. error", std::setw(10),
                      intervals_.statistic_name(), std::setw(11), "p", std::setw(28), "95% interval", '\n');
    for (std::size_t line = 0; const Estimate* estimate : shown)
      std::cout << terms[++line] << cells_of(*estimate) << '\n';
  }

  void write_csv() const {
    TextWriter out("/dev/stdout");
    out << "term,weight,standard_error,statistic,p_value,low,high,note"
        << (model_.outputs() > 1 ? ",class\n" : "\n");
    for (const Estimate& estimate : inference_.estimates) write_line(out, estimate);
    for (std::size_t output = 0; !model_.inference && output < model_.outputs(); ++output) {
      write_line(
          out,
          {.term = std::string(Estimate::intercept), .output = output, .weight = model_.intercepts[output]});
      model_.weights[output].for_each_nonzero([&](std::size_t at, double weight) {
        Estimate estimate{.output = output, .weight = weight};
        if (model_.encoding) estimate.term = model_.terms[at];
        if (!model_.encoding) estimate.index = model_.indices[at];
        write_line(out, estimate);
      });
    }
    out.commit();
  }

 private:
  [[nodiscard]] std::string name_of(const Estimate& estimate) const {
    const auto found = estimate.index ? names_.find(*estimate.index) : names_.end();
    return found == names_.end() ? estimate.name() : found->second;
  }

  [[nodiscard]] std::string cells_of(const Estimate& estimate) const {
    if (estimate.kind == Estimate::Kind::reference) return text(std::setw(14), 0, "   the reference");
    if (estimate.kind == Estimate::Kind::unidentified)
      return text(std::setw(14), "", "   cannot be identified");
    const double margin = intervals_.margin(estimate);
    return text(std::setw(14), estimate.weight, std::setw(14), estimate.standard_error, std::setprecision(3),
                std::setw(10), Intervals::statistic(estimate), std::setw(11), intervals_.p_value(estimate),
                std::setprecision(6), std::setw(14), estimate.weight - margin, std::setw(14),
                estimate.weight + margin);
  }

  void write_line(TextWriter& out, const Estimate& estimate) const {
    const bool is_estimated = estimate.kind == Estimate::Kind::estimated;
    out << csv_cell(name_of(estimate)) << ",";
    if (estimate.kind != Estimate::Kind::unidentified) out << estimate.weight;
    const double margin = intervals_.margin(estimate);
    const bool has_error = is_estimated && model_.inference;
    for (const double cell :
         {estimate.standard_error, Intervals::statistic(estimate),
          has_error ? intervals_.p_value(estimate) : 0, estimate.weight - margin, estimate.weight + margin}) {
      out << ",";
      if (has_error) out << cell;
    }
    out << "," << (is_estimated ? "" : Estimate::kind_names.at(static_cast<std::size_t>(estimate.kind)));
    if (model_.outputs() > 1)
      out << ","
          << csv_cell(model_.is_classifier() ? class_name(model_, estimate.output) : text(estimate.output));
    out << "\n";
  }

  const Model& model_;
  const std::map<std::uint64_t, std::string>& names_;
  Inference inference_;
  Intervals intervals_;
};

}  // namespace dscovr::cli
