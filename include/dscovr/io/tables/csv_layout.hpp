#pragma once

#include <arrow/csv/options.h>
#include <arrow/csv/parser.h>
#include <arrow/util/utf8.h>

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <tuple>
#include <utility>
#include <vector>

#include "dscovr/io/libsvm/foreign_formats.hpp"
#include "dscovr/io/tables/arrow_export.hpp"
#include "dscovr/table/text/numbers.hpp"

// What the start of a CSV file shows: its separator, its header, and any title above that.
namespace dscovr::detail::tables {

inline arrow::csv::ParseOptions parse_options(char separator) {
  auto options = arrow::csv::ParseOptions::Defaults();
  options.delimiter = separator;
  options.newlines_in_values = true;
  options.ignore_empty_lines = false;  // Each line is then a row, so rows tell their lines.
  return options;
}

/// Shows the text of each row's cell in one column, and whether it had quotes.
template <std::invocable<std::string_view, bool> Body>
void for_each_cell(const arrow::csv::BlockParser& parser, std::size_t column, const Body& body) {
  check(
      parser.VisitColumn(static_cast<std::int32_t>(column),
                         [&](const std::uint8_t* data, std::uint32_t size, bool is_quoted, auto... /*more*/) {
                           body(std::string_view(reinterpret_cast<const char*>(data), size), is_quoted);
                           return arrow::Status::OK();
                         }),
      "a cell");
}

/// A quote that follows a space does not open a quoted cell, so the parser has left it in the text.
inline std::string_view without_late_quotes(std::string_view cell, bool is_quoted) {
  if (is_quoted || !cell.starts_with(' ')) return cell;
  cell = trimmed(cell);
  return cell.size() >= 2 && cell.starts_with('"') && cell.ends_with('"') ? cell.substr(1, cell.size() - 2)
                                                                          : cell;
}

inline bool is_utf8(std::string_view text) {
  arrow::util::InitializeUTF8();
  return text.find('\0') == std::string_view::npos && arrow::util::ValidateUTF8(text);
}

struct CsvLayout {
  char separator = ',';
  std::vector<std::string> names{};
  std::size_t data_offset = 0;  ///< The first row of data begins at this byte.
};

/// The first rows of a file under one separator.
class CsvHead {
 public:
  /// Enough rows for a long title, and to tell which width is the table's.
  static constexpr std::size_t most_rows = 100;

  /// The rows begin at the byte `offset` of the `head`.
  CsvHead(std::string_view head, std::size_t offset, char separator, const TableReadOptions& options)
      : separator_(separator) {
    const std::set<std::string_view> expected(options.expected_columns.begin(),
                                              options.expected_columns.end());
    std::map<std::size_t, std::size_t> widths;
    while (rows_.size() < most_rows) {
      std::optional<Row> row = parse_row(head, offset, expected);
      if (!row) break;
      offset = row->end;
      if (row->filled == 0) continue;
      width_ = std::max(width_, std::pair{++widths[row->cells.size()], row->cells.size()});
      rows_.push_back(*std::move(row));
    }
    if (options.has_header) find_header();
  }

  [[nodiscard]] bool empty() const { return rows_.empty(); }
  /// The header's expected names.
  [[nodiscard]] std::size_t matches() const { return empty() ? 0 : rows_[first_].matches; }

  /// The right separator finds the most expected names, and then gives the most rows the same width.
  [[nodiscard]] auto merit() const {
    const bool splits = !empty() && rows_[first_].cells.size() > 1;
    return std::tuple{matches(), splits,
                      splits ? static_cast<double>(width_.first) / static_cast<double>(rows_.size()) : 0};
  }

  [[nodiscard]] CsvLayout layout(bool has_header) const {
    return {separator_, rows_[first_].cells, has_header ? rows_[first_].end : rows_[first_].begin};
  }

 private:
  struct Row {
    std::size_t begin = 0;
    std::size_t end = 0;
    std::vector<std::string> cells{};
    std::size_t filled = 0;
    std::size_t matches = 0;
  };

  [[nodiscard]] std::optional<Row> parse_row(std::string_view head, std::size_t offset,
                                             const std::set<std::string_view>& expected) const {
    arrow::csv::BlockParser parser(ThrowingPool::shared(), parse_options(separator_), -1, -1, 1);
    std::uint32_t used = 0;
    if (offset == head.size() || !parser.Parse(head.substr(offset), &used).ok() || used == 0)
      return std::nullopt;
    Row row{offset, offset + used};
    for (std::size_t column = 0; std::cmp_less(column, parser.num_cols()); ++column) {
      for_each_cell(parser, column, [&](std::string_view cell, bool is_quoted) {
        std::string& text = row.cells.emplace_back(trimmed(without_late_quotes(cell, is_quoted)));
        std::erase(text, '\r');
        row.filled += text.empty() ? 0 : 1;
        row.matches += expected.contains(text) ? 1 : 0;
      });
    }
    return row;
  }

  /// A title has fewer cells than the header below it. Expected names decide, and otherwise the width.
  void find_header() {
    const auto is_wide = [&](const Row& row) {
      return row.cells.size() + 1 >= width_.second && 2 * row.filled > width_.second;
    };
    const auto wide = std::ranges::find_if(rows_, is_wide);
    first_ = wide == rows_.end() ? 0 : static_cast<std::size_t>(wide - rows_.begin());
    for (std::size_t at = 0, fullest = 0; at < rows_.size();
         fullest = std::max(fullest, rows_[at++].filled)) {
      const bool may_be_header = rows_[at].filled > fullest ||
                                 (at > 0 && rows_[at - 1].cells.size() != width_.second &&
                                  rows_[at].cells.size() == width_.second && rows_[at].filled == fullest);
      if (may_be_header && rows_[at].matches > rows_[first_].matches) first_ = at;
    }
  }

  char separator_;
  std::vector<Row> rows_;                        // None is empty.
  std::pair<std::size_t, std::size_t> width_{};  // So many rows have the commonest width, which comes second.
  std::size_t first_ = 0;
};

/// A header may number the columns, as pandas does. Any other row of only numbers is data.
inline bool is_row_of_numbers(const std::vector<std::string>& names) {
  std::vector<double> numbers;
  for (const std::string& name : names) {
    if (is_missing_word(name)) continue;
    const Readings values = read_number(name).values;
    if (!values[0] && !values[1]) return false;
    numbers.push_back(values[0].value_or(values[1].value_or(0)));
  }
  return std::ranges::adjacent_find(numbers, [](double left, double right) { return right != left + 1; }) !=
         numbers.end();
}

/// Refuses a file that is known to be of another kind.
inline void refuse_foreign(std::string_view head, const std::string& name) {
  const std::string_view line = reading::take_line(head);
  const auto format = reading::format_by_signature(line);
  if (format && (!is_utf8(line) || line.starts_with('{') || line.starts_with("PK\x03") ||
                 line.starts_with("<!") || line.starts_with("version ")))
    fail(name, " looks like ", format->name, ", not a table. Give the table as CSV or as Parquet");
  require(
      !reading::has_entries(line) || line.find_first_of(",;|") != std::string_view::npos, name,
      " looks like LIBSVM data, not a table. It needs no --label, and a model of a table cannot predict it");
}

/// It gives nothing for a file without any cell.
inline std::optional<CsvLayout> find_layout(std::string_view head, const std::string& name,
                                            const TableReadOptions& options) {
  refuse_foreign(head, name);
  require(head.find('\0') == std::string_view::npos, name,
          " is not a table of text, nor a whole Parquet file. ", reading::encoding_advice);
  std::string_view rest = head;
  take_prefix(rest, reading::byte_order_mark);
  // A comma comes last, since it also occurs within numbers and text.
  std::string separators = options.separator ? std::string{*options.separator} : "\t;|,";
  std::string_view after_note = rest;
  if (const std::string_view note = reading::take_line(after_note);
      note.starts_with("sep=") && note.size() > 4) {  // Excel reads this note.
    separators = {options.separator.value_or(note[4])};
    rest = after_note;
  }
  std::optional<CsvHead> best;
  for (const char separator : separators) {
    CsvHead tried(head, head.size() - rest.size(), separator, options);
    const bool is_last_resort =
        separator == ',' && best && !std::get<1>(best->merit()) && tried.merit() == best->merit();
    if (!best || tried.merit() > best->merit() || is_last_resort) best = std::move(tried);
  }
  if (!best || best->empty()) {
    require(rest.find('"') == std::string_view::npos, name, ", line 1: a quote is not closed");
    return std::nullopt;
  }
  CsvLayout layout = best->layout(options.has_header);
  require(is_utf8(head.substr(0, layout.data_offset)), name, ": the header is not valid UTF-8. ",
          reading::encoding_advice);
  if (options.has_header) {
    require(!is_row_of_numbers(layout.names), name,
            ": the first row holds only numbers, so it is no header. Give --no-header, and name the columns "
            "by their positions from 1");
  } else if (options.name_columns) {
    layout.names = options.name_columns(layout.names.size());
  } else {
    for (std::size_t column = 0; column < layout.names.size(); ++column)
      layout.names[column] = std::to_string(column + 1);
  }
  return layout;
}

}  // namespace dscovr::detail::tables
