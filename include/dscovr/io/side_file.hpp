#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "dscovr/io/streams/input_parts.hpp"
#include "dscovr/io/streams/line_reader.hpp"
#include "dscovr/io/streams/text_source.hpp"
#include "dscovr/io/streams/words.hpp"

namespace dscovr::detail::reading {

// The small files that go with the data: weights, offsets, groups, penalty factors and names.

/// Gives a file's lines one by one. Compression, `encoding` and "-" are as for `read_libsvm`.
class SideFile {
 public:
  SideFile(const std::filesystem::path& file, const std::string& encoding)
      : name_(name_of(file)), reader_(open_existing(file, encoding)) {}

  /// Calls `body` with the next line and its number, from 1, or returns false at the end. A `BadLine` that it
  /// throws is reported with the file and the line.
  template <std::invocable<std::string_view, std::uint64_t> Body>
  bool read_line(const Body& body) {
    std::string_view line;
    try {
      if (lines_.empty() && reader_.next(chunk_)) lines_ = chunk_.text();
      if (lines_.empty()) return false;
      line = take_line(lines_);
      if (contains(line, '\0')) throw BadLine(0, "this is not text: it has a zero byte");
      body(line, lines_read_ + 1);
      ++lines_read_;
      return true;
    } catch (const BadLine& bad) {
      if (needs_encoding(line))
        BadLine(0, text(bad.what(), ". ", encoding_advice)).report(name_, lines_read_);
      bad.report(name_, lines_read_);
    }
  }

  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] std::uint64_t lines_read() const { return lines_read_; }

 private:
  static std::unique_ptr<ByteSource> open_existing(const std::filesystem::path& file,
                                                   const std::string& encoding) {
    check_exists(file);
    return open_text(file, encoding);
  }

  std::string name_;
  LineReader reader_;
  TextChunk chunk_;
  std::string_view lines_;  // They are the rest of the chunk.
  std::uint64_t lines_read_ = 0;
};

/// Calls `body` as `SideFile::read_line` does, with every line.
template <std::invocable<std::string_view, std::uint64_t> Body>
void for_each_line(const std::filesystem::path& file, const std::string& encoding, const Body& body) {
  for (SideFile lines(file, encoding); lines.read_line(body);) {
  }
}

/// A cell without what editors and spreadsheets put around it: spaces, empty cells and quotes.
inline std::string_view bare_cell(std::string_view line) {
  const auto strip = [&line](std::string_view padding) {
    for (; line.starts_with(padding); line.remove_prefix(padding.size())) {
    }
    for (; line.ends_with(padding); line.remove_suffix(padding.size())) {
    }
  };
  constexpr std::string_view zero_width_space = "\xe2\x80\x8b";
  constexpr std::string_view dos_end_of_file = "\x1a";
  for (std::size_t size = 0; size != line.size();) {
    size = line.size();
    for (const std::string_view padding :
         {byte_order_mark, no_break_space, zero_width_space, dos_end_of_file})
      strip(padding);
    for (const std::string_view padding : {" ", "\t", "\v", "\f", ",", ";"}) strip(padding);
    if (line.size() >= 2 && line.front() == line.back() && contains("\"'", line.front()))
      line = line.substr(1, line.size() - 2);
  }
  return line;
}

/// A line without its comment, and without Excel's note of its separator. A spreadsheet's error is no
/// comment.
inline std::string_view without_comment(std::string_view line) {
  const std::size_t hash = line.find('#');
  if (hash != std::string_view::npos && spreadsheet_error_at(line.substr(hash)).empty())
    line = line.substr(0, hash);
  return bare_cell(line).empty() || bare_cell(line) == "sep=" ? std::string_view{} : line;
}

/// A line's first cell, and the rest of it. Blanks, a comma, a semicolon or a colon may part them.
inline std::pair<std::string_view, std::string_view> split_first_cell(std::string_view line) {
  for (std::size_t end = 0; end < line.size(); ++end) {
    const bool parts =
        is_space(line[end]) || contains(",;:", line[end]) || line.substr(end).starts_with(no_break_space);
    if (!parts || bare_cell(line.substr(0, end)).empty()) continue;
    std::string_view rest = bare_cell(line.substr(end));
    if (rest.starts_with(':')) rest = bare_cell(rest.substr(1));
    return {bare_cell(line.substr(0, end)), rest};
  }
  return {bare_cell(line), {}};
}

/// NumPy and pandas write whole numbers as 3.0 or 3.000e+00.
inline std::optional<std::uint64_t> to_index_cell(std::string_view cell) {
  constexpr double exact_up_to = 0x1p53;
  if (const auto index = to_index(cell)) return index;
  const double number = to_finite_number(cell).value_or(-1);
  return number >= 0 && number < exact_up_to && number == std::trunc(number)
             ? std::optional(static_cast<std::uint64_t>(number))
             : std::nullopt;
}

/// Whether a first line's cell is a column's heading, and not a number that is faulty or missing.
inline bool is_heading(std::string_view cell) {
  constexpr auto missing = std::to_array<std::string_view>({"NA", "N/A", "n/a", "NULL", "null", "None"});
  const auto is_letter = [](char c) { return (c | 0x20) >= 'a' && (c | 0x20) <= 'z'; };
  return !cell.empty() && is_letter(cell.front()) && !to_number(cell) &&
         std::ranges::find(missing, cell) == missing.end();
}

/// `what` names the number in the message.
inline double number_in(std::string_view cell, const char* what) {
  const std::optional<double> number = to_finite_number(cell);
  if (!number)
    throw BadLine(
        0, text("the ", what, " ", cell.empty() ? "" : excerpt(cell) + " ", why_not_a_finite_number(cell)));
  return *number;
}

inline double non_negative_in(std::string_view cell, const char* what) {
  const double number = number_in(cell, what);
  if (number < 0) throw BadLine(0, text("the ", what, " ", excerpt(cell), " is negative"));
  return number;
}

}  // namespace dscovr::detail::reading
