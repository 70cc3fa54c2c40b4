#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <limits>
#include <optional>
#include <span>
#include <string>
#include <unordered_set>
#include <utility>
#include <vector>

#include "dscovr/model/predict.hpp"
#include "dscovr/table/labels.hpp"
#include "dscovr/table/row_values.hpp"
#include "dscovr/table/terms/term_matrix.hpp"
#include "dscovr/table/terms/term_names.hpp"

namespace dscovr {

/// What a model makes of a table's rows.
struct TableScores {
  Predictions scores{};
  /// Each row has one of the model's labels, infinity for another class, or NaN if it has no label.
  RowVector<double> labels{};
  /// If the table has the rows' weights, each has one, or NaN if its cell is faulty.
  RowVector<double> weights{};
};

/// Applies a model to a table, or to one piece of a table after another. Columns are matched by their names,
/// and others are passed over. The model must outlive it.
class TablePredictor {
 public:
  /// It gives the part of the model that weighs some ascending indices.
  using PartLoader = std::function<Model(std::span<const std::uint64_t> indices)>;

  explicit TablePredictor(const Model& model, const TablePredictionOptions& options = {})
      : model_(model),
        encoding_(encoding_of(model, options)),
        options_(options),
        class_positions_(model.class_names),
        unweighted_(encoding_.columns.size()) {
    for (const EncodedColumn& column : encoding_.columns)
      scalings_.push_back({.mean = column.mean, .edges = column.edges.value_or(std::vector<double>{})});
    if (!model.inference) return;
    for (const Estimate& estimate : model.inference->estimates) listed_terms_.insert(estimate.term);
  }

  /// The columns that a table must have.
  [[nodiscard]] std::vector<std::string> needed_columns() const {
    std::vector<std::string> names{encoding_.offset_column, encoding_.exposure_column};
    std::erase(names, "");
    for (const EncodedColumn& column : encoding_.columns) names.push_back(column.name);
    return names;
  }

  /// Any `offsets` are added to the scores. With a `loader`, the model needs no weights of its own.
  TableScores predict(const Table& table, std::span<const double> offsets = {},
                      const PartLoader& loader = {}) {
    using namespace detail::tables;
    require_columns(table);
    detail::require(offsets.empty() || (offsets.size() == table.rows() && model_.outputs() == 1),
                    "offsets need a model with one output, and there must be one for each of the ",
                    table.rows(), " rows");
    detail::require_finite_field(offsets, "offsets");
    const std::size_t threads = threads_for(table.rows() * table.names().size(), options_.threads);
    Survey survey;
    for (const EncodedColumn& column : encoding_.columns)
      survey.add(table, column.name, column.is_quantity());
    const auto add_if_present = [&](const std::string& name) {
      return survey.add(table, table.has_column(name) ? name : "");
    };
    const auto offset = add_if_present(encoding_.offset_column);
    const auto exposure = add_if_present(encoding_.exposure_column);
    const auto label = add_if_present(encoding_.label);
    const auto weight = add_if_present(encoding_.weight_column);
    survey.take_censuses(threads);
    // Earlier pieces of the table also show how it is written.
    earlier_.resize(survey.censuses.size());
    for (std::size_t column = 0; column < earlier_.size(); ++column)
      survey.censuses[column] = earlier_[column] += survey.censuses[column];
    const NotationChooser notation = survey.notation_chooser(options_.notation, table.has_semicolons());

    RowVector<double> shifts = read_offsets(survey, offset, exposure, notation, model_.link);
    shifts.resize(std::max(shifts.size(), offsets.size()));
    for (std::size_t row = 0; row < offsets.size(); ++row) shifts[row] += offsets[row];
    std::vector<Cells> cells = read_cells(survey, notation, threads);
    check_crosses(table, encoding_, cells);
    const Terms terms(encoding_, std::move(cells), table.rows(), threads);
    const std::optional<Model> part = loader ? std::optional(loader(terms.indices())) : std::nullopt;
    count_unweighted(terms, part ? *part : model_);
    detail::SoloTeam alone;
    return {detail::scores_of(part ? *part : model_,
                              TermMatrixMaker<double>(terms, scalings_, threads, {}).in_memory().x,
                              terms.indices(), shifts, alone),
            label ? read_labels(survey.readers[*label], notation(survey.censuses[*label]))
                  : RowVector<double>(table.rows(), std::nan("")),
            weight ? TablePredictor::read_weights(survey.readers[*weight], notation(survey.censuses[*weight]))
                   : RowVector<double>{}};
  }

  /// For each of the encoding's columns, the cells so far whose level has no weight in the model. Training
  /// has not seen such a level, or has given it the weight 0. A level that the standard errors list, such as
  /// a reference, does not count.
  [[nodiscard]] const std::vector<double>& unweighted_cells() const { return unweighted_; }

 private:
  static Encoding encoding_of(const Model& model, const TablePredictionOptions& options) {
    if (!model.encoding) detail::fail("the data is a table, but the model was not trained on one");
    validate(model);
    Encoding encoding = *model.encoding;
    if (!options.weight_column.empty()) encoding.weight_column = options.weight_column;
    if (options.offset_column || options.exposure_column) {
      encoding.offset_column = options.offset_column.value_or("");
      encoding.exposure_column = options.exposure_column.value_or("");
    }
    detail::require(
        model.outputs() == 1 || (encoding.offset_column.empty() && encoding.exposure_column.empty()),
        "offsets need a model with one output, and this one has ", model.outputs());
    return encoding;
  }

  void require_columns(const Table& table) const {
    detail::require(options_.weight_column.empty() || table.has_column(options_.weight_column), table.name(),
                    " has no column ", detail::quoted_text(options_.weight_column), " for the weights");
    std::vector<std::string> lacking = needed_columns();
    std::erase_if(lacking, [&](const std::string& name) {
      return table.has_column(name) ||
             (options_.offsets_may_be_absent &&
              std::ranges::count(encoding_.columns, name, &EncodedColumn::name) == 0);
    });
    if (lacking.empty()) return;
    detail::fail(table.name(), " lacks the column", lacking.size() > 1 ? "s " : " ",
                 detail::tables::listed(lacking), ", which the model needs. Its columns are ",
                 detail::tables::listed(table.names()));
  }

  std::vector<detail::tables::Cells> read_cells(detail::tables::Survey& survey,
                                                const detail::tables::NotationChooser& notation,
                                                std::size_t threads) {
    std::vector<detail::tables::Cells> cells(encoding_.columns.size());
    detail::parallel_for(cells.size(), threads, [&](std::size_t at, std::size_t /*thread*/) {
      EncodedColumn& column = encoding_.columns[at];
      cells[at] = survey.readers[at].read(
          column, notation(survey.censuses[at], column.notation),
          detail::text("The model was trained on ", to_string(column.kind), " there"));
    });
    return cells;
  }

  /// Gives each row what `read` makes of its cell's text.
  template <std::invocable<std::string_view> Read>
  static RowVector<double> read_each(detail::tables::ColumnReader& reader, const Read& read) {
    const detail::tables::Cells cells = reader.read_levels(false);
    std::vector<double> by_code;
    for (std::uint32_t code = 0; code < cells.levels.size(); ++code)
      by_code.push_back(read(cells.levels[code]));
    RowVector<double> values(cells.codes.size());
    std::ranges::transform(cells.codes, values.begin(), [&](std::uint32_t code) { return by_code[code]; });
    return values;
  }

  /// A faulty label is no reason to withhold a prediction, so it counts as none, or as another class.
  RowVector<double> read_labels(detail::tables::ColumnReader& reader, const Notation& notation) const {
    using namespace detail::tables;
    const QuantityReader read_number(ColumnKind::numbers, notation);
    const double other = model_.is_classifier() ? std::numeric_limits<double>::infinity() : std::nan("");
    return read_each(reader, [&](std::string_view level) {
      const double unknown = is_missing_word(level) ? std::nan("") : other;
      if (model_.class_names.empty()) return read_number(level).value_or(unknown);
      const std::optional<std::size_t> position = class_positions_(level);
      return position ? model_.labels[*position] : unknown;
    });
  }

  /// Nor is a faulty weight.
  static RowVector<double> read_weights(detail::tables::ColumnReader& reader, const Notation& notation) {
    const detail::tables::QuantityReader read_number(ColumnKind::numbers, notation);
    return read_each(reader, [&](std::string_view cell) {
      const double weight = read_number(cell).value_or(-1);
      return weight >= 0 && std::isfinite(weight) ? weight : std::nan("");
    });
  }

  void count_unweighted(const detail::tables::Terms& terms, const Model& model) {
    for (std::size_t at = 0; at < encoding_.columns.size(); ++at) {
      if (encoding_.columns[at].kind != ColumnKind::categories || encoding_.columns[at].is_ignored) continue;
      const detail::tables::Cells& cells = terms.cells()[at];
      std::vector<double> counts(cells.levels.size());
      for (const std::uint32_t code : cells.codes) ++counts[code];
      for (std::uint32_t code = 0; code < counts.size(); ++code) {
        if (std::ranges::binary_search(model.indices, cells.levels.index(code))) continue;
        const detail::tables::Term term{static_cast<std::uint32_t>(at), code};
        if (!model_.inference || !listed_terms_.contains(term_name(terms, term, scalings_)))
          unweighted_[at] += counts[code];
      }
    }
  }

  const Model& model_;
  Encoding encoding_;
  TablePredictionOptions options_;
  detail::tables::ClassPositions class_positions_;
  std::vector<detail::tables::Scaling> scalings_;  // They leave the numbers in the user's units.
  std::vector<detail::tables::Census> earlier_;
  std::vector<double> unweighted_;
  std::unordered_set<std::string> listed_terms_;
};

/// One score for each of a table's rows and each output. A level that the model has never seen counts for
/// nothing.
inline Predictions predict_scores(const Model& model, const Table& table,
                                  const TablePredictionOptions& options = {}) {
  return TablePredictor(model, options).predict(table).scores;
}

/// Each row's predicted label, or its value for regression. `Model::class_names` has the names of the labels.
inline std::vector<double> predict_labels(const Model& model, const Table& table) {
  return predict_labels(model, predict_scores(model, table));
}

/// Each row's probability for every class, in the order of `model.labels`.
inline Predictions predict_probabilities(const Model& model, const Table& table) {
  return predict_probabilities(model, predict_scores(model, table));
}

}  // namespace dscovr
