#pragma once

#include <CLI/CLI.hpp>
#include <string>
#include <vector>

#include "option_group.hpp"
#include "table_arguments.hpp"

// The options for tables.
namespace dscovr::cli {

inline constexpr const char* table_heading =
    "Tables (a COLUMN is a name, or without a header a position from 1)";

inline CLI::Option* add_column(OptionGroup& group, const char* name, std::string& column, const char* help) {
  return group.add(name, "COLUMN", help,
                   [&column](const std::string& word) { return !(column = word).empty(); });
}

inline void add_columns(OptionGroup& group, const char* name, std::vector<std::string>& words,
                        const char* help, const char* form = "COLUMN,...") {
  group
      .add(name, form, help, [&words](const std::string& word) { return !words.emplace_back(word).empty(); })
      ->take_all();
}

inline void add_layout_options(OptionGroup& group, TableLayout& layout) {
  group.add("--separator", "CHARACTER|tab", "Between the cells; by default the file shows it",
            [&layout](const std::string& word) {
              const bool is_tab = word == "tab" || word == "\\t";
              layout.separator = is_tab ? '\t' : word == "space" ? ' ' : word[0];
              return is_tab || word == "space" ||
                     (word.size() == 1 && word.find_first_of("\"\r\n") == std::string::npos);
            });
  group.negative_flag("--no-header", layout.has_header, "The first row is data");
  group.add("--decimal-mark", "point|comma", "For numbers such as 1,234, where no other cell shows it",
            [&layout](const std::string& word) {
              layout.notation.decimal_comma = word == "comma" || word == ",";
              return *layout.notation.decimal_comma || word == "point" || word == ".";
            });
  group.add("--date-order", "dmy|mdy", "For dates such as 03/04/2026, where no other cell shows it",
            [&layout](const std::string& word) {
              layout.notation.day_first = word == "dmy";
              return word == "dmy" || word == "mdy";
            });
}

inline void add_table_options(CLI::App& parser, TableArguments& table) {
  OptionGroup group(parser, table_heading);
  TableOptions& options = table.options;
  add_column(group, "--label", options.label, "The column to predict. With it, DATA is read as a table");
  add_columns(group, "--ignore", options.ignore, "Leave these out");
  add_columns(group, "--categorical", options.categorical,
              "One weight for each value, even if it is a number");
  add_columns(group, "--numeric", options.numeric,
              "Read these as numbers or dates, even if they look like codes");
  add_columns(group, "--text", options.text, "One weight for each word");
  add_columns(group, "--bins", options.bins, "One weight for each tenth of the rows, by these numbers");
  add_columns(group, "--cross", table.crosses, "The interaction of two columns; may be repeated", "A:B");
  add_column(group, "--weight-column", options.weight_column, "Each row's weight");
  add_column(group, "--offset-column", options.offset_column, "A number to add to each row's score");
  add_column(group, "--exposure-column", options.exposure_column,
             "A number whose logarithm is added to the score");
  add_column(group, "--group-column", options.group_column,
             "For cv: rows with the same value stay in one fold");
  group.flag("--group-categories", options.group_categories,
             "Let --l1 keep or drop all levels of a category together");
  add_layout_options(group, table.layout);
}

/// The first of a table's options that is given, or an empty name.
inline std::string given_table_option(const CLI::App& parser) {
  for (const CLI::Option* option : parser.get_options()) {
    if (option->get_group() == table_heading && option->count() > 0) return option->get_name();
  }
  return {};
}

}  // namespace dscovr::cli
