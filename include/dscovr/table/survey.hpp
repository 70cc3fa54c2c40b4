#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <string>
#include <vector>

#include "dscovr/support/parallel_for.hpp"
#include "dscovr/support/usable_cpus.hpp"
#include "dscovr/table/columns/column_reader.hpp"
#include "dscovr/table/columns/column_types.hpp"

namespace dscovr::detail::tables {

/// The threads for work on so many cells. A rank among others has one unless it is told otherwise.
inline std::size_t threads_for(std::size_t cells, std::optional<std::size_t> given, std::size_t ranks = 1) {
  constexpr std::size_t cells_per_thread = 50'000;  // Fewer would not repay starting the thread.
  const std::size_t most = given.value_or(ranks > 1 ? 1 : usable_cpus());
  return std::max<std::size_t>(std::min(most, cells / cells_per_thread), 1);
}

/// The readers of some of a table's columns, and their censuses. The table must outlive it.
struct Survey {
  std::vector<ColumnReader> readers;
  std::vector<Census> censuses;

  /// Adds a column, and returns its number. An empty name adds none.
  std::optional<std::size_t> add(const Table& table, const std::string& name, bool needs_census = true) {
    if (name.empty()) return std::nullopt;
    readers.emplace_back(table, name);
    is_counted_.push_back(needs_census);
    return readers.size() - 1;
  }

  void take_censuses(std::size_t threads, const StageCallback& on_progress = {}) {
    Meter meter(on_progress, "surveying", static_cast<double>(readers.size()));
    censuses.resize(readers.size());
    parallel_for(readers.size(), threads, [&](std::size_t column, std::size_t /*thread*/) {
      if (is_counted_[column]) censuses[column] = readers[column].take_census();
      meter.add(1);
    });
  }

  /// Only columns of numbers or dates show how the table writes those.
  [[nodiscard]] NotationChooser notation_chooser(const Notation& given, bool has_semicolons) const {
    std::vector<Census> quantities;
    for (const Census& census : censuses) {
      if (infer_kind(census).kind <= ColumnKind::times) quantities.push_back(census);
    }
    return {given, has_semicolons, quantities};
  }

  /// A column in which every row must have a number. `role` says what that is, such as "label".
  RowVector<double> read_complete(std::size_t column, const NotationChooser& notation, const char* role,
                                  const std::string& remedy = "Correct the cell") {
    RowVector<double> numbers =
        readers[column].read_quantities(ColumnKind::numbers, notation(censuses[column]), remedy);
    for (std::size_t row = 0; row < numbers.size(); ++row) {
      if (std::isnan(numbers[row]))
        readers[column].source().fail_at(row, "the ", role, " is missing. Fill it in, or remove the row");
    }
    return numbers;
  }

 private:
  std::vector<bool> is_counted_;
};

}  // namespace dscovr::detail::tables
