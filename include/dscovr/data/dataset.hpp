#pragma once

#include <cstdint>
#include <vector>

#include "dscovr/data/matrix.hpp"

namespace dscovr {

/// Labelled rows whose columns carry arbitrary 64-bit indices, as in a LIBSVM file.
struct Dataset {
  Matrix features;                     ///< One column for each entry of `indices`.
  std::vector<double> labels;          ///< One for each row.
  std::vector<std::uint64_t> indices;  ///< Ascending: column c is numbered indices[c] in the file.
};

}  // namespace dscovr
