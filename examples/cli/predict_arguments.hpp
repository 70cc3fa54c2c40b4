#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace dscovr::cli {

struct PredictArguments {
  std::vector<std::string> data;
  std::string model;
  std::string output;
  std::string offsets;
  std::string encoding;
  std::optional<std::uint64_t> index_base;
  bool scores = false;
  bool probabilities = false;
  bool allow_mismatch = false;
  bool force = false;
};

}  // namespace dscovr::cli
