#pragma once

#include <cstddef>
#include <cstdint>
#include <limits>
#include <memory>
#include <span>
#include <vector>

#include "dscovr/data/label_sets.hpp"
#include "dscovr/data/matrix.hpp"
#include "dscovr/support/row_vector.hpp"

namespace dscovr {
namespace detail {
class Preprocessing;
}

/// Labelled rows whose columns carry arbitrary 64-bit indices, as in a LIBSVM file.
struct Dataset {
  /// Stands in `query_ids` for a row without a `qid:`.
  static constexpr std::uint64_t no_query = std::numeric_limits<std::uint64_t>::max();

  Matrix features;                     ///< One column for each entry of `indices`.
  RowVector<double> labels;            ///< One for each row.
  std::vector<std::uint64_t> indices;  ///< Ascending: column c is numbered indices[c] in the file.

  /// One for each row if any row has a `qid:`, and otherwise empty. Rows with equal qids have equal ids.
  /// A qid that is a whole number from 0 to 2^64 - 2 is its own id.
  RowVector<std::uint64_t> query_ids{};

  std::size_t filled_zeros = 0;  ///< The entries of `features` that `ReadOptions::fill_dense` has added.
  /// Where `features` were rounded to floats, the reader's hash of the true values. A checkpoint compares it.
  std::uint64_t value_digest = 0;
  /// `encode_table` sets this. Training then gives models in the table's own units and names, and each fold
  /// of a cross-validation is encoded by its own training rows.
  std::shared_ptr<const detail::Preprocessing> preprocessing{};
  bool is_from_cache = false;  ///< Whether `StorageOptions::cache` has spared the reading of its files.
  /// If rows may have any number of labels, the sets that occur, each ascending. A row's entry in `labels` is
  /// then a position in this.
  LabelSets label_sets{};

  /// A row's labels, of which it has one unless there are `label_sets`.
  [[nodiscard]] std::span<const double> labels_of(std::size_t row) const {
    if (label_sets.empty()) return {&labels[row], 1};
    return label_sets[static_cast<std::size_t>(labels[row])];
  }
};

}  // namespace dscovr
