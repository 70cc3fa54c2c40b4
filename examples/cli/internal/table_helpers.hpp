#pragma once

#include "dscovr/io/encode_files.hpp"
#include "dscovr/table/table.hpp"
#include "dscovr/table/text/cell.hpp"

// The program trims and lists a table's names as the library does, and reads side files between typing and
// encoding.
namespace dscovr::cli {

using detail::tables::encode_typed;
using detail::tables::listed;
using detail::tables::read_typed_table;
using detail::tables::trimmed;

}  // namespace dscovr::cli
