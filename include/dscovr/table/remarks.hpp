#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "dscovr/kernel/vectors.hpp"
#include "dscovr/support/excerpt.hpp"
#include "dscovr/support/random.hpp"
#include "dscovr/table/columns/cells.hpp"
#include "dscovr/table/text/cell.hpp"

namespace dscovr::detail::tables {

/// Looks at a sample of one rank's rows for columns that are probably in the model by mistake.
class ColumnInspector {
 public:
  ColumnInspector(std::span<const double> labels, bool are_classes) : are_classes_(are_classes) {
    constexpr std::size_t most_rows = 2000;  // They show a class of half a per cent.
    const std::size_t count = std::min(labels.size(), most_rows);
    for (std::size_t at = 0; at < count; ++at) sample_.push_back(at * labels.size() / count);
    labels_ = values_at(labels, sample_);
    shuffled_ = sequence(count);
    Random(1).shuffle(std::span(shuffled_));
    by_chance_ = disorder(shuffled_);
    at_best_ = disorder(sorted_by(labels_));
  }

  /// A warning about the column, if it deserves one.
  [[nodiscard]] std::optional<std::string> operator()(const EncodedColumn& column, const Cells& cells) const {
    constexpr std::size_t fewest_rows = 20;
    if (!cells.starts.empty() || column.is_ignored || sample_.size() < fewest_rows) return std::nullopt;
    const std::string name = quoted_text(column.name);
    if (gives_label_away(column, cells))
      return "the column " + name +
             " gives the label away. If it is not known at the time of a prediction, leave it out with "
             "--ignore";
    if (column.kind == ColumnKind::numbers ? numbers_the_rows(column.name, cells.numbers)
                                           : !column.is_quantity() && has_own_levels(cells))
      return "the column " + name +
             " looks like an identifier, since nearly every row has a value of its own. Leave it out with "
             "--ignore" +
             (column.is_quantity() ? "" : ", or read it as words with --text");
    return std::nullopt;
  }

 private:
  /// How much the labels of neighbouring rows differ.
  [[nodiscard]] double disorder(std::span<const std::size_t> places) const {
    double sum = 0;
    for (std::size_t at = 1; at < places.size(); ++at) {
      const double step = labels_[places[at]] - labels_[places[at - 1]];
      sum += are_classes_ ? (step != 0 ? 1 : 0) : step * step;
    }
    return sum;
  }

  /// Sorting the rows by such a column also sorts their labels. Ties stay in a random order.
  [[nodiscard]] bool gives_label_away(const EncodedColumn& column, const Cells& cells) const {
    constexpr double unexplained = 0.02;  // For numbers, it is the share of the variance that is left.
    constexpr double least_contrast = 10;
    std::vector<double> keys;
    keys.reserve(sample_.size());
    for (const std::size_t row : sample_) {
      keys.push_back(!column.is_quantity() ? static_cast<double>(cells.levels.index(cells.codes[row]))
                     : std::isnan(cells.numbers[row]) ? -HUGE_VAL
                                                      : cells.numbers[row]);
    }
    return by_chance_ > least_contrast * at_best_ &&
           disorder(sorted_by(keys)) <= at_best_ + unexplained * by_chance_;
  }

  [[nodiscard]] std::vector<std::size_t> sorted_by(std::span<const double> keys) const {
    std::vector<std::size_t> sorted = shuffled_;
    std::ranges::stable_sort(sorted, {}, [&](std::size_t place) { return keys[place]; });
    return sorted;
  }

  static bool has_own_levels(const Cells& cells) {
    constexpr double nearly_all = 0.9;
    return cells.levels.size() >= nearly_all * static_cast<double>(cells.codes.size());
  }

  /// Distinct integers are an identifier if they rise, fill their range, or have the name of one.
  [[nodiscard]] bool numbers_the_rows(const std::string& name, std::span<const double> numbers) const {
    std::vector<double> values;
    for (const std::size_t row : sample_) {
      if (numbers[row] != std::trunc(numbers[row])) return false;
      values.push_back(numbers[row]);
    }
    sort_unique(values);
    if (values.size() < sample_.size()) return false;
    const bool is_named = name.size() >= 2 && spells(std::string_view(name).substr(name.size() - 2), "id");
    return is_named || values.back() - values.front() < 2 * static_cast<double>(numbers.size()) ||
           std::ranges::adjacent_find(numbers, std::greater_equal{}) == numbers.end();
  }

  bool are_classes_;
  std::vector<std::size_t> sample_;  // Its rows ascend, since the cells may lie on disk.
  std::vector<double> labels_;       // These two go by the places in the sample.
  std::vector<std::size_t> shuffled_;
  double by_chance_;
  double at_best_;
};

}  // namespace dscovr::detail::tables
