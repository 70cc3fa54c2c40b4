#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "dscovr/io/libsvm/foreign_formats.hpp"
#include "dscovr/io/streams/line_reader.hpp"
#include "dscovr/io/streams/words.hpp"
#include "dscovr/support/error.hpp"

// Explains lines that the parser has refused.
namespace dscovr::detail::reading {

inline constexpr std::string_view move_weights =
    "move the weights to a file with one on each line, and pass that as --weights";

/// What to add to a fault in the first word of a line, if that has the form number:number.
inline std::string weighted_label_hint(std::string_view word) {
  const std::size_t colon = word.find(':');
  if (!to_number(word.substr(0, colon)) || !to_number(word.substr(colon + 1))) return {};
  return text(". If ", excerpt(word), " is a label and its weight (label:weight, as XGBoost has it), ",
              move_weights);
}

inline std::string label_fault(std::string_view word) {
  if (contains(word, ':')) {
    return text("the label is missing: the line begins with ", excerpt(word), weighted_label_hint(word));
  }
  if (contains(word, ',')) {
    return text("the label ", excerpt(word),
                " has a comma: decimals take a point, and several labels in a row must be distinct whole "
                "numbers from 0, for a loss of two classes");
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
  const std::string_view value = word.substr(colon + 1);
  if (index == "qid") return text("the query id in ", excerpt(word), " is not a number");
  if (index == "cost") return text(excerpt(word), " looks like SVMlight's weight of a row: ", move_weights);
  if (!to_index(index)) {
    const bool is_name = !index.empty() && !to_number(index) && to_number(value);
    return text("the index in ", excerpt(word), " ", why_not_an_index(index),
                is_name ? ". Give each feature a number in place of its name" : "");
  }
  const std::size_t second_colon = value.find(':');
  const bool has_field = to_index(value.substr(0, second_colon)) && to_number(value.substr(second_colon + 1));
  return text("the value in ", excerpt(word), " ", why_not_a_finite_number(value),
              has_field ? ". It looks like libffm's field:index:value; remove the fields" : "");
}

inline std::string duplicate_fault(std::string_view line, std::uint64_t index) {
  const std::string fault = text("duplicate index ", index, " in ", excerpt(line));
  const std::string_view first = take_first_word(line);
  const bool in_first_word = contains(first, ':') && to_index(first.substr(0, first.find(':'))) == index;
  return in_first_word ? fault + weighted_label_hint(first) : fault;
}

/// `fault`, unless the whole of the first of `lines` tells more.
inline std::string explain(std::string_view lines, const std::string& fault) {
  const std::optional<ForeignFormat> format = foreign_format_of(lines);
  const std::string_view line = take_line(lines);
  if (format) {
    return text(excerpt(line), " looks like ", format->name,
                ", not LIBSVM data (label index:value index:value ...). ", format->remedy);
  }
  if (line.substr(0, line.find('#')).find(no_break_space) != std::string_view::npos) {
    return text(excerpt(line), " has a no-break space; separate entries with plain spaces or tabs");
  }
  return needs_encoding(line.substr(0, line.find('#'))) ? text(fault, ". ", encoding_advice) : fault;
}

}  // namespace dscovr::detail::reading
