#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "dscovr/loss/logistic.hpp"
#include "dscovr/table.hpp"
#include "table/text_table.hpp"

namespace {

/// The first byte chooses the options. The others are cells, which line ends part, and which go to the
/// columns a, b and c in turn.
std::vector<dscovr::testing::TextColumn> columns_of(std::string_view cells) {
  std::vector<dscovr::testing::TextColumn> columns{{"a", {}}, {"b", {}}, {"c", {}}};
  for (std::size_t count = 0; !cells.empty() || count % 3 != 0; ++count) {
    const std::string& cell = columns[count % 3].cells.emplace_back(cells.substr(0, cells.find('\n')));
    cells.remove_prefix(std::min(cell.size() + 1, cells.size()));
  }
  return columns;
}

dscovr::TableOptions options_of(unsigned choice) {
  dscovr::TableOptions options{.label = "c", .intercept = (choice & 1U) != 0, .doubles = true};
  const std::array lists{&options.categorical, &options.numeric, &options.text, &options.bins};
  if ((choice & 2U) != 0) lists.at((choice >> 2U) % lists.size())->emplace_back("a");
  if ((choice & 16U) != 0) options.crosses = {{"a", "b"}};
  if ((choice & 32U) != 0) options.notation = {(choice & 64U) != 0, (choice & 128U) != 0};
  return options;
}

/// Whether a row's columns rise, and its values are finite.
bool is_sound(const dscovr::Row<double>& row, std::size_t columns) {
  for (std::size_t at = 0; at < row.size; ++at) {
    if (!std::isfinite(row.values[at]) || row.columns[at] >= columns ||
        (at > 0 && row.columns[at] <= row.columns[at - 1]))
      return false;
  }
  return true;
}

/// Whether a model of the encoded table gives the table itself the same scores, up to rounding.
bool predicts_alike(const dscovr::Dataset& data, const dscovr::Table& table,
                    const dscovr::Notation& notation) {
  dscovr::Model model{.loss = "squared",
                      .indices = data.indices,
                      .weights = {std::vector<double>(data.indices.size(), 1)},
                      .intercepts = {0}};
  data.preprocessing->to_user_units(model);
  double cancelled = std::abs(model.intercepts[0]);
  for (const dscovr::EncodedColumn& column : model.encoding.value_or(dscovr::Encoding{}).columns) {
    const auto term = std::ranges::find(model.terms, column.name);
    if (term != model.terms.end())
      cancelled +=
          std::abs(column.mean * model.weights[0][static_cast<std::size_t>(term - model.terms.begin())]);
  }
  const std::vector<double> scores = dscovr::predict_scores(model, table, {.notation = notation}).values;
  return std::ranges::equal(scores, data.features.rows_as<double>(),
                            [&](double score, const dscovr::Row<double>& row) {
                              double sum = 0;
                              double size = 1 + cancelled;
                              for (const double value : std::span(row.values, row.size)) {
                                sum += value;
                                size += std::abs(value);
                              }
                              return std::abs(score - sum) <= 1e-12 * size;
                            });
}

}  // namespace

// Any cells must give either a dscovr::Error, or sound rows that a prediction encodes as training did.
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* bytes, std::size_t size) {
  if (size == 0) return 0;
  const dscovr::Table table =
      dscovr::testing::text_table(columns_of({reinterpret_cast<const char*>(bytes) + 1, size - 1}));
  const dscovr::TableOptions options = options_of(bytes[0]);
  dscovr::Dataset data;
  try {
    data = dscovr::encode_table(table, dscovr::Logistic{}, options).data;
  } catch (const dscovr::Error&) {
    return 0;  // A refusal is a right answer.
  }
  const auto rows = data.features.rows_as<double>();
  if (!std::ranges::all_of(rows, [&](const auto& row) { return is_sound(row, data.indices.size()); }))
    std::abort();
  if (!predicts_alike(data, table, options.notation)) std::abort();
  return 0;
}
