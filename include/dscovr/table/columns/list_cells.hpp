#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include "dscovr/table/columns/cells.hpp"
#include "dscovr/table/columns/source_column.hpp"
#include "dscovr/table/text/words.hpp"

// The columns that give a row several terms: words, lists of levels, and vectors.
namespace dscovr::detail::tables {

/// Sums of squares of larger numbers could overflow.
inline constexpr double largest_cell = 1e100;

/// Ends a row whose codes form a set. A row without any has the gap.
inline void end_set(Cells& cells) {
  if (cells.codes.size() == cells.starts.back()) cells.codes.push_back(cells.levels.add(""));
  const auto first = cells.codes.begin() + static_cast<std::ptrdiff_t>(cells.starts.back());
  std::sort(first, cells.codes.end());
  cells.codes.erase(std::unique(first, cells.codes.end()), cells.codes.end());
  cells.starts.push_back(cells.codes.size());
}

/// A cell that is a list has the words or the levels of all its items.
inline Cells read_sets(const SourceColumn& source, ColumnKind kind) {
  Cells cells{.levels = Levels(source.name), .starts = {0}};
  const auto add = [&](std::string_view level) { cells.codes.push_back(cells.levels.add(level)); };
  std::string buffer;
  source.for_each_cell([&](const ArrowColumn& column, std::size_t at, std::size_t row) {
    const bool is_list = column.type() == CellType::list;
    const ArrowColumn& values = is_list ? column.child() : column;
    if (!values.is_scalar())
      source.fail_at(row, "the cell holds a structure, which cannot be read as ", to_string(kind));
    const Range items = column.is_null(at) ? Range{} : is_list ? column.items(at) : Range{at, at + 1};
    for (std::size_t item = items.begin; item < items.end; ++item) {
      const std::string_view text = source.text_of(values, item, row, buffer);
      kind == ColumnKind::words ? for_each_word(text, add) : add(canonical_level(text));
    }
    end_set(cells);
  });
  return cells;
}

inline bool holds_vectors(const ArrowColumn& column) {
  return column.type() == CellType::spark_vector ||
         (column.type() == CellType::list && column.child().is_number());
}

/// Reads lists of numbers, and Spark's dense and sparse vectors. A place's level is its number from 0.
class VectorReader {
 public:
  /// If `length` is 0, the first vector sets it.
  VectorReader(const SourceColumn& source, std::size_t& length) : source_(source), length_(length) {}

  Cells read() && {
    source_.for_each_cell([&](const ArrowColumn& column, std::size_t at, std::size_t row) {
      if (column.is_null(at)) {
        cells_.codes.push_back(cells_.levels.add(""));
        cells_.numbers.push_back(1);
      } else {
        if (!holds_vectors(column)) source_.fail_at(row, "the cell is not a vector of numbers");
        column.type() == CellType::list ? add_dense(column, at, row) : add_sparks(column, at, row);
      }
      cells_.starts.push_back(cells_.codes.size());
    });
    return std::move(cells_);
  }

 private:
  void check_length(std::size_t length, std::size_t row) {
    if (length_ == 0) length_ = length;
    if (length != length_)
      source_.fail_at(row, "the vector has ", length, " numbers, where ", length_,
                      " are expected. If the lists hold codes, name the column in --categorical");
  }

  void add(std::size_t place, double value, std::size_t row) {
    if (!(std::abs(value) <= largest_cell))
      source_.fail_at(row, "the vector holds ", value, " in its place ", place);
    if (value == 0) return;
    const std::uint32_t code = places_.add(place);
    if (code == codes_.size()) codes_.push_back(cells_.levels.add(std::to_string(place)));
    cells_.codes.push_back(codes_[code]);
    cells_.numbers.push_back(value);
  }

  void add_dense(const ArrowColumn& list, std::size_t at, std::size_t row) {
    const Range items = list.items(at);
    check_length(items.size(), row);
    for (std::size_t place = 0; place < items.size(); ++place)
      add(place, list.child().number(items.begin + place), row);
  }

  void add_sparks(const ArrowColumn& vector, std::size_t at, std::size_t row) {
    const ArrowColumn& indices = vector.child(2);
    const ArrowColumn& values = vector.child(3);
    if (vector.child(0).integer(at) != 0) return add_dense(values, at, row);
    check_length(static_cast<std::size_t>(vector.child(1).integer(at)), row);
    const Range places = indices.items(at);
    const Range items = values.items(at);
    if (places.size() != items.size())
      source_.fail_at(row, "the sparse vector has not as many indices as values");
    for (std::size_t entry = 0, least = 0; entry < items.size(); ++entry) {
      const auto place = static_cast<std::size_t>(indices.child().integer(places.begin + entry));
      if (place < std::exchange(least, place + 1) || place >= length_)
        source_.fail_at(row, "the sparse vector's indices must rise, and stay below its size");
      add(place, values.child().number(items.begin + entry), row);
    }
  }

  const SourceColumn& source_;
  std::size_t& length_;
  Cells cells_{.levels = Levels(source_.name), .starts = {0}};
  KeyCodes places_;
  std::vector<std::uint32_t> codes_;  // It has the level of each of `places_`.
};

}  // namespace dscovr::detail::tables
