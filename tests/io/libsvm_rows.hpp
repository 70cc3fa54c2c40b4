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
  data.features.for_each_row([&](std::size_t number, const auto& given) {
    FileRow& row = all.emplace_back();
    row.label = data.labels.at(number);
    for (std::uint32_t k = 0; k < given.size; ++k)
      row.entries.emplace_back(data.indices.at(given.columns[k]), given.values[k]);
  });
}

inline FileRows rows_of(const Dataset& data) {
  FileRows all;
  append_rows(data, all);
  return all;
}

}  // namespace dscovr::testing
