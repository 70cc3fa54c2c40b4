#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <limits>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "dscovr/io/side_file.hpp"

namespace dscovr {
namespace detail::reading {

/// What a file of the columns' names holds.
struct NamesFile {
  /// By the file's own indices, or where it has none, by the number of each line from 0.
  std::map<std::uint64_t, std::string> names{};
  bool has_indices = false;
  std::uint64_t first =
      std::numeric_limits<std::uint64_t>::max();  ///< The least of those numbers, kept or not.
  std::uint64_t last = 0;                         ///< The largest of them.
};

/// How many cells a spreadsheet would make of a line. A separator within quotes or brackets is text, and so
/// is a comma before a space.
inline std::size_t count_cells(std::string_view line) {
  std::size_t cells = 0;
  std::size_t begin = 0;
  bool is_quoted = false;
  int depth = 0;
  for (std::size_t at = 0; at < line.size(); ++at) {
    is_quoted ^= line[at] == '"';
    depth += contains("([{", line[at]) ? 1 : contains(")]}", line[at]) ? -1 : 0;
    if (is_quoted || depth > 0 || !contains(",;\t", line[at]) || line.substr(at).starts_with(", ")) continue;
    cells += bare_cell(line.substr(begin, at - begin)).empty() ? 0 : 1;
    begin = at;
  }
  return cells + (bare_cell(line.substr(begin)).empty() ? 0 : 1);
}

/// Reads a file of names in each of its three layouts at once, and then tells which one it has.
class NamesReader {
 public:
  explicit NamesReader(std::function<bool(std::uint64_t)> is_wanted) : is_wanted_(std::move(is_wanted)) {}

  void take(std::string_view line, std::uint64_t number) {
    const std::string_view whole = bare_cell(line);
    if (whole.empty()) return;
    add(by_line_, number - 1, whole);
    if (whole.starts_with('#') || whole == "sep=") return;
    const std::size_t cells = count_cells(line);
    ++lines_;
    lines_of_cells_ += cells > 1 ? 1 : 0;

    const auto [first, rest] = split_first_cell(line);
    extend(index_first_, to_index_cell(first), rest, cells, number);
    const std::string_view trimmed = line.substr(0, static_cast<std::size_t>(whole.end() - line.begin()));
    const std::size_t last = trimmed.find_last_of(",;\t: ");
    const bool is_split = last != std::string_view::npos;
    const std::string_view name = is_split ? bare_cell(trimmed.substr(0, last)) : std::string_view{};
    extend(index_last_, is_split ? to_index(bare_cell(line.substr(last + 1))) : std::nullopt, name, cells,
           number);
  }

  NamesFile finish(const std::string& file) && {
    require(by_line_.first <= by_line_.last, file, ": looks like an empty file: it holds no names");
    constexpr std::string_view layouts =
        "write one name on each line, or on each line an index, a comma and a name";
    if (is_table(index_first_, index_first_.lines + 1 >= lines_)) return checked(index_first_, file);
    if (is_table(index_last_, false)) return checked(index_last_, file);
    require(2 * lines_of_cells_ <= lines_, file,
            ": its lines have several cells, and no column of indices: ", layouts);
    for (const Indexed* layout : {&index_first_, &index_last_}) {
      require(2 * layout->lines <= lines_ + 1 || layout->repeats_name || layout->repeating_line > 0, file,
              ", line ", layout->first_line,
              ": the numbers from here on could be indices, or parts of the names: ",
              "write on each line an index, a comma and a name");
    }
    return std::move(by_line_);
  }

 private:
  /// The latest run of lines that each have an index and a name. What comes before it is a title or a
  /// heading.
  struct Indexed {
    NamesFile file{.has_indices = true};
    std::size_t lines = 0;
    std::uint64_t first_line = 0;
    std::uint64_t repeating_line = 0;  ///< The first that has the index of an earlier one.
    std::uint64_t broken_line = 0;  ///< The first that ended an earlier run of cells, which is thus no title.
    std::size_t fewest_cells = 0;
    std::string last_name{};
    bool repeats_name =
        false;  ///< Two lines in a row differ only in their number, as "week 1" and "week 2" do.
  };

  /// Returns false if the number has a name already.
  bool add(NamesFile& file, std::uint64_t number, std::string_view name) const {
    file.first = std::min(file.first, number);
    file.last = std::max(file.last, number);
    return (is_wanted_ && !is_wanted_(number)) || file.names.emplace(number, name).second;
  }

  void extend(Indexed& run, std::optional<std::uint64_t> index, std::string_view name, std::size_t cells,
              std::uint64_t number) const {
    if (!index || name.empty()) {
      run = {.broken_line = run.broken_line == 0 && run.fewest_cells > 1 ? number : run.broken_line};
      return;
    }
    if (run.lines++ == 0) run.first_line = number;
    run.fewest_cells = run.lines == 1 ? cells : std::min(run.fewest_cells, cells);
    run.repeats_name = run.repeats_name || run.last_name == name;
    run.last_name = name;
    if (!add(run.file, *index, name) && run.repeating_line == 0) run.repeating_line = number;
  }

  /// Lines of cells are a table under any short title. Blanks part the cells only where `may_have_blanks`.
  [[nodiscard]] bool is_table(const Indexed& run, bool may_have_blanks) const {
    constexpr std::size_t longest_title = 10;  // It is in lines, with the heading.
    return run.lines > 0 && lines_ - run.lines <= longest_title && (may_have_blanks || run.fewest_cells > 1);
  }

  static NamesFile checked(Indexed& run, const std::string& file) {
    require(run.broken_line == 0, file, ", line ", run.broken_line,
            ": expected an index and a name, as on the other lines");
    require(run.fewest_cells <= 2, file, ", line ", run.first_line,
            ": expected an index and a name, but the lines have ", run.fewest_cells, " cells");
    require(run.repeating_line == 0, file, ", line ", run.repeating_line,
            ": this index has been given a name before");
    return std::move(run.file);
  }

  std::function<bool(std::uint64_t)> is_wanted_;
  NamesFile by_line_;
  Indexed index_first_;
  Indexed index_last_;
  std::size_t lines_ = 0;  // Blank ones and comments are not counted.
  std::size_t lines_of_cells_ = 0;
};

/// Reads a file as `read_column_names` does. With `is_wanted`, the other numbers' names take no memory. A
/// sample may lack most of a vocabulary, so the file may have a million lines more than the `last_index`.
inline NamesFile read_names_file(const std::filesystem::path& file,
                                 std::function<bool(std::uint64_t)> is_wanted = {},
                                 std::optional<std::uint64_t> last_index = {},
                                 const std::string& encoding = {}) {
  constexpr std::uint64_t most_further_lines = 1'000'000;
  NamesReader reader(std::move(is_wanted));
  for_each_line(file, encoding, [&](std::string_view line, std::uint64_t number) {
    if (last_index && number > most_further_lines && number - most_further_lines > *last_index)
      throw BadLine(0, text("there are far more names than columns, whose last index is ", *last_index));
    reader.take(line, number);
  });
  return std::move(reader).finish(name_of(file));
}

}  // namespace detail::reading

/// Reads the columns' names by their indices. Either the lines are `INDEX NAME` or `NAME,INDEX`, after any
/// title and heading, or each line is one name, and the first has `first_index`. The file is read as
/// `read_row_groups` reads. Throws `Error` with the file, the line and the cause, also where the layout is in
/// doubt.
inline std::map<std::uint64_t, std::string> read_column_names(const std::filesystem::path& file,
                                                              std::uint64_t first_index = 1,
                                                              const std::string& encoding = {}) {
  auto found = detail::reading::read_names_file(file, {}, {}, encoding);
  std::map<std::uint64_t, std::string> names;
  for (auto& [number, name] : found.names)
    names.emplace(number + (found.has_indices ? 0 : first_index), std::move(name));
  return names;
}

}  // namespace dscovr
