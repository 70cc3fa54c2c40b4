#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <map>
#include <mutex>
#include <optional>
#include <string_view>
#include <utility>
#include <vector>

#include "dscovr/data/dataset.hpp"
#include "dscovr/io/streams/words.hpp"

namespace dscovr::detail::reading {

/// Reads a list such as `2,7,3` that begins with `word`, and after a final comma goes on in the `rest` of the
/// line. So that a decimal comma is not taken for one, its labels are distinct whole numbers without signs or
/// leading zeros.
inline std::optional<std::vector<double>> take_label_list(std::string_view word, std::string_view& rest) {
  std::vector<double> labels;
  while (!word.empty()) {
    const std::string_view item = word.substr(0, word.find(','));
    const double label = to_finite_number(item).value_or(0.5);
    if (label != std::trunc(label) || !is_digit(item[0]) ||
        (item.size() > 1 && item[0] == '0' && is_digit(item[1])))
      return std::nullopt;
    labels.push_back(label);
    const bool has_comma = item.size() < word.size();
    word.remove_prefix(item.size() + (has_comma ? 1 : 0));
    if (std::string_view ahead = rest; has_comma && word.empty() && !contains(take_word(ahead), ':'))
      word = take_word(rest);
  }
  std::ranges::sort(labels);
  return std::ranges::adjacent_find(labels) == labels.end() ? std::optional(std::move(labels)) : std::nullopt;
}

/// The sets of labels that the parsers have met. Until the rows are all read, a row's label is a code for its
/// set, which no class can be.
class LabelLists {
 public:
  /// Any thread may call it.
  double code_of(std::vector<double> set) {
    const std::scoped_lock lock(mutex_);
    return codes_.try_emplace(std::move(set), first_code - code_step * static_cast<double>(codes_.size()))
        .first->second;
  }

  /// Whether a list has occurred, and not only rows without any label.
  [[nodiscard]] bool has_lists() const { return !codes_.empty() && !codes_.rbegin()->first.empty(); }

  /// If any set has occurred, it gives the data its `label_sets`. A row that may lack its label then has the
  /// empty set.
  void number(Dataset& data) {
    if (codes_.empty()) return;
    for (double& label : data.labels) {
      if (std::isnan(label)) label = code_of({});
      if (label > first_code || label <= first_code - code_step * static_cast<double>(codes_.size()))
        label = code_of({label + 0.0});
    }
    std::map<double, double> positions;
    for (const auto& [set, code] : codes_) {
      positions[code] = static_cast<double>(data.label_sets.size());
      data.label_sets.push_back(set);
    }
    for (double& label : data.labels) label = positions.at(label);
  }

 private:
  static constexpr double first_code = -0x1p1000;
  static constexpr double code_step = 0x1p950;  // Doubles of that size hold its multiples exactly.

  std::mutex mutex_;
  std::map<std::vector<double>, double> codes_;
};

}  // namespace dscovr::detail::reading
