#pragma once

#include <array>
#include <cstddef>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "dscovr/model/encoding.hpp"
#include "dscovr/regularizer/regularizer.hpp"
#include "dscovr/support/row_vector.hpp"

namespace dscovr {

/// The most columns that a table may have.
inline constexpr std::size_t max_table_columns = 1'000'000;
/// The most bytes that a cell may hold.
inline constexpr std::size_t max_cell_bytes = std::size_t{1} << 24;
/// The most terms that one cross may give one row.
inline constexpr std::size_t max_cross_terms = 100'000;

/// Labels that are not in the table, as scikit-learn passes them.
struct GivenLabels {
  RowVector<double> values{};  ///< There is one for each row.
  /// If the values are positions among named classes, those names in ascending order.
  std::vector<std::string> class_names{};
};

/// What a table's columns are for. Only the label must be given.
struct TableOptions {
  std::string label{};
  std::string weight_column{};
  std::string offset_column{};    ///< Its values are added to the scores.
  std::string exposure_column{};  ///< Its logarithms are added to the scores.
  std::string group_column{};  ///< Its levels become `Dataset::query_ids`, for `ValidationOptions::groups`.

  std::vector<std::string> ignore{};  ///< These get no weights of their own, but may be crossed.
  /// This and the next three overrule what a column's cells suggest.
  std::vector<std::string> categorical{};
  std::vector<std::string> numeric{};
  std::vector<std::string> text{};  ///< Each becomes a bag of words.
  std::vector<std::string> bins{};  ///< Each becomes categories, by its deciles.
  /// Each is the interaction of two columns.
  std::vector<std::array<std::string, 2>> crosses{};

  Notation notation{};  ///< It settles cells such as 1,234 and 03/04/2026.
  /// Whether the model has an intercept. The numbers are then centred.
  bool intercept = true;
  /// Factors on the penalty, by the name of a column, of a cross as `A:B`, or of one term.
  std::map<std::string, double> penalty_factors{};
  /// Factors on the weights of each class's rows, by the class as the table spells it.
  std::map<std::string, double> class_weights{};
  /// Whether X holds doubles from the start. Otherwise it holds floats until they prove too coarse.
  bool doubles = false;
  /// With these, `label` is only the name under which a prediction looks for labels.
  std::optional<GivenLabels> labels{};
  /// Limits on weights in the columns' own units, by the same names as the penalty factors.
  std::map<std::string, Bounds> bounds{};
  bool group_categories = false;  ///< Whether to fill in `EncodedTable::groups`.
};

/// How a table is read for a prediction.
struct TablePredictionOptions {
  /// If either is set, they replace the model's columns for the offsets. An empty name stands for none.
  std::optional<std::string> offset_column{};
  std::optional<std::string> exposure_column{};
  bool offsets_may_be_absent =
      false;  ///< If the table lacks such a column, the offset is 0 or the exposure 1.
  Notation notation{};
  std::optional<std::size_t> threads{};  ///< The default is the usable CPUs.
  /// It must be in the table. By default it is that of training, if the table has it.
  std::string weight_column{};
};

}  // namespace dscovr
