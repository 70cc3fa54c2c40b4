#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "dscovr/table/table.hpp"
#include "dscovr/table/table_options.hpp"

// What the options make of each of a table's columns, before any cell is read.
namespace dscovr::detail::tables {

enum class Reading { inferred, categorical, numeric, text, bins };

/// A column that goes into the model.
struct Predictor {
  std::string name;
  Reading reading = Reading::inferred;
  bool is_ignored = false;  ///< Whether it is there only for a cross.
};

/// Whether the column is one that pandas, R or Dask add for their row numbers.
inline bool is_row_index(const std::string& name) {
  return name.empty() || name == "Unnamed: 0" || name.starts_with("__index_level_") ||
         name == "__null_dask_index__";
}

class Roles {
 public:
  /// Throws `Error` for a column that the table lacks, or that is given two roles.
  Roles(const Table& table, const TableOptions& options) : table_(table) {
    if (options.label.empty() && !options.labels)
      fail(table.name(), " is a table, so name the column to predict with --label. Its columns are ",
           listed(table.names()));
    if (!options.labels) label_ = options.label;
    for (const std::string& name : {label_, options.weight_column, options.offset_column,
                                    options.exposure_column, options.group_column}) {
      if (name.empty()) continue;
      table.require_column(name);
      require(targets_.insert(name).second || name != label_, "the label ", quoted_text(name),
              " cannot also be a column of weights, offsets or groups");
    }
    overrule(options.categorical, Reading::categorical);
    overrule(options.numeric, Reading::numeric);
    overrule(options.text, Reading::text);
    overrule(options.bins, Reading::bins);
    for (const std::string& name : options.ignore) {
      if (!table.has_column(name)) table.require_column(name);
      require(label_.empty() || name != label_, "the label ", quoted_text(name), " cannot be ignored");
      ignored_.insert(name);
    }
    for (const auto& cross : options.crosses) add_cross(cross);
  }

  /// They are in the table's order. A column of weights, offsets or groups is among them only on request.
  [[nodiscard]] std::vector<Predictor> predictors() const {
    std::vector<Predictor> found;
    for (const std::string& name : table_.names()) {
      if (name == label_) continue;
      const bool is_left_out = ignored_.contains(name) ||
                               (!readings_.contains(name) && (targets_.contains(name) || is_row_index(name)));
      if (!is_left_out || crossed_.contains(name)) found.push_back({name, reading_of(name), is_left_out});
    }
    return found;
  }

  /// Each is there once, whichever way round it was given.
  [[nodiscard]] const std::vector<std::array<std::string, 2>>& crosses() const { return crosses_; }

  [[nodiscard]] Reading reading_of(const std::string& name) const {
    const auto found = readings_.find(name);
    return found == readings_.end() ? Reading::inferred : found->second;
  }

 private:
  void overrule(const std::vector<std::string>& names, Reading reading) {
    for (const std::string& name : names) {
      table_.require_column(name);
      Reading& held = readings_.try_emplace(name, reading).first->second;
      if (held == Reading::numeric && reading == Reading::bins) held = reading;
      require(held == reading, "the column ", quoted_text(name),
              " is named in two of --categorical, --numeric, --text and --bins");
      require(name != label_ || reading <= Reading::numeric, "the label ", quoted_text(name),
              " cannot be read as words or bins");
    }
  }

  void add_cross(const std::array<std::string, 2>& cross) {
    for (const std::string& name : cross) {
      table_.require_column(name);
      require(name != label_, "the label ", quoted_text(name), " cannot be crossed");
      crossed_.insert(name);
    }
    if (std::ranges::none_of(crosses_,
                             [&](const auto& known) { return std::ranges::is_permutation(known, cross); }))
      crosses_.push_back(cross);
  }

  const Table& table_;
  std::string label_;
  std::set<std::string> targets_;
  std::set<std::string> ignored_;
  std::set<std::string> crossed_;
  std::map<std::string, Reading> readings_;
  std::vector<std::array<std::string, 2>> crosses_;
};

}  // namespace dscovr::detail::tables
