#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <iterator>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "../csv_text.hpp"
#include "../input.hpp"
#include "../internal/shared_texts.hpp"
#include "../prediction_checks.hpp"
#include "../prediction_writer.hpp"
#include "column_lists.hpp"
#include "dscovr/io/model_file.hpp"
#include "dscovr/io/tables.hpp"
#include "dscovr/table/predict.hpp"

namespace dscovr::cli {

/// The names of so many columns without a header. They are those of training, perhaps without the label.
inline std::vector<std::string> positional_names(const Encoding& encoding, std::size_t columns) {
  std::vector<std::string> names;
  for (std::size_t position = 1; position <= encoding.unnamed_columns; ++position)
    names.push_back(std::to_string(position));
  if (columns < names.size()) std::erase(names, encoding.label);
  require(columns == names.size(), "the model was trained on ", encoding.unnamed_columns,
          " columns without a header, but the data has ", columns,
          ". It must have the same columns in the same order, with or without the label");
  return names;
}

/// A model, and the options with which the command applies it to a table.
class TablePrediction {
 public:
  /// Both arguments must outlive it.
  TablePrediction(const PredictArguments& arguments, const Model& model)
      : arguments_(arguments),
        encoding_(model.encoding.value_or(Encoding{})),
        predictor_(model, prediction_options()) {
    require(!arguments.index_base, "--index-base is for LIBSVM data, and ", arguments.model,
            " was trained on a table");
    require(arguments.layout.has_header || encoding_.unnamed_columns > 0, arguments.model,
            " finds its columns by their names, so the data needs a header");
  }

  [[nodiscard]] TableReadOptions read_options() const {
    TableReadOptions options{.separator = arguments_.layout.separator,
                             .has_header = encoding_.unnamed_columns == 0,
                             .encoding = arguments_.encoding,
                             .expected_columns = predictor_.needed_columns()};
    options.unwanted = [this](const Table& header) {
      std::vector<std::string> wanted = predictor_.needed_columns();
      std::ranges::copy(column_names(arguments_.keep, header), std::back_inserter(wanted));
      wanted.insert(wanted.end(), {encoding_.label, encoding_.weight_column, arguments_.weight_column});
      std::ranges::sort(wanted);
      std::vector<std::string> others = header.names();
      std::erase_if(others,
                    [&](const std::string& name) { return std::ranges::binary_search(wanted, name); });
      return others;
    };
    options.name_columns = [this](std::size_t columns) { return positional_names(encoding_, columns); };
    return options;
  }

  /// Whether the offsets come from the table's columns.
  [[nodiscard]] bool has_own_offsets() const {
    return predictor_.needed_columns().size() > encoding_.columns.size();
  }

  TableScores predict(const Table& table, std::span<const double> offsets,
                      const TablePredictor::PartLoader& loader = {}) {
    empty_rows_ += table.empty_rows();
    return predictor_.predict(table, offsets, loader);
  }

  /// The start of the output's header.
  [[nodiscard]] std::string kept_names(const Table& table) const {
    std::string line;
    for (const std::string& name : column_names(arguments_.keep, table)) line += csv_cell(name) + ",";
    return line;
  }

  /// The start of each row's line in the output.
  [[nodiscard]] std::vector<std::string> kept_cells(const Table& table) const {
    std::vector<std::string> lines(arguments_.keep.empty() ? 0 : table.rows());
    for (const std::string& name : column_names(arguments_.keep, table)) {
      for (std::size_t row = 0; const std::string& cell : table.texts(name))
        lines[row++] += csv_cell(trimmed(cell)) + ",";
    }
    return lines;
  }

  /// Tells of the rows and the levels that have had no part in the predictions. It is collective.
  void add_notes(Team& team) const {
    constexpr std::size_t most_named = 8;
    std::vector<double> counts = predictor_.unweighted_cells();
    counts.push_back(static_cast<double>(empty_rows_));
    team.sum(counts);
    if (team.rank() > 0) return;
    std::vector<std::string> columns;
    for (std::size_t column = 0; column < encoding_.columns.size(); ++column) {
      if (counts[column] > 0)
        columns.push_back(text(static_cast<std::size_t>(counts[column]), " in ",
                               quoted_text(encoding_.columns[column].name)));
    }
    if (columns.size() > most_named) {
      columns[most_named] = text("and others in ", columns.size() - most_named, " more columns");
      columns.resize(most_named + 1);
    }
    if (!columns.empty())
      complain("note: some cells have a level that is unseen in training, or that has the weight 0: " +
               joined(columns, ", "));
    if (counts.back() > 0)
      complain(text("note: rows with only empty cells get no prediction, and the data has ",
                    static_cast<std::size_t>(counts.back())));
  }

 private:
  /// Any offsets that the command names replace the model's columns.
  [[nodiscard]] TablePredictionOptions prediction_options() const {
    TablePredictionOptions options{.offsets_may_be_absent = arguments_.allow_mismatch,
                                   .notation = arguments_.layout.notation,
                                   .weight_column = arguments_.weight_column};
    if (!arguments_.offsets.empty() || !arguments_.offset_column.empty() ||
        !arguments_.exposure_column.empty()) {
      options.offset_column = arguments_.offset_column;
      options.exposure_column = arguments_.exposure_column;
    }
    return options;
  }

  const PredictArguments& arguments_;
  Encoding encoding_;
  TablePredictor predictor_;
  std::size_t empty_rows_ = 0;
};

}  // namespace dscovr::cli
