#pragma once

#include <filesystem>
#include <fstream>
#include <optional>
#include <system_error>

#include "dscovr/io/checkpoint.hpp"
#include "dscovr/io/streams/file_lock.hpp"

// What the program finds out about a checkpoint before it trains.
namespace dscovr::cli {

/// Throws `Error` if another run is using the checkpoint. Training checks that too, but only once it has its
/// data.
inline void check_checkpoint_unused(const std::filesystem::path& path) { const detail::FileLock trial(path); }

/// The strong convexity of the regularizer that `train` saved the checkpoint with. There is none if the file
/// is absent or cannot be resumed from; training then says why.
inline std::optional<double> checkpoint_l2(const std::filesystem::path& path) {
  if (std::error_code ignored; !std::filesystem::is_regular_file(path, ignored)) return std::nullopt;
  try {
    std::ifstream file(path, std::ios::binary);
    return detail::CheckpointReader(file).header().fingerprint.regularizer.front();
  } catch (const Error&) {
    return std::nullopt;
  }
}

}  // namespace dscovr::cli
