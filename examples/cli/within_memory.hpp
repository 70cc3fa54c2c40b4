#pragma once

#include <algorithm>
#include <cstddef>
#include <optional>
#include <string>
#include <utility>

#include "arguments.hpp"
#include "dscovr/io/libsvm.hpp"
#include "dscovr/solver/named.hpp"
#include "internal/file_checks.hpp"
#include "internal/memory.hpp"
#include "launch.hpp"
#include "text.hpp"

// The program decides here whether LIBSVM rows stay in memory or go to disk.
namespace dscovr::cli {

/// What a solve takes beside its rows, as measured with `sdca` on one-hot data.
struct SolveBytes {
  double per_row;
  double per_column;
  double per_nonzero = 0;

  [[nodiscard]] double of(const Matrix& x) const {
    return per_row * static_cast<double>(x.rows()) + per_column * static_cast<double>(x.columns()) +
           per_nonzero * static_cast<double>(x.nonzeros());
  }
};

/// In memory, folding rare columns together or centring full ones takes a copy of the rows.
inline constexpr SolveBytes solve_in_memory{170, 60, 8};
inline constexpr SolveBytes solve_on_disk{110, 120};
inline constexpr SolveBytes ample_solve_on_disk{250, 150};  ///< The other methods keep more vectors.
inline constexpr SolveBytes least_solve_on_disk{40, 40};    ///< No method keeps fewer than five vectors.

/// It is nothing if there is room for a thread on every core.
inline std::optional<std::size_t> threads_that_fit(double room, double bytes_for_thread) {
  const double fitting = room / bytes_for_thread;
  if (fitting >= static_cast<double>(ReadOptions{}.threads)) return std::nullopt;
  return std::max<std::size_t>(1, static_cast<std::size_t>(fitting));
}

/// The threads' windows and their copies of the weights may take half of the memory.
inline std::optional<std::size_t> threads_to_solve(const Matrix& on_disk) {
  constexpr double window_and_stack = 4e6;
  constexpr double per_column = 24;
  return threads_that_fit(available_memory() / 2,
                          window_and_stack + per_column * static_cast<double>(on_disk.columns()));
}

inline void require_room_to_solve(const Matrix& on_disk) {
  constexpr double program_and_windows = 40e6;
  const double least = least_solve_on_disk.of(on_disk);
  if (least <= available_memory()) return;
  const auto enough =
      static_cast<std::size_t>((ample_solve_on_disk.of(on_disk) + program_and_windows) / 0x1p20);
  fail("out of memory before training: the non-zeros lie on disk, but the vectors for ", on_disk.rows(),
       " rows and ", on_disk.columns(), " columns need at least ", bytes_text(least), ", and --memory ",
       enough, "M should do. ", memory_advice("spread the rows over several machines with mpirun"));
}

inline Dataset read_or_spill(const TrainArguments& arguments, ReadOptions options, const Job& job) {
  constexpr double share_for_rows = 0.5;    // A solve's vectors and its copies of columns need the rest.
  constexpr double room_for_thread = 24e6;  // A thread's buffers take a fifth of this.
  const double room = available_memory();
  options.memory = std::max(share_for_rows * room, 1.0);
  options.threads =
      std::min(options.threads, threads_that_fit(room, room_for_thread).value_or(options.threads));
  Dataset data = read_libsvm(as_paths(arguments.data.files), options);

  // Only now are the columns known. Ranks could not read again without each other.
  const Matrix& x = data.features;
  if (x.is_in_memory() && solve_in_memory.of(x) > available_memory() && solve_on_disk.of(x) < room &&
      job.team.ranks() == 1 && std::ranges::all_of(arguments.data.files, can_be_read_twice)) {
    // Each non-zero takes at least four bytes, so this is too little.
    options.memory = 2 * static_cast<double>(x.nonzeros() - data.filled_zeros) + 1;
    data = {};
    data = read_libsvm(as_paths(arguments.data.files), options);
  }
  if (!x.is_in_memory()) require_room_to_solve(x);
  return data;
}

/// Rows that do not fit go to disk, if the method can train from there.
inline Dataset read_within_memory(const TrainArguments& arguments, ReadOptions options, const Job& job) {
  const std::string& solver = arguments.method.solver;
  if (NamedMethod{solver}.takes_rows_on_disk() && !arguments.cluster)
    return read_or_spill(arguments, std::move(options), job);
  try {
    return read_libsvm(as_paths(arguments.data.files), options);
  } catch (const OutOfMemory& error) {
    fail(error.what(), " ", arguments.cluster ? "--simulate" : solver,
         " needs all rows in memory. Without it, the default solver would train from disk.");
  }
}

}  // namespace dscovr::cli
