#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "dscovr/model/train_options.hpp"
#include "dscovr/table/labels.hpp"
#include "dscovr/table/row_values.hpp"
#include "dscovr/table/terms/terms.hpp"

namespace dscovr::detail::tables {

/// All that training takes from a table, which is no longer needed afterwards.
struct TypedTable {
  Room room;
  std::shared_ptr<const Spill> spill{};  ///< It is null if the cells are all in memory.
  bool is_from_cache = false;
  std::vector<std::string> names{};  ///< They are those of all of the table's columns.
  Encoding encoding{};
  std::vector<Cells> cells{};  ///< They are in step with the encoding's columns.
  GivenLabels labels{};
  RowVector<double> weights{};
  RowVector<double> offsets{};
  RowVector<std::uint64_t> groups{};
  /// By a column's name, it has what a summary should say beside its kind, or why it is left out.
  std::map<std::string, std::string> remarks{};
};

/// Settles the type of each of a table's columns over all ranks, and reads it as that. It is collective.
class TableTyper {
 public:
  TableTyper(const Table& table, const TableOptions& options, std::size_t threads, Team& team)
      : table_(table),
        options_(options),
        roles_(table, options),
        predictors_(roles_.predictors()),
        threads_(threads),
        team_(team),
        all_rows_(total(team, static_cast<double>(table.rows()))),
        typed_{.room = table.room(), .spill = table.spill(), .names = table.names()} {
    require(all_rows_ > 0, table.name(), " has no rows");
    if (!typed_.spill && !holds_cells(typed_.room, table.rows(), predictors_.size()))
      typed_.spill = typed_.room.spill();
  }

  TypedTable read(const LossTraits& loss) && {
    require(options_.exposure_column.empty() || loss.link != Link::identity,
            "an exposure multiplies the prediction, so it needs a loss with a log link, such as poisson. For "
            "the ",
            loss.name, " loss, use --offset-column");
    for (const Predictor& predictor : predictors_) survey_.add(table_, predictor.name);
    const auto label = survey_.add(table_, options_.labels ? "" : options_.label);
    const auto weight = survey_.add(table_, options_.weight_column);
    const auto offset = survey_.add(table_, options_.offset_column);
    const auto exposure = survey_.add(table_, options_.exposure_column);
    const auto group = survey_.add(table_, options_.group_column);
    survey_.take_censuses(threads_, typed_.room.storage().on_progress);
    add_up(survey_.censuses, team_);
    const NotationChooser notation =
        survey_.notation_chooser(options_.notation, largest(team_, table_.has_semicolons() ? 1 : 0) > 0);

    typed_.labels = label ? LabelReader(survey_, *label, notation, all_rows_, team_)
                                .read(loss, roles_.reading_of(options_.label))
                          : options_.labels.value_or(GivenLabels{});
    require(typed_.labels.values.size() == table_.rows(), table_.name(), " has ", table_.rows(),
            " rows, but there are ", typed_.labels.values.size(), " labels");
    if (!label && loss.classification && typed_.labels.class_names.empty())
      refuse_measurements(typed_.labels.values, "the label", "If its values are classes, give them as text",
                          team_);
    if (weight) typed_.weights = read_weights(survey_, *weight, notation);
    typed_.offsets = read_offsets(survey_, offset, exposure, notation, loss.link);
    if (group) typed_.groups = read_groups(survey_.readers[*group], holds_codes(survey_.censuses[*group]));
    typed_.encoding = {.label = options_.label,
                       .offset_column = options_.offset_column,
                       .exposure_column = options_.exposure_column,
                       .unnamed_columns = table_.has_header() ? 0 : table_.names().size(),
                       .weight_column = options_.weight_column};
    read_predictors(notation);
    add_crosses();
    check_crosses(table_, typed_.encoding, typed_.cells);
    return std::move(typed_);
  }

 private:
  static InferredKind kind_of(const Predictor& predictor, const Census& census) {
    switch (predictor.reading) {
      case Reading::inferred:
        return infer_kind(census);
      case Reading::categorical:
        return {ColumnKind::categories};
      case Reading::text:
        return {ColumnKind::words};
      default:
        return {predictor.reading == Reading::numeric && census.typed_vectors > 0 ? ColumnKind::vectors
                                                                                  : quantity_kind(census)};
    }
  }

  EncodedColumn describe(const Predictor& predictor, const Census& census, const NotationChooser& notation) {
    const auto [kind, reason] = kind_of(predictor, census);
    EncodedColumn column{.name = predictor.name,
                         .kind = kind,
                         .holds_codes = kind == ColumnKind::categories && holds_codes(census),
                         .is_ignored = predictor.is_ignored};
    if (predictor.reading == Reading::bins) column.edges.emplace();
    if (column.is_quantity()) column.notation = notation.worth_keeping(census);
    if (column.is_quantity() && census.present < all_rows_)
      typed_.remarks[column.name] = text(static_cast<std::size_t>(all_rows_ - census.present), " missing");
    if (reason != nullptr) typed_.remarks[column.name] = text("since ", reason, "; --numeric overrules that");
    return column;
  }

  void read_predictors(const NotationChooser& notation) {
    std::vector<std::size_t> kept;
    std::vector<EncodedColumn>& columns = typed_.encoding.columns;
    for (std::size_t at = 0; at < predictors_.size(); ++at) {
      if (survey_.censuses[at].present == 0 && predictors_[at].reading != Reading::categorical) {
        typed_.remarks[predictors_[at].name] = "all of its cells are missing";
        continue;
      }
      kept.push_back(at);
      columns.push_back(describe(predictors_[at], survey_.censuses[at], notation));
    }
    require(!columns.empty(), table_.name(), " has no column to learn from");
    typed_.cells.resize(columns.size());
    parallel_for(kept.size(), threads_, [&](std::size_t column, std::size_t /*thread*/) {
      typed_.cells[column] = survey_.readers[kept[column]].read(
          columns[column], notation(survey_.censuses[kept[column]]),
          "Correct the cell, or name the column in --categorical or --ignore");
    });
    for (EncodedColumn& column : columns) {
      if (column.kind != ColumnKind::vectors) continue;
      const auto longest = static_cast<std::size_t>(largest(team_, static_cast<double>(column.length)));
      require(column.length == 0 || column.length == longest, "the column ", quoted_text(column.name),
              " has vectors of ", column.length, " and of ", longest, " numbers");
      column.length = longest;
    }
  }

  void add_crosses() {
    const std::vector<EncodedColumn>& columns = typed_.encoding.columns;
    const auto position_of = [&](const std::string& name) {
      const auto found = std::ranges::find(columns, name, &EncodedColumn::name);
      require(found != columns.end(), "the column ", quoted_text(name),
              " cannot be crossed, since all of its cells are missing");
      return static_cast<std::size_t>(found - columns.begin());
    };
    for (const auto& [first, second] : roles_.crosses())
      typed_.encoding.crosses.push_back({position_of(first), position_of(second)});
  }

  const Table& table_;
  const TableOptions& options_;
  Roles roles_;
  std::vector<Predictor> predictors_;
  std::size_t threads_;
  Team& team_;
  double all_rows_;
  Survey survey_;  // The predictors come first.
  TypedTable typed_;
};

}  // namespace dscovr::detail::tables
