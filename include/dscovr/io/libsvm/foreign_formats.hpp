#pragma once

#include <array>
#include <cstddef>
#include <optional>
#include <string_view>

#include "dscovr/io/streams/line_reader.hpp"
#include "dscovr/io/streams/words.hpp"

// Recognises the other kinds of file that get passed as LIBSVM data.
namespace dscovr::detail::reading {

struct ForeignFormat {
  std::string_view name;
  std::string_view remedy;
};

inline constexpr std::string_view convert_it =
    "Convert it, for example with scikit-learn's dump_svmlight_file";

inline constexpr std::string_view read_as_table =
    "To train on a table, name the column to predict with --label. Only a model of a table can predict one";

inline bool has_entries(std::string_view line) {
  for (std::string_view word = take_word(line); !word.empty(); word = take_word(line)) {
    const std::size_t colon = word.find(':');
    if (colon != std::string_view::npos && colon == word.rfind(':') && to_index(word.substr(0, colon))) {
      return true;
    }
  }
  return false;
}

inline std::optional<ForeignFormat> format_by_signature(std::string_view line) {
  using namespace std::string_view_literals;
  constexpr std::string_view check_order = "Check the order of the arguments";
  constexpr std::string_view download = "Download the data itself";
  constexpr std::string_view unpack = "Unpack it first";
  struct Signature {
    std::string_view start;
    ForeignFormat format;
  };
  static constexpr auto signatures = std::to_array<Signature>({
      {"{", {"JSON, such as a model", check_order}},
      {"[", {"JSON", convert_it}},
      {"solver_type", {"a LIBLINEAR model", check_order}},
      {"svm_type", {"a LIBSVM model", check_order}},
      {"dscovrCP", {"a checkpoint", check_order}},
      {"<", {"HTML or XML", download}},
      {"version https://git-lfs", {"a Git LFS pointer", download}},
      {"@", {"ARFF", convert_it}},
      {"%%MatrixMarket", {"a Matrix Market file", convert_it}},
      {"%", {"ARFF, whose comments begin with %", convert_it}},
      {"__label__", {"fastText's format", "Turn the labels and the words into numbers"}},
      {"PK\x03\x04", {"a zip archive or a spreadsheet", "Unpack or convert it first"}},
      {"7z\xbc\xaf", {"a 7z archive", unpack}},
      {"Rar!", {"a RAR archive", unpack}},
      {"LZIP", {"an lzip archive", unpack}},
      {"\x04\x22\x4d\x18", {"an LZ4 archive", unpack}},
      {"\x1f\x9d", {"an archive from compress (.Z)", unpack}},
      {"\x5d\0\0"sv, {"an archive from lzma", unpack}},
      {"PAR1", {"a Parquet file", read_as_table}},
      {"ARROW1", {"an Arrow file", convert_it}},
      {"\x89HDF", {"an HDF5 file", convert_it}},
      {"MATLAB", {"a MATLAB file", convert_it}},
      {"\x93NUMPY", {"a NumPy array", convert_it}},
  });
  for (const auto& [start, format] : signatures) {
    if (line.starts_with(start)) return format;
  }
  if (line.size() > 262 && line.substr(257).starts_with("ustar")) return {{"a tar archive", unpack}};
  return std::nullopt;
}

/// As in `1 |f 1:1`, `1 2.0 'tag|f a b` and `| a b`.
inline bool is_vowpal_wabbit(std::string_view line) {
  const std::size_t bar = line.find('|');
  if (bar == std::string_view::npos || has_entries(line.substr(0, bar))) return false;
  return line.find_first_of(" :") != std::string_view::npos && !contains(line, '\0');
}

/// Two or three whole numbers, above a line that has entries if there is one. A table would go on as it
/// began.
inline bool is_header_of_counts(std::string_view line, std::string_view later_lines) {
  std::size_t counts = 0;
  for (std::string_view word = take_word(line); !word.empty(); word = take_word(line), ++counts) {
    if (!to_index(word)) return false;
  }
  if (counts != 2 && counts != 3) return false;
  while (!later_lines.empty()) {
    std::string_view next = take_line(later_lines);
    if (has_entries(next)) return true;
    if (!take_word(next).empty() && !take_word(next).empty()) return false;
  }
  return true;
}

/// The other kind of file that the first of `lines` seems to come from.
inline std::optional<ForeignFormat> foreign_format_of(std::string_view lines) {
  std::string_view line = take_line(lines);
  if (line.starts_with(byte_order_mark)) line.remove_prefix(byte_order_mark.size());
  if (const auto format = format_by_signature(line)) return format;
  if (!has_entries(line) && contains(line, '\0')) return {{"binary data", encoding_advice}};
  line = line.substr(0, line.find('#'));
  if (is_vowpal_wabbit(line)) {
    return {{"Vowpal Wabbit's format",
             "Remove the namespaces (|name) and tags, and give each feature a number as its index"}};
  }
  if (has_entries(line)) return std::nullopt;
  if (contains(line, ',') || contains(line, ';') || contains(line, '|')) return {{"CSV", read_as_table}};
  if (contains(line, ':')) return std::nullopt;
  if (is_header_of_counts(line, lines)) {
    return {{"a header of counts (rows, columns and perhaps labels)",
             "If it is one, remove it: 'tail -n +2' drops a first line"}};
  }
  if (contains(line, '\t')) return {{"a tab-separated table", read_as_table}};
  if (to_number(take_word(line)) && to_number(take_word(line))) {
    return {{"a table of numbers without indices",
             "To train on it, give --separator ' ', --no-header and --label"}};
  }
  return std::nullopt;
}

}  // namespace dscovr::detail::reading
