#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "dscovr/data/dataset.hpp"
#include "dscovr/model/train_options.hpp"

namespace dscovr {

/// What became of one of a table's columns, or of a cross.
struct ColumnSummary {
  std::string name;
  std::string description;  ///< It is such as "categories, 3 levels" or "numbers, 11 missing".
};

/// A table that is ready for training. Models of it have its names and its units.
///
///     const Training training = train(encoded.data, Logistic{}, L2{1e-4}, encoded.options);
struct EncodedTable {
  Dataset data;
  /// They are the options that were given, with the table's row weights, offsets and factors filled in.
  TrainOptions options{};
  std::vector<ColumnSummary> columns{};
  std::vector<std::string>
      warnings{};  ///< They name the columns that look like identifiers or give the label away.
  /// If `TableOptions::group_categories` asks for them, the groups for a `GroupLasso` that keeps or drops
  /// each category whole.
  std::vector<std::size_t> groups{};
};

}  // namespace dscovr
