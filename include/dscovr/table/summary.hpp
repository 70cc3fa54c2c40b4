#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "dscovr/table/encoded_table.hpp"
#include "dscovr/table/remarks.hpp"
#include "dscovr/table/roles.hpp"
#include "dscovr/table/terms/table_preprocessing.hpp"

// What training tells its user about a table's columns. The functions are collective.
namespace dscovr::detail::tables {

inline std::string counted(std::size_t count, const char* unit) {
  return text(count, " ", unit, count == 1 ? "" : "s");
}

inline std::string describe_kind(const EncodedColumn& column, const Scaling& scaling, std::size_t terms) {
  const std::string kind(to_string(column.kind));
  if (column.is_ignored) return kind + ", only in crosses";
  if (column.edges) return kind + " in " + counted(scaling.edges.size() + 1, "bin");
  if (column.kind == ColumnKind::categories) return kind + ", " + counted(terms, "level");
  if (column.kind == ColumnKind::words) return kind + ", " + counted(terms, "term");
  if (column.kind == ColumnKind::vectors) return kind + " of " + counted(column.length, "number");
  if (scaling.scale(0) == 0) return kind + ", constant";
  return kind + (column.kind == ColumnKind::dates   ? ", in days"
                 : column.kind == ColumnKind::times ? ", in seconds"
                                                    : "");
}

/// It has the roles of the columns that are no predictors, and describes those that are.
inline std::vector<ColumnSummary> summarise_columns(const std::vector<std::string>& names,
                                                    const TableOptions& options,
                                                    const std::map<std::string, std::string>& remarks,
                                                    const TablePreprocessing& fitted,
                                                    const ColumnShard& shard, Team& team) {
  const Terms& terms = fitted.terms();
  const std::vector<EncodedColumn>& columns = terms.encoding().columns;
  std::vector<double> counts(columns.size() + terms.encoding().crosses.size());
  for (std::size_t position = 0; position < terms.list().size(); ++position)
    counts[terms.list()[position].feature] += shard.owns(position) ? 1 : 0;
  if (shard.is_spread()) team.sum(counts);

  std::map<std::string, std::string> described;
  const auto add = [&](const std::string& name, const std::string& words) {
    if (!name.empty()) described[name] += (described[name].empty() ? "" : ", ") + words;
  };
  add(options.labels ? "" : options.label, "the label");
  add(options.weight_column, "the row weights");
  add(options.offset_column, "the offsets");
  add(options.exposure_column, "the exposures");
  add(options.group_column, "the groups");
  for (std::size_t column = 0; column < columns.size(); ++column)
    add(columns[column].name,
        describe_kind(columns[column], fitted.scalings()[column], static_cast<std::size_t>(counts[column])));
  for (const auto& [name, remark] : remarks)
    add(name, described.contains(name) ? remark : "left out, since " + remark);

  std::vector<ColumnSummary> summaries;
  for (const std::string& name : names) {
    const char* const otherwise = name.empty()         ? "left out, since it has no name"
                                  : is_row_index(name) ? "left out, since it numbers the rows"
                                                       : "ignored";
    summaries.push_back({name, described.contains(name) ? described[name] : otherwise});
  }
  for (std::size_t cross = columns.size(); cross < counts.size(); ++cross)
    summaries.push_back(
        {terms.name_of(cross), "a cross, " + counted(static_cast<std::size_t>(counts[cross]), "term")});
  return summaries;
}

/// The first rank's rows speak for all. It comes before the ranks share their levels.
inline std::vector<std::string> warn_of_columns(const Encoding& encoding, std::span<const Cells> cells,
                                                std::span<const double> labels, bool are_classes,
                                                std::size_t threads, Team& team) {
  std::vector<std::string> warnings(team.rank() == 0 ? cells.size() : 0);
  const ColumnInspector inspect(labels, are_classes);
  parallel_for(warnings.size(), threads, [&](std::size_t column, std::size_t /*thread*/) {
    warnings[column] = inspect(encoding.columns[column], cells[column]).value_or("");
  });
  std::erase(warnings, "");
  broadcast(team, warnings, 0);
  return warnings;
}

}  // namespace dscovr::detail::tables
