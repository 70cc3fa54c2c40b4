#pragma once

#include <cstddef>
#include <cstdint>
#include <ostream>
#include <utility>
#include <vector>

#include "dscovr/data/dataset.hpp"

namespace dscovr::testing {

/// A row as its file has it, in a form that can be written down and compared.
struct FileRow {
  double label = 0;
  std::vector<std::pair<std::uint64_t, double>> entries = {};

  bool operator==(const FileRow&) const = default;

  friend std::ostream& operator<<(std::ostream& out, const FileRow& row) {
    out << row.label;
    for (const auto& [index, value] : row.entries) out << ' ' << index << ':' << value;
    return out;
  }
};

using FileRows = std::vector<FileRow>;

inline void append_rows(const Dataset& data, FileRows& all) {
  data.features.visit([&](auto rows) {
    for (std::size_t r = 0; r < rows.size(); ++r) {
      FileRow& row = all.emplace_back();
      row.label = data.labels.at(r);
      for (std::uint32_t k = 0; k < rows[r].size; ++k) {
        row.entries.emplace_back(data.indices.at(rows[r].columns[k]), rows[r].values[k]);
      }
    }
  });
}

inline FileRows rows_of(const Dataset& data) {
  FileRows all;
  append_rows(data, all);
  return all;
}

}  // namespace dscovr::testing
