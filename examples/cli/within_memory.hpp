#pragma once

#include <algorithm>
#include <cstddef>
#include <utility>

#include "arguments.hpp"
#include "dscovr/data/storage.hpp"
#include "dscovr/solver/named.hpp"
#include "internal/memory.hpp"
#include "launch.hpp"

// How much memory the program's data may take.
namespace dscovr::cli {

inline bool can_train_from_disk(const TrainArguments& arguments) {
  return NamedMethod{arguments.method.solver}.takes_rows_on_disk() && !arguments.cluster;
}

/// The ranks of a machine divide its memory. It is collective, so that none has begun to read.
inline StorageOptions storage_for(const TrainArguments& arguments, const Job& job,
                                  StageCallback on_progress) {
  const double room = std::max(available_memory("", static_cast<double>(job.ranks_on_machine)), 1.0);
  job.wait_for_all();
  return {can_train_from_disk(arguments) ? room : unlimited_bytes, arguments.data.cache,
          std::move(on_progress)};
}

inline std::size_t threads_to_read(std::size_t wanted, const StorageOptions& storage) {
  constexpr double room_for_thread = 24e6;  // A thread's buffers take a fifth of this.
  return static_cast<std::size_t>(std::clamp(storage.memory.value_or(unlimited_bytes) / room_for_thread, 1.0,
                                             static_cast<double>(wanted)));
}

}  // namespace dscovr::cli
