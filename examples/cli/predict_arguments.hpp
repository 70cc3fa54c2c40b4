#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "table_arguments.hpp"

namespace dscovr::cli {

struct PredictArguments {
  std::vector<std::string> data;
  std::string model;
  std::string output;
  std::string offsets;
  std::string weights;
  std::string report;
  std::string encoding;
  std::optional<std::size_t> top;
  std::optional<std::uint64_t> index_base;
  bool scores = false;
  bool probabilities = false;
  bool allow_mismatch = false;
  bool force = false;

  // These are for a table.
  std::string table_option;  ///< It is the first of their options that was given.
  TableLayout layout;
  std::vector<std::string> keep;
  std::string weight_column;
  std::string offset_column;
  std::string exposure_column;
};

}  // namespace dscovr::cli
