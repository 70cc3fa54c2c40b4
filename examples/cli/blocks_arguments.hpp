#pragma once

#include <string>

#include "arguments.hpp"
#include "dscovr/methods/dscovr/block_table.hpp"

namespace dscovr::cli {

struct BlocksArguments {
  TrainArguments training;
  BlockSearchOptions search;
  std::string heat_map;
};

// Defined in blocks.cpp.
ExitStatus run_blocks(const BlocksArguments& arguments);

}  // namespace dscovr::cli
