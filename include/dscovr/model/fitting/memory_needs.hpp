#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <string>

#include "dscovr/data/matrix.hpp"
#include "dscovr/model/fitting/diagnosis.hpp"
#include "dscovr/model/fitting/targets.hpp"
#include "dscovr/support/out_of_memory.hpp"

namespace dscovr::detail {

/// How many of these threads have room to solve. On disk, each has a window and copies of the weights.
inline std::size_t threads_that_fit(const Matrix& x, std::size_t threads) {
  constexpr double shared_per_column = 80;
  constexpr double own_per_column = 16;
  constexpr double stack_and_buffers = 2e6;
  if (x.is_in_memory()) return threads;
  const auto columns = static_cast<double>(x.columns());
  const double window = static_cast<double>(x.pages()->window) * x.pages()->page_bytes;
  const double fitting = (available_memory() - shared_per_column * columns) /
                         (window + stack_and_buffers + own_per_column * columns);
  return static_cast<std::size_t>(std::clamp(fitting, 1.0, static_cast<double>(threads)));
}

/// The memory that grows with the classes and folds, on one rank. It leaves out what the method needs for one
/// solve.
struct MemoryNeeds {
  std::size_t outputs;
  std::size_t columns;
  std::size_t folds = 0;
  double bytes = 0;

  /// Counts so many vectors for each output.
  void add(double vectors, std::size_t length) {
    bytes += vectors * static_cast<double>(outputs) * static_cast<double>(length) * sizeof(double);
  }

  /// Such as "5000 classes of 150000 weights each".
  [[nodiscard]] std::string subject() const {
    return text(
        outputs > 1 ? text(outputs, " classes of ", columns, " weights each") : text(columns, " weights"),
        folds > 0 ? text(" in ", folds, " folds") : "");
  }

  /// Throws before any time is spent. Past a container's limit, the process would be killed without a word.
  void require_room(const Targets& targets) const {
    constexpr double negligible_bytes =
        1e7;  // Reading the limits would take longer than a solve of this size.
    if (bytes < negligible_bytes || bytes <= available_memory()) return;
    const auto doubt = check_for_measurements(targets);
    fail("out of memory before training: ", subject(), " need at least ", bytes_text(bytes), ". ",
         memory_advice(folds > 0 ? "use fewer folds, classes or columns" : "use fewer classes or columns"),
         doubt ? " The labels look like a regression target: if so, use the squared or the huber loss." : "");
  }
};

}  // namespace dscovr::detail
