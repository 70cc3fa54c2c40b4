#pragma once

#include <filesystem>
#include <memory>
#include <utility>
#include "dscovr/io/formats/checkpoint_file.hpp"
#include "dscovr/model/train_options.hpp"

namespace dscovr {

/// For `TrainOptions::checkpoint`. Training saves to `path` at the first check after each `seconds`, and when
/// it ends. If the file exists, training resumes from it, on any number of ranks and with any method. One
/// that is damaged, or is for other data or another objective, is refused and left as it is. So is one that
/// another run is using. Paths and cross-validations keep their finished strengths in it too.
///
///     train(data, Logistic{}, L2{1e-6}, {.checkpoint = checkpoint_file("run.checkpoint")});
inline Checkpoint checkpoint_file(std::filesystem::path path, double seconds = 60) {
  return std::make_shared<detail::CheckpointFile>(std::move(path), seconds);
}

}  // namespace dscovr
