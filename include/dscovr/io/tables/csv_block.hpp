#pragma once

#include <arrow/array/builder_binary.h>

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "dscovr/io/tables/csv_layout.hpp"

namespace dscovr::detail::tables {

/// Whole lines of a CSV file, parsed by Arrow into columns of text. Lines count from 0 at its start.
///
/// Arrow's own reader guesses types from the first rows, and does not say in which line a row is. So its
/// parser is used block by block, and the types are left to the encoder.
struct CsvBlock {
  std::shared_ptr<arrow::RecordBatch> rows{};
  std::vector<std::uint32_t> row_lines{};  ///< Each row begins in this line. It is empty if row i is line i.
  std::size_t lines = 0;
  std::size_t bytes = 0;  ///< The rest of the text is a row whose quote is still open.
  std::size_t empty_rows = 0;
  std::optional<std::size_t>
      line_of_totals{};  ///< It is the last row's, if that looks like a sum of the others.
  std::optional<reading::BadLine> fault{};
};

class CsvBlockParser {
 public:
  /// The `schema` has a field for each wanted column of the `part`. The arguments must outlive it.
  CsvBlockParser(const CsvLayout& layout, const Part& part, const std::shared_ptr<arrow::Schema>& schema,
                 std::string_view text)
      : layout_(layout),
        part_(part),
        schema_(schema),
        text_(text),
        parser_(ThrowingPool::shared(), options(), static_cast<std::int32_t>(layout.names.size()), 0,
                static_cast<std::int32_t>(count_line_breaks(text) + 1)) {}

  CsvBlock parse() && {
    try {
      check_encoding();
      std::uint32_t used = 0;
      check(parser_.Parse(text_, &used), part_.name);
      text_ = text_.substr(0, block_.bytes = used);
      locate_rows();
      choose_rows();
      find_totals();
      convert();
    } catch (const reading::BadLine& fault) {
      block_.fault = fault;
    }
    return std::move(block_);
  }

 private:
  /// A row whose number of cells is not the header's.
  struct OddRow {
    std::size_t number;
    std::size_t cells;
    std::string_view text;
  };

  static std::size_t count_line_breaks(std::string_view text) {
    std::size_t count = 0;
    const char mark = text.find('\n') == std::string_view::npos ? '\r' : '\n';
    for (std::size_t at = text.find(mark); at != std::string_view::npos; at = text.find(mark, at + 1))
      ++count;
    // A carriage return that stands alone ends a line too.
    for (std::size_t at = text.find('\r'); mark == '\n' && at != std::string_view::npos;
         at = text.find('\r', at + 1))
      count += text.substr(at).starts_with("\r\n") ? 0 : 1;
    return count;
  }

  arrow::csv::ParseOptions options() {
    arrow::csv::ParseOptions chosen = parse_options(layout_.separator);
    chosen.invalid_row_handler = [this](const arrow::csv::InvalidRow& row) {
      odd_rows_.push_back(
          {static_cast<std::size_t>(row.number), static_cast<std::size_t>(row.actual_columns), row.text});
      return arrow::csv::InvalidRowResult::Skip;
    };
    return chosen;
  }

  void check_encoding() const {
    if (is_utf8(text_)) return;
    std::string_view rest = text_;
    std::size_t line = 0;
    while (!rest.empty() && is_utf8(reading::take_line(rest))) ++line;
    throw reading::BadLine(line, text("the text is not valid UTF-8. ", reading::encoding_advice));
  }

  [[nodiscard]] std::size_t parsed_rows() const { return static_cast<std::size_t>(parser_.num_rows()); }

  /// Two stray quotes would join the lines between them into one cell. A true cell stands between its quotes.
  [[nodiscard]] bool is_properly_quoted(std::string_view cell, std::size_t& searched) const {
    std::string spelling = "\"";
    for (const char c : cell) spelling.append(c == '"' ? 2 : 1, c);
    // Spaces after the closing quote have become a part of the cell.
    spelling.erase(spelling.find_last_not_of(' ') + 1);
    for (searched = text_.find(spelling, searched); searched != std::string_view::npos;
         searched = text_.find(spelling, searched)) {
      const std::size_t next = text_.find_first_not_of(' ', searched += spelling.size());
      if (next != std::string_view::npos && text_[next] == '"') return true;
    }
    return false;
  }

  /// Finds the line of each row, and refuses those that are ragged.
  void locate_rows() {
    block_.lines = count_line_breaks(text_);
    has_long_rows_ = block_.lines > parsed_rows() + odd_rows_.size();
    std::vector<std::uint32_t> heights(parsed_rows(), 1);
    std::size_t misquoted = parsed_rows();
    for (std::size_t column = 0; has_long_rows_ && column < layout_.names.size(); ++column) {
      std::size_t row = 0;
      std::size_t searched = 0;
      for_each_cell(parser_, column, [&](std::string_view cell, bool is_quoted) {
        const std::size_t breaks = is_quoted ? count_line_breaks(cell) : 0;
        if (breaks > 0 && row < misquoted && !is_properly_quoted(cell, searched)) misquoted = row;
        heights[row++] += static_cast<std::uint32_t>(breaks);
      });
    }
    std::uint32_t line = 0;
    auto odd = odd_rows_.begin();
    for (std::size_t number = 0; number < parsed_rows() + odd_rows_.size(); ++number) {
      if (odd != odd_rows_.end() && odd->number == number) {
        check_is_blank(*odd++, line++);
        continue;
      }
      if (block_.row_lines.size() == misquoted)
        throw reading::BadLine(line, "a quote is not closed, so the lines after it have become one cell");
      block_.row_lines.push_back(line);
      line += heights[block_.row_lines.size() - 1];
    }
  }

  void check_is_blank(const OddRow& row, std::size_t line) const {
    if (row.text.find_first_not_of(std::string{layout_.separator} + " \t\r\n\x1a") == std::string_view::npos)
      return;
    const char* const hint =
        count_line_breaks(trimmed(row.text)) > 0 ? ". A quote in it may not be closed"
        : row.cells > layout_.names.size()
            ? ". A cell that holds the separator must be in quotes, with its own quotes doubled"
            : "";
    throw reading::BadLine(line, text("the row has ", row.cells, row.cells == 1 ? " cell" : " cells",
                                      ", but the table has ", layout_.names.size(), " columns", hint));
  }

  /// Leaves out the rows that are empty, and the header where joined files repeat it. In a table of one
  /// column, a pair of quotes is a gap.
  void choose_rows() {
    std::vector<std::uint8_t> is_empty(parsed_rows(), 1);
    std::vector<std::uint8_t> is_header(parsed_rows(), part_.has_header && layout_.names.size() > 1 ? 1 : 0);
    is_kept_.resize(parsed_rows());
    for (std::size_t column = 0; column < layout_.names.size() && std::ranges::count(is_kept_, 0) > 0;
         ++column) {
      std::size_t row = 0;
      for_each_cell(parser_, column, [&](std::string_view cell, bool is_quoted) {
        take_prefix(cell, reading::byte_order_mark);
        if (!trimmed(cell).empty() || (is_quoted && layout_.names.size() == 1)) is_empty[row] = 0;
        if (trimmed(cell) != layout_.names[column]) is_header[row] = 0;
        is_kept_[row] = is_empty[row] == 0 && is_header[row] == 0 ? 1 : 0;
        ++row;
      });
    }
    std::size_t kept = 0;
    for (std::size_t row = 0; row < parsed_rows(); ++row)
      block_.row_lines[std::exchange(kept, kept + is_kept_[row])] = block_.row_lines[row];
    block_.row_lines.resize(kept);
    if (kept < parsed_rows()) count_rows_of_separators();
  }

  /// Where other rows begin with the same word, it is a level like any other.
  void find_totals() {
    constexpr auto words = std::to_array<std::string_view>({"total", "totals", "grand total", "sum"});
    std::size_t row = 0;
    std::size_t count = 0;
    bool is_total = false;
    for_each_cell(parser_, 0, [&](std::string_view cell, bool /*is_quoted*/) {
      if (is_kept_[row++] == 0) return;
      take_suffix(cell, ":");
      is_total =
          std::ranges::any_of(words, [&](std::string_view word) { return spells(trimmed(cell), word); });
      count += is_total ? 1 : 0;
    });
    if (is_total && count == 1 && block_.row_lines.size() > 1)
      block_.line_of_totals = block_.row_lines.back();
  }

  void count_rows_of_separators() {
    for (std::string_view rest = text_; !rest.empty();) {
      const std::string_view line = reading::take_line(rest);
      if (line.find(layout_.separator) != std::string_view::npos &&
          line.find_first_not_of(std::string{layout_.separator} + " \"") == std::string_view::npos)
        ++block_.empty_rows;
    }
  }

  [[nodiscard]] std::shared_ptr<arrow::Array> convert_column(std::size_t column) const {
    std::int64_t bytes = 0;
    for_each_cell(parser_, column,
                  [&](std::string_view cell, bool /*is_quoted*/) { bytes += std::ssize(cell); });
    arrow::StringBuilder builder(memory_pool());
    check(builder.Reserve(std::ssize(block_.row_lines)), part_.name);
    check(builder.ReserveData(bytes), part_.name);
    std::size_t row = 0;
    std::string copy;
    for_each_cell(parser_, column, [&](std::string_view cell, bool is_quoted) {
      if (is_kept_[row++] == 0) return;
      if (has_long_rows_ && is_quoted) {  // A line break within a cell is the same whatever system saved it.
        copy = cell;
        for (std::size_t at = copy.find("\r\n"); at != std::string::npos; at = copy.find("\r\n", at))
          copy[at] = '\0';
        std::erase(copy, '\0');
        cell = copy;
      }
      builder.UnsafeAppend(without_late_quotes(cell, is_quoted));
    });
    return checked(builder.Finish(), part_.name);
  }

  void convert() {
    std::vector<std::shared_ptr<arrow::Array>> arrays;
    for (std::size_t column = 0; column < layout_.names.size(); ++column) {
      if (part_.columns[column].child) arrays.push_back(convert_column(column));
    }
    block_.rows = arrow::RecordBatch::Make(schema_, std::ssize(block_.row_lines), std::move(arrays));
    if (block_.row_lines.size() == block_.lines) block_.row_lines = std::vector<std::uint32_t>();
  }

  const CsvLayout& layout_;
  const Part& part_;
  const std::shared_ptr<arrow::Schema>& schema_;
  std::string_view text_;
  std::vector<OddRow> odd_rows_;
  arrow::csv::BlockParser parser_;
  bool has_long_rows_ = false;  // Whether a row has several lines.
  std::vector<std::uint8_t> is_kept_;
  CsvBlock block_;
};

}  // namespace dscovr::detail::tables
