#pragma once

#include <concepts>
#include <cstddef>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "dscovr/table/table.hpp"

namespace dscovr::detail::tables {

/// One column of a table, which must outlive it.
struct SourceColumn {
  const Table& table;
  std::string name;
  RowVector<Chunk> chunks;

  SourceColumn(const Table& whole, std::string column)
      : table(whole), name(std::move(column)), chunks(table.chunks(name)) {}

  template <Printable... Parts>
  [[noreturn]] void fail_at(std::size_t row, const Parts&... cause) const {
    fail(table.place_of(row), ", column ", quoted_text(name), ": ", cause...);
  }

  /// The trimmed text of one of the `cells` that belong to the table's `row`.
  [[nodiscard, gnu::always_inline]] std::string_view text_of(const ArrowColumn& cells, std::size_t at,
                                                             std::size_t row, std::string& buffer) const {
    const std::string_view text = cells.text(at, buffer);
    if (text.size() > max_cell_bytes)
      fail_at(row, "the cell has ", text.size(), " bytes, which is more than the limit of ", max_cell_bytes);
    return trimmed(text);
  }

  /// Shows each row's chunk, its place in that, and its place in the table.
  template <std::invocable<const ArrowColumn&, std::size_t, std::size_t> Body>
  void for_each_cell(const Body& body) const {
    for (const Chunk& chunk : chunks) {
      for (std::size_t at = 0; at < chunk.rows.size(); ++at) body(chunk.cells, at, chunk.rows.begin + at);
    }
  }
};

}  // namespace dscovr::detail::tables
