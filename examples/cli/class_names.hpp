#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>
#include <map>
#include <optional>
#include <string>

#include "dscovr/model/model.hpp"
#include "internal/text_output.hpp"
#include "option_group.hpp"
#include "text.hpp"

// Between a model's labels and its classes as the user knows them.
namespace dscovr::cli {

/// Turns the labels of a data file, which are numbers, into those of a model with named classes. If the names
/// spell numbers, the file holds those. Otherwise it holds the model's own labels, as a table's reader gives
/// them.
class LabelCodes {
 public:
  explicit LabelCodes(const Model& model) {
    for (std::size_t position = 0; !model.encoding && position < model.class_names.size(); ++position) {
      const std::optional<double> number = to_number<double>(model.class_names[position]);
      if (!number) {
        codes_.clear();
        ambiguous_ = false;
        return;
      }
      ambiguous_ = !codes_.emplace(*number, model.labels[position]).second || ambiguous_;
    }
  }

  /// Whether two classes are the same number once they are read as doubles.
  [[nodiscard]] bool ambiguous() const { return ambiguous_; }

  /// A label that is no class's becomes one that no model has. NaN, for a row without a label, stays.
  [[nodiscard]] double operator()(double label) const {
    if (codes_.empty() || std::isnan(label)) return label;
    const auto found = codes_.find(label);
    return found == codes_.end() ? std::numeric_limits<double>::infinity() : found->second;
  }

 private:
  std::map<double, double> codes_;
  bool ambiguous_ = false;
};

}  // namespace dscovr::cli
