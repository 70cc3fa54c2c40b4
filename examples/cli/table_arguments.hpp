#pragma once

#include <optional>
#include <string>
#include <vector>

#include "dscovr/table/table_options.hpp"

namespace dscovr::cli {

/// What a table's file does not show by itself.
struct TableLayout {
  std::optional<char> separator;
  bool has_header = true;
  Notation notation;
};

struct TableArguments {
  TableLayout layout;
  /// Its lists hold the words as they were typed, since only the header tells a comma in a name from one
  /// between two.
  TableOptions options;
  std::vector<std::string> crosses;
  bool is_table = false;  ///< Whether any of a table's options is given.
};

}  // namespace dscovr::cli
