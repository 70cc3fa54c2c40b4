#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "dscovr/loss/loss_traits.hpp"
#include "dscovr/model/model.hpp"
#include "dscovr/table/roles.hpp"
#include "dscovr/table/survey.hpp"

namespace dscovr::detail::tables {

inline constexpr const char* classes_advice = "If its values are classes, name it in --categorical too";

/// Whether a column's levels are numbers, among which a missing word is a gap.
inline bool holds_codes(const Census& census) {
  return census.present > 0 && census.numbers.total() + census.dates.total() == census.present;
}

/// Grades and ratings have fewer classes than this.
inline constexpr double many_classes = 20;

inline bool are_whole(const std::vector<double>& classes) {
  return std::ranges::all_of(classes, [](double label) { return label == std::trunc(label); });
}

/// Classes have several rows each. If there are many, they are numbered from 0 or 1 without gaps.
inline bool look_like_measurements(const std::vector<double>& classes, double rows) {
  constexpr double few_rows_each = 10;
  constexpr double fewest_judged = 5;  // So few values may be classes in any small table.
  const auto count = static_cast<double>(classes.size());
  if (count <= many_classes) return count > fewest_judged && 2 * count > rows;
  const bool are_numbered = are_whole(classes) && (classes.front() == 0 || classes.front() == 1) &&
                            classes.back() - classes.front() + 1 == count;
  return !are_numbered || rows < few_rows_each * count;
}

/// Throws an `Error` with the loss to use if numbers that are taken for classes look like none. It is
/// collective.
inline void refuse_measurements(const RowVector<double>& labels, const std::string& subject,
                                const char* advice, Team& team) {
  require_finite_field(labels, "labels");
  std::set<double> own;
  for (std::size_t row = 0; row < labels.size() && own.size() <= max_classes; ++row)
    own.insert(labels[row] + 0.0);
  const std::vector<double> classes = unite(team, std::vector(own.begin(), own.end()), max_classes);
  if (!look_like_measurements(classes, total(team, static_cast<double>(labels.size())))) return;
  const bool are_counts = classes.front() >= 0 && are_whole(classes);
  fail(subject, " looks like a measurement, with ", classes.size() > max_classes ? "over " : "",
       std::min(classes.size(), max_classes),
       " different values, but the loss is for classes. Use --loss squared",
       are_counts            ? ", or --loss poisson for counts"
       : classes.front() > 0 ? ", or --loss gamma for amounts"
                             : "",
       ". ", advice);
}

/// Reads the column that a model is trained to predict. Its calls are collective.
class LabelReader {
 public:
  LabelReader(Survey& survey, std::size_t column, const NotationChooser& notation, double all_rows,
              Team& team)
      : survey_(survey),
        column_(column),
        notation_(notation),
        source_(survey.readers[column].source()),
        all_rows_(all_rows),
        team_(team) {}

  GivenLabels read(const LossTraits& loss, Reading reading) {
    if (!loss.classification) {
      require(reading != Reading::categorical, "the label ", name(), " is named in --categorical, but the ",
              loss.name, " loss is for numbers");
      return {read_values(loss)};
    }
    const bool is_told = reading == Reading::categorical;
    const Census& census = survey_.censuses[column_];
    const bool is_numeric = reading == Reading::numeric ||
                            (holds_codes(census) && census.dates.total() + census.codes == 0) ||
                            (!is_told && infer_kind(census).kind == ColumnKind::numbers);
    return is_numeric ? read_numbered_classes(is_told) : read_named_classes(is_told);
  }

 private:
  [[nodiscard]] std::string name() const { return quoted_text(source_.name); }

  RowVector<double> read_values(const LossTraits& loss) {
    RowVector<double> values = survey_.read_complete(
        column_, notation_, "label",
        "The " + loss.name + " loss predicts numbers; for classes, use --loss logistic or --loss softmax");
    for (std::size_t row = 0; row < values.size(); ++row) {
      if (!contains(loss.label_domain, values[row]))
        source_.fail_at(row, "the label is ", values[row], ", but the ", loss.name,
                        " loss takes only labels ",
                        loss.label_domain == LabelDomain::positive ? "above 0" : "of 0 or more");
    }
    return values;
  }

  GivenLabels read_numbered_classes(bool is_told) {
    RowVector<double> values = survey_.read_complete(column_, notation_, "label", classes_advice);
    if (!is_told) refuse_measurements(values, "the label " + name(), classes_advice, team_);
    return {std::move(values)};
  }

  GivenLabels read_named_classes(bool is_told) {
    Cells cells = survey_.readers[column_].read_levels(holds_codes(survey_.censuses[column_]));
    for (std::size_t row = 0; row < cells.codes.size(); ++row) {
      const std::string_view level = cells.levels[cells.codes[row]];
      if (level.empty()) source_.fail_at(row, "the label is missing. Fill it in, or remove the row");
      if (!is_told && is_missing_word(level) && !spells(level, "none") && level != "-")
        source_.fail_at(row, "the label ", quoted_text(level),
                        " looks missing. Fill it in, or remove the row. If it is a class, name the column in "
                        "--categorical too");
    }
    require(cells.levels.size() <= max_classes, "the label ", name(), " has more classes than the limit of ",
            max_classes);
    share_levels({.name = source_.name, .kind = ColumnKind::categories}, cells, team_);
    GivenLabels labels;
    for (std::uint32_t code = 0; code < cells.levels.size(); ++code)
      labels.class_names.emplace_back(cells.levels[code]);
    std::ranges::sort(labels.class_names);
    const auto count = static_cast<double>(labels.class_names.size());
    require(count > 1, "the data holds one class only: every row has the label ",
            quoted_text(labels.class_names.front()));
    require(is_told || count <= many_classes || 2 * count <= all_rows_, "the label ", name(), " has ",
            labels.class_names.size(),
            " different values, most of them in one row each, so it looks like an identifier or a "
            "measurement. For numbers, use --loss squared. ",
            classes_advice);
    std::vector<double> positions;
    for (std::uint32_t code = 0; code < cells.levels.size(); ++code)
      positions.push_back(static_cast<double>(
          std::ranges::lower_bound(labels.class_names, cells.levels[code]) - labels.class_names.begin()));
    for (const std::uint32_t code : cells.codes) labels.values.push_back(positions[code]);
    return labels;
  }

  Survey& survey_;
  std::size_t column_;
  const NotationChooser& notation_;
  const SourceColumn& source_;
  double all_rows_;
  Team& team_;
};

/// Finds a class's position among named classes by any spelling of its level.
class ClassPositions {
 public:
  explicit ClassPositions(const std::vector<std::string>& class_names) {
    for (std::size_t position = 0; position < class_names.size(); ++position)
      positions_.emplace(canonical_level(trimmed(class_names[position])), position);
  }

  std::optional<std::size_t> operator()(std::string_view spelling) const {
    const auto found = positions_.find(canonical_level(trimmed(spelling)));
    return found == positions_.end() ? std::nullopt : std::optional(found->second);
  }

 private:
  std::map<std::string, std::size_t> positions_;
};

inline void add_class_weights(const std::map<std::string, double>& by_name,
                              const std::vector<std::string>& class_names,
                              std::map<double, double>& by_label) {
  const ClassPositions position_of(class_names);
  for (const auto& [name, weight] : by_name) {
    const std::optional<double> label =
        class_names.empty() ? plain_number(trimmed(name)) : std::optional<double>(position_of(name));
    if (!label)
      fail("there is a weight for the class ", quoted_text(name), ", but the classes are ",
           class_names.empty() ? "numbers" : listed(class_names));
    by_label[*label] = weight;
  }
}

}  // namespace dscovr::detail::tables
