#pragma once

#include "dscovr/model/index_base.hpp"
#include "dscovr/support/printable.hpp"
#include "dscovr/support/usable_cpus.hpp"

// The package escapes messages and numbers columns as the library does.
namespace dscovr::python {

using detail::index_base_for_width;
using detail::last_index_of;
using detail::printable;
using detail::usable_cpus;

}  // namespace dscovr::python
