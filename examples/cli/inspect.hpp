#pragma once

#include <CLI/CLI.hpp>
#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <iomanip>
#include <iostream>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "aligned.hpp"
#include "class_names.hpp"
#include "commands.hpp"
#include "dscovr/io/model_file.hpp"
#include "dscovr/loss/listed_loss.hpp"
#include "dscovr/model/effects.hpp"
#include "dscovr/model/index_base.hpp"
#include "estimate_table.hpp"
#include "internal/columns.hpp"
#include "internal/text_output.hpp"
#include "launcher.hpp"
#include "option_group.hpp"
#include "status.hpp"
#include "text.hpp"

namespace dscovr::cli {

struct InspectArguments {
  std::string model;
  std::string names;
  std::string encoding;
  std::optional<std::uint64_t> index_base;
  std::size_t top = 10;
  bool csv = false;
};

/// Prints what a model is, how it was certified, and its largest weights.
class Inspection {
 public:
  explicit Inspection(const InspectArguments& arguments)
      : model_(load_model(arguments.model)), top_(arguments.top) {
    if (!arguments.names.empty()) {
      require(!model_.encoding, arguments.model, " was trained on a table, and has its own names");
      read_names(arguments);
      return;
    }
    if (arguments.index_base && model_.columns.base_is_assumed) set_index_base(model_, *arguments.index_base);
    std::uint64_t index = model_.columns.index_base.value_or(0);
    for (const std::string& name : model_.columns.names) names_.emplace(index++, name);
  }

  void print() const {
    print_kind();
    print_provenance();
    if (model_.inference) print_inference(*model_.inference);
    for (std::size_t output = 0; output < model_.outputs(); ++output) print_weights(output);
    require(std::cout.flush().good(), "cannot write to standard output");
  }

  void write_csv() const { EstimateTable(model_, names_).write_csv(); }

 private:
  void read_names(const InspectArguments& arguments) {
    // The base is not known yet, so a name may belong to an index next to its own number.
    const auto is_wanted = [&](std::uint64_t number) {
      if (model_.inference) return true;
      const auto next = std::ranges::lower_bound(model_.indices, std::max<std::uint64_t>(number, 1) - 1);
      return next != model_.indices.end() && (*next <= number || *next - number == 1);
    };
    NamesFile file =
        read_names_file(arguments.names, is_wanted, model_.columns.last_index, arguments.encoding);
    if (std::ranges::any_of(file.names, [](const auto& named) { return needs_encoding(named.second); }))
      complain(text("warning: ", arguments.names, " has names that cannot be shown. ", encoding_advice));
    const std::array ends{file.first, file.last};
    const bool by_line = !file.has_indices;
    std::optional<std::uint64_t> base = arguments.index_base;
    if (!base && by_line) base = index_base_for_width(model_, file.last + 1);
    if (!base && !by_line && model_.columns.base_is_assumed) base = index_base_of_data(model_, ends);
    require(base || !(by_line || model_.columns.base_is_assumed), "neither ", arguments.model, " nor ",
            arguments.names,
            " shows whether the first column has index 0 or 1.\nGive --index-base 1 for LIBSVM's ",
            "numbering, or --index-base 0 for that of scikit-learn's dump_svmlight_file.");
    // The indices of a model from a data file are that file's, whatever its base.
    if (base && model_.columns.base_is_assumed) set_index_base(model_, *base);
    const std::uint64_t first = index_base_of(model_) == 0U ? 0 : base.value_or(0);
    for (auto& [index, name] : file.names) names_.emplace(by_line ? index + first : index, std::move(name));
  }

  template <Streamable... Parts>
  static void say(const char* heading, const Parts&... parts) {
    std::cout << std::left << std::setw(12) << heading << printable(text(parts...)) << '\n';
  }

  [[nodiscard]] std::string kind() const {
    const std::size_t classes = model_.labels.size();
    if (classes == 0) return model_.link == Link::log ? "regression, predicting exp(score)" : "regression";
    if (classes == 1) return text("one class, ", class_name(model_, 0));
    if (model_.multilabel) return text(classes, " labels, of which a row may have several");
    if (model_.joint_outputs > 0) return text(classes, " classes, trained together");
    if (classes > 2) return text(classes, " classes, each against the rest");
    return text("2 classes; a positive score means ", class_name(model_, 1), ", and a negative one ",
                class_name(model_, 0));
  }

  void print_kind() const {
    say("model", kind());
    const ListedLoss* const listed = find_listed_loss(model_.loss);
    const std::string_view parameter =
        listed != nullptr && listed->parameter ? listed->parameter->name : "parameter";
    say("loss", model_.loss,
        model_.loss_parameter ? text(", with ", parameter, " ", *model_.loss_parameter) : "");
    say("weights", model_.nonzeros(), " non-zero, in ", model_.indices.size(),
        model_.encoding ? " terms" : " columns");
    if (const ColumnLayout& columns = model_.columns; columns.last_index) {
      say("indices", columns.index_base ? text("from ", *columns.index_base, " ") : "", "up to ",
          *columns.last_index,
          columns.base_is_assumed ? "; trained on a matrix, so the data to predict may also count from 0"
                                  : "");
    }
    for (const auto& [key, value] : model_.metadata) say("metadata", key, ": ", value);
    const Encoding encoding = model_.encoding.value_or(Encoding{});
    if (model_.encoding) print_encoding(encoding);
    if (model_.has_offsets && encoding.offset_column.empty() && encoding.exposure_column.empty())
      say("offsets", "training had them, so give them to 'dscovr predict' too");
    if (model_.normalize_rows) say("rows", "each is divided by its norm");
    if (!model_.column_scales.empty() && !model_.encoding)
      say("columns", "scaled in training; the weights are for the raw values, and ranked as scaled");
  }

  void print_provenance() const {
    if (!model_.provenance)
      return say("certificate", "none: the file does not record how the model was trained");
    const Provenance& made = *model_.provenance;
    if (made.l2 && made.l1) {
      say("penalty", "l2 = ", *made.l2, ", l1 = ", *made.l1, made.grouped ? " on groups" : "",
          made.has_penalty_factors ? ", with factors for the columns" : "",
          made.has_bounds ? ", within bounds" : "");
    }
    say("status", made.status, " on ", made.rows, " rows, for a tolerance of ", made.tolerance);
    say("certificate", "relative duality gap ", std::setprecision(3), made.gap, ": the objective is ",
        std::setprecision(10), made.primal, ", and the optimum at least ", made.dual);
  }

  static void print_inference(const Inference& inference) {
    say("errors", inference.robust ? "robust (HC0)" : "by the loss's own variance",
        inference.dispersion ? text(", with an estimated dispersion of ", *inference.dispersion) : "",
        inference.degrees_of_freedom
            ? text(" and ", std::llround(*inference.degrees_of_freedom), " degrees of freedom")
            : "");
  }

  void print_weights(std::size_t output) const {
    const std::vector<std::size_t> shown = largest_effects(model_, output, top_);
    std::cout << '\n';
    if (model_.outputs() > 1) {
      model_.is_classifier() ? say("class", class_name(model_, output)) : say("output", output);
    }
    if (model_.inference) return EstimateTable(model_, names_).print(output);
    say("intercept", model_.intercepts[output]);
    if (!shown.empty()) model_.encoding ? print_terms(output, shown) : print_indices(output, shown);
  }

  void print_indices(std::size_t output, std::span<const std::size_t> shown) const {
    say("index", std::setw(13), "weight", names_.empty() ? "" : "  name");
    for (const std::size_t at : shown) {
      const auto name = names_.find(model_.indices[at]);
      say(text(model_.indices[at], " ").c_str(), std::setw(13), model_.weights[output][at],
          name == names_.end() ? "" : "  " + name->second);
    }
  }

  void print_terms(std::size_t output, std::span<const std::size_t> shown) const {
    std::vector<std::string> names{"term"};
    for (const std::size_t at : shown) names.push_back(model_.terms[at]);
    names = aligned(names);
    std::cout << text(names.front(), std::setw(14), "weight", std::setw(11), "effect", '\n');
    for (std::size_t line = 0; const std::size_t at : shown)
      std::cout << text(names[++line], std::setw(14), model_.weights[output][at], std::setw(11),
                        std::setprecision(3), effect_of(model_, output, at), '\n');
  }

  void print_encoding(const Encoding& encoding) const {
    say("table", encoding.columns.size(), " columns",
        encoding.crosses.empty()
            ? ""
            : text(" and ", encoding.crosses.size(), encoding.crosses.size() > 1 ? " crosses" : " cross"),
        encoding.label.empty() ? "" : "; the label is " + encoding.label);
    if (!encoding.offset_column.empty()) say("offsets", "from the column ", encoding.offset_column);
    if (!encoding.exposure_column.empty()) say("exposure", "from the column ", encoding.exposure_column);
    if (!model_.inference)
      say("effects", "a weight is for one unit of its column, and an effect for one standard deviation");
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
             "The columns' names: lines of 'INDEX NAME', or one name on each line from the first column");
  group.encoding(arguments->encoding);
  group.index_base(arguments->index_base,
                   "The index of the first column, where neither the model nor the names show it");
  group.number("--top", arguments->top, "How many weights to show for each output (10)");
  group.flag("--csv", arguments->csv,
             "Print only the table of all weights, with any standard errors and intervals");
  parser->footer(R"(Examples:
  dscovr inspect model.json
  dscovr inspect model.json --csv > weights.csv
  dscovr inspect model.json --names words.txt --top 30)");
  return {parser, [arguments] {
            if (is_first_rank())
              arguments->csv ? Inspection(*arguments).write_csv() : Inspection(*arguments).print();
            return ExitStatus::success;
          }};
}

}  // namespace dscovr::cli
