#pragma once

#include "dscovr/table/table.hpp"
#include "dscovr/table/text/cell.hpp"

// The program trims and lists a table's names as the library does.
namespace dscovr::cli {

using detail::tables::listed;
using detail::tables::trimmed;

}  // namespace dscovr::cli
