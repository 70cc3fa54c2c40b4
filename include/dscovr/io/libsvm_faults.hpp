#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <string>
#include <string_view>

#include "dscovr/io/words.hpp"
#include "dscovr/support/error.hpp"

// Explains lines that the parser has refused.
namespace dscovr::detail::reading {

inline bool has_entries(std::string_view line) {
  for (std::string_view word = take_word(line); !word.empty(); word = take_word(line)) {
    const std::size_t colon = word.find(':');
    if (colon != std::string_view::npos && colon == word.rfind(':') && to_index(word.substr(0, colon))) {
      return true;
    }
  }
  return false;
}

/// The other kind of file that `line` seems to come from, or nothing.
inline std::string_view lookalike_of(std::string_view line) {
  struct Signature {
    std::string_view start;
    std::string_view kind;
  };
  static constexpr std::array<Signature, 12> signatures{{
      {"{", "JSON, such as a model"},
      {"[", "JSON"},
      {"solver_type", "a LIBLINEAR model"},
      {"svm_type", "a LIBSVM model"},
      {"<", "HTML or XML"},
      {"@relation", "ARFF"},
      {"@RELATION", "ARFF"},
      {"%%MatrixMarket", "a Matrix Market file"},
      {"version https://git-lfs", "a Git LFS pointer"},
      {"PK\x03\x04", "a zip archive or a spreadsheet"},
      {"PAR1", "a Parquet file"},
      {"\x93NUMPY", "a NumPy array"},
  }};
  if (line.starts_with(byte_order_mark)) line.remove_prefix(byte_order_mark.size());
  for (const auto& [start, kind] : signatures) {
    if (line.starts_with(start)) return kind;
  }
  if (line.size() > 262 && line.substr(257).starts_with("ustar")) return "a tar archive";
  if (has_entries(line)) return {};
  if (contains(line, '\0')) return "binary data";
  line = line.substr(0, line.find('#'));
  if (contains(line, ',') || contains(line, ';')) return "CSV";
  if (contains(line, ':')) return {};
  if (contains(line, '\t')) return "a tab-separated table";
  const bool numbers = to_number(take_word(line)) && to_number(take_word(line));
  return numbers ? "a table of numbers without indices" : "";
}

inline std::string label_fault(std::string_view word) {
  if (contains(word, ':')) return text("the label is missing: the line begins with ", excerpt(word));
  if (contains(word, ',')) {
    return text("the label ", excerpt(word),
                " has a comma: several labels in a row are not supported, and decimals take a point");
  }
  return text("the label ", excerpt(word), " ", why_not_a_finite_number(word));
}

inline std::string_view why_not_an_index(std::string_view word) {
  if (word.empty()) return "is missing";
  if (word.starts_with('-') && to_index(word.substr(1))) return "is negative";
  if (std::all_of(word.begin(), word.end(), is_digit)) return "does not fit in 64 bits";
  return "is not a whole number";
}

inline std::string entry_fault(std::string_view word) {
  const std::size_t colon = word.find(':');
  if (colon == std::string_view::npos) return text("expected index:value but found ", excerpt(word));
  const std::string_view index = word.substr(0, colon);
  if (index == "qid") return text("the query id in ", excerpt(word), " is not a number");
  if (!to_index(index)) return text("the index in ", excerpt(word), " ", why_not_an_index(index));
  return text("the value in ", excerpt(word), " ", why_not_a_finite_number(word.substr(colon + 1)));
}

/// `fault`, unless the whole line tells more.
inline std::string explain(std::string_view line, const std::string& fault) {
  constexpr std::string_view no_break_space = "\xc2\xa0";
  const std::string_view kind = lookalike_of(line);
  if (!kind.empty()) {
    return text(excerpt(line), " looks like ", kind, ", not LIBSVM data (label index:value index:value ...)");
  }
  if (line.substr(0, line.find('#')).find(no_break_space) != std::string_view::npos) {
    return text(excerpt(line), " has a no-break space; separate entries with plain spaces or tabs");
  }
  return fault;
}

}  // namespace dscovr::detail::reading
