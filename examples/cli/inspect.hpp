#pragma once

#include <CLI/CLI.hpp>
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <iomanip>
#include <iostream>
#include <map>
#include <memory>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "commands.hpp"
#include "dscovr/io/column_names.hpp"
#include "dscovr/io/model_file.hpp"
#include "dscovr/io/printable.hpp"
#include "dscovr/loss/huber.hpp"
#include "dscovr/loss/quantile.hpp"
#include "launcher.hpp"
#include "option_group.hpp"
#include "text.hpp"

namespace dscovr::cli {

struct InspectArguments {
  std::string model;
  std::string names;
  std::size_t top = 10;
};

/// Prints what a model is, how it was certified, and its largest weights.
class Inspection {
 public:
  explicit Inspection(const InspectArguments& arguments)
      : model_(load_model(arguments.model)), top_(arguments.top) {
    const bool counts_from_zero = !model_.indices.empty() && model_.indices.front() == 0;
    if (!arguments.names.empty()) names_ = read_column_names(arguments.names, counts_from_zero ? 0 : 1);
  }

  void print() const {
    print_kind();
    print_provenance();
    for (std::size_t output = 0; output < model_.outputs(); ++output) print_weights(output);
    require(std::cout.flush().good(), "cannot write to standard output");
  }

 private:
  static constexpr int label_digits = 15;

  template <Streamable... Parts>
  static void say(const char* heading, const Parts&... parts) {
    std::cout << std::left << std::setw(12) << heading << printable(text(parts...)) << '\n';
  }

  [[nodiscard]] std::string kind() const {
    const std::size_t classes = model_.labels.size();
    if (classes == 0) return model_.link == Link::log ? "regression, predicting exp(score)" : "regression";
    if (model_.joint_outputs > 0) return text(classes, " classes, trained together");
    if (classes > 2) return text(classes, " classes, each against the rest");
    return text("2 classes; a positive score means ", std::setprecision(label_digits), model_.labels[1],
                ", and a negative one ", model_.labels[0]);
  }

  void print_kind() const {
    say("model", kind());
    const char* const parameter = model_.loss == Quantile::name ? "quantile"
                                  : model_.loss == Huber::name  ? "delta"
                                                                : "epsilon";
    say("loss", model_.loss,
        model_.loss_parameter ? text(", with ", parameter, " ", *model_.loss_parameter) : "");
    std::size_t nonzeros = 0;
    for (const std::vector<double>& weights : model_.weights)
      nonzeros += weights.size() - static_cast<std::size_t>(std::ranges::count(weights, 0.0));
    say("weights", nonzeros, " non-zero, in ", model_.indices.size(), " columns");
    if (model_.has_offsets) say("offsets", "training had them, so give them to 'dscovr predict' too");
    if (model_.normalize_rows) say("rows", "each is divided by its norm");
    if (!model_.column_scales.empty())
      say("columns", "scaled in training; the weights are for the raw values, and ranked as scaled");
  }

  void print_provenance() const {
    if (!model_.provenance)
      return say("certificate", "none: the file does not record how the model was trained");
    const Provenance& made = *model_.provenance;
    if (made.l2 && made.l1) {
      say("penalty", "l2 = ", *made.l2, ", l1 = ", *made.l1, made.grouped ? " on groups" : "",
          made.has_penalty_factors ? ", with factors for the columns" : "");
    }
    say("status", made.status, " on ", made.rows, " rows, for a tolerance of ", made.tolerance);
    say("certificate", "relative duality gap ", std::setprecision(3), made.gap, ": the objective is ",
        std::setprecision(10), made.primal, ", and the optimum at least ", made.dual);
  }

  void print_weights(std::size_t output) const {
    const std::vector<double>& weights = model_.weights[output];
    const auto size = [&](std::size_t at) {
      return std::abs(weights[at] / (model_.column_scales.empty() || model_.column_scales[at] == 0
                                         ? 1
                                         : model_.column_scales[at]));
    };
    std::vector<std::size_t> order;
    for (std::size_t at = 0; at < weights.size(); ++at) {
      if (weights[at] != 0) order.push_back(at);
    }
    const std::size_t shown = std::min(top_, order.size());
    std::ranges::partial_sort(order, order.begin() + static_cast<std::ptrdiff_t>(shown), {},
                              [&](std::size_t at) {
                                return std::pair{-size(at), at};
                              });

    std::cout << '\n';
    if (model_.outputs() > 1) {
      model_.is_classifier() ? say("class", std::setprecision(label_digits), model_.labels[output])
                             : say("output", output);
    }
    say("intercept", model_.intercepts[output]);
    if (shown > 0) say("index", std::setw(13), "weight", names_.empty() ? "" : "  name");
    for (const std::size_t at : std::span{order}.first(shown)) {
      const auto name = names_.find(model_.indices[at]);
      say(text(model_.indices[at], " ").c_str(), std::setw(13), weights[at],
          name == names_.end() ? "" : "  " + name->second);
    }
  }

  Model model_;
  std::size_t top_;
  std::map<std::uint64_t, std::string> names_;
};

inline Command add_inspect_command(CLI::App& app) {
  const auto arguments = std::make_shared<InspectArguments>();
  CLI::App* parser =
      app.add_subcommand("inspect", "Show what a model is, its certificate, and its largest weights");
  parser->add_option("MODEL", arguments->model, "From dscovr or from LIBLINEAR")->required()->type_name("");
  OptionGroup group(*parser, "Options");
  group.path("--names", arguments->names,
             "The columns' names: lines of 'INDEX NAME', or one name on each line from index 1");
  group.number("--top", arguments->top, "How many weights to show for each output (10)");
  parser->footer(R"(Examples:
  dscovr inspect model.json
  dscovr inspect model.json --names words.txt --top 30)");
  return {parser, [arguments] {
            if (is_first_rank()) Inspection(*arguments).print();
            return ExitStatus::success;
          }};
}

}  // namespace dscovr::cli
