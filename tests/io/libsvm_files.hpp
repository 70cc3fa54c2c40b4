#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <string>
#include <vector>

#include "dscovr/io/libsvm.hpp"
#include "dscovr/support/random.hpp"
#include "io/libsvm_rows.hpp"
#include "io/scratch_folder.hpp"

namespace dscovr::testing {

/// Temporary files, named 0.svm, 1.svm and so on, with the given contents.
class DataFiles {
 public:
  explicit DataFiles(const std::vector<std::string>& contents) {
    for (const std::string& bytes : contents) {
      const std::string name = std::to_string(paths_.size()) + ".svm";
      folder_.write(name, bytes);
      paths_.push_back(folder_ / name);
    }
  }

  [[nodiscard]] const std::vector<std::filesystem::path>& paths() const { return paths_; }

  /// The rows of all parts, in order.
  [[nodiscard]] FileRows read_in_parts(std::size_t parts, detail::reading::LineLimits limits = {}) const {
    FileRows rows;
    for (std::size_t part = 0; part < parts; ++part) {
      append_rows(detail::reading::LibsvmReader(paths_, {.part = part, .parts = parts}, limits).read(), rows);
    }
    return rows;
  }

 private:
  ScratchFolder folder_;
  std::vector<std::filesystem::path> paths_;
};

inline Dataset read_bytes(const std::string& bytes, const ReadOptions& options = {}) {
  return read_libsvm(DataFiles({bytes}).paths(), options);
}

/// Seeded rows of up to 20 entries, whose values a float holds exactly and six decimals spell exactly.
inline FileRows random_file_rows(std::size_t count, std::size_t largest_index_step) {
  detail::Random random(count, largest_index_step);
  FileRows rows(count);
  for (FileRow& row : rows) {
    row.label = static_cast<double>(random.below(5)) - 2;
    std::uint64_t index = 0;
    for (std::size_t left = random.below(21); left > 0; --left) {
      index += 1 + random.below(largest_index_step);
      row.entries.emplace_back(index, static_cast<double>(random.below(8192)) / 64 - 64);
    }
  }
  return rows;
}

inline std::string libsvm_text(const FileRows& rows) {
  std::string lines;
  for (const FileRow& row : rows) {
    lines += std::to_string(row.label);
    for (const auto& [index, value] : row.entries) {
      lines.append(" ").append(std::to_string(index)).append(":").append(std::to_string(value));
    }
    lines += '\n';
  }
  return lines;
}

}  // namespace dscovr::testing
