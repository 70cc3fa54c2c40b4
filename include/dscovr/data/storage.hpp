#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdlib>
#include <memory>
#include <optional>
#include <string>
#include <utility>

#include "dscovr/support/available_memory.hpp"
#include "dscovr/support/error.hpp"
#include "dscovr/support/meter.hpp"
#include "dscovr/support/spill.hpp"

namespace dscovr {

/// Where data is kept. What would leave too little memory for training goes to temporary files.
struct StorageOptions {
  /// The bytes that the data and its training may take. The default is what is free, within any
  /// `MemoryLimit`. Infinity keeps all data in memory.
  std::optional<double> memory{};
  /// A folder in which data from files is kept, so that the same files need not be read again. It also takes
  /// the temporary files, which otherwise go to the folder that TMPDIR names, or else to /var/tmp.
  std::string cache{};
  StageCallback on_progress{};
};

namespace detail {

/// Many systems keep /tmp in memory, and /var/tmp on a disk.
inline std::string folder_for_pages(const std::string& cache = {}) {
  const char* const temporary = std::getenv("TMPDIR");
  return !cache.empty() ? cache : temporary != nullptr && *temporary != 0 ? temporary : "/var/tmp";
}

/// What a solve takes beside its rows, as measured with `sdca` on one-hot data.
struct SolveBytes {
  double per_row = 0;
  double per_column = 0;
  double per_nonzero = 0;

  [[nodiscard]] double of(std::size_t rows, std::size_t columns, std::size_t nonzeros) const {
    return per_row * static_cast<double>(rows) + per_column * static_cast<double>(columns) +
           per_nonzero * static_cast<double>(nonzeros);
  }
};

/// In memory, folding rare columns together or centring full ones takes a copy of the rows.
inline constexpr SolveBytes solve_in_memory{170, 60, 8};
inline constexpr SolveBytes solve_on_disk{.per_column = 120};

/// A `StorageOptions`, and the memory that was free before its data was read.
class Room {
 public:
  explicit Room(StorageOptions storage = {})
      : storage_(std::move(storage)), free_(available_memory()), bytes_(storage_.memory.value_or(free_)) {
    require(storage_.memory.value_or(1) > 0, "memory must be positive");
  }

  /// The same, less what has been taken since.
  [[nodiscard]] Room left() const {
    Room rest(storage_);
    rest.bytes_ = std::min(bytes_, rest.free_);
    return rest;
  }

  [[nodiscard]] const StorageOptions& storage() const { return storage_; }
  [[nodiscard]] std::string folder() const { return folder_for_pages(storage_.cache); }
  [[nodiscard]] double bytes() const { return bytes_; }
  /// A solve's vectors and its copies of columns need the other half.
  [[nodiscard]] double for_rows() const { return bytes_ / 2; }

  /// Whether a matrix of this shape, which takes so many bytes, should be in memory.
  [[nodiscard]] bool holds(double matrix_bytes, std::size_t rows, std::size_t columns,
                           std::size_t nonzeros) const {
    return matrix_bytes <= for_rows() &&
           (matrix_bytes + solve_in_memory.of(rows, columns, nonzeros) <= bytes_ ||
            solve_on_disk.of(rows, columns, nonzeros) > bytes_);
  }

  /// What the pages in memory may take, beside a model of so many columns.
  [[nodiscard]] double for_pages(std::size_t columns) const {
    return std::clamp(beside_model(columns) / 2, for_rows() / 16, for_rows() / 2);
  }

  /// Until the columns are known, all large vectors go to disk. Afterwards they may take half of what is
  /// spare.
  [[nodiscard]] std::shared_ptr<const Spill> spill(std::optional<std::size_t> columns = {}) const {
    constexpr double share_for_vectors = 0.6;  // A Hessian may need the rest.
    const double spare = columns ? std::min(beside_model(*columns) - for_pages(*columns), free_) : 0;
    return std::make_shared<const Spill>(spare > 0 ? free_ - share_for_vectors * spare : unlimited_bytes,
                                         folder());
  }

  [[nodiscard]] Meter meter(std::string_view stage, double whole) const {
    return {storage_.on_progress, stage, whole};
  }

 private:
  [[nodiscard]] double beside_model(std::size_t columns) const {
    return bytes_ - solve_on_disk.of(0, columns, 0);
  }

  StorageOptions storage_;
  double free_;
  double bytes_;
};

}  // namespace detail
}  // namespace dscovr
